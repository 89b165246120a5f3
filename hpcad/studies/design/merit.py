"""One number by which to compare designs that miss their constraints by different amounts."""

import numpy as np

from hpcad.arrays import Array
from hpcad.studies.design.interface import Design


class Merit:
    """The augmented Lagrangian, with one iteration's multipliers."""

    def __init__(self, equalities: Array, multipliers: Array, penalty: float) -> None:
        self.equalities, self.multipliers, self.penalty = equalities, multipliers, penalty

    def of(self, design: Design) -> float:
        return design.objective + self._terms(design.constraints)

    def predicted_fall(self, change: float, before: Array, after: Array) -> float:
        """Raises the penalty until a step toward feasibility is a step down."""
        gain = self._violation(before) - self._violation(after)
        for _ in range(60):
            fall = self._terms(before) - self._terms(after) - change
            if gain <= 1e-24 or fall >= self.penalty * gain / 4:
                break
            self.penalty *= 2
        return fall

    def _violation(self, constraints: Array) -> float:
        missed = np.where(self.equalities, constraints, np.minimum(constraints, 0))
        return float(missed @ missed) / 2

    def _terms(self, constraints: Array) -> float:
        capped = np.minimum(constraints, self.multipliers / self.penalty)
        c = np.where(self.equalities, constraints, capped)
        return float(c @ (self.penalty * c / 2 - self.multipliers))
