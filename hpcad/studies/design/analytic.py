"""A design problem made of plain functions, for work that needs no solve, such as a curve fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcad.arrays import Array
from hpcad.studies.design.interface import Design, DesignProblem


@dataclass(frozen=True)
class Constraint:
    """fun(x) ≥ 0, or = 0."""

    fun: Callable[[Array], float]
    jac: Callable[[Array], Array]
    hess: Callable[[Array], Array] | None = None
    equal: bool = False


class AnalyticProblem(DesignProblem):
    """Each new x counts as one solve. `fun` may raise `FailedDesign`."""

    def __init__(
        self,
        fun: Callable[[Array], float],
        jac: Callable[[Array], Array],
        hess: Callable[[Array], Array] | None,
        start: Array,
        constraints: Sequence[Constraint] = (),
        bounds: tuple[Array, Array] | None = None,
        metric: Array | None = None,
    ) -> None:
        super().__init__(start, [c.equal for c in constraints], bounds, metric)
        self.functions = [Constraint(fun, jac, hess), *constraints]
        self.exact_hessian = all(f.hess for f in self.functions)
        self._designs: dict[bytes, Design] = {}

    def at(self, x: Array, accuracy: float | None = None) -> Design:
        x = np.array(x, float)
        if x.tobytes() not in self._designs:
            self.work.flows += 1
            self._designs[x.tobytes()] = _Evaluation(self, x)
        return self._designs[x.tobytes()]


class _Evaluation(Design):
    def __init__(self, problem: AnalyticProblem, x: Array) -> None:
        self.problem, self.x = problem, x
        values = np.array([f.fun(x) for f in problem.functions], float)
        self.objective, self.constraints = float(values[0]), values[1:]

    @cached_property
    def _rows(self) -> Array:
        self.problem.work.gradients += 1
        return np.array([f.jac(self.x) for f in self.problem.functions], float)

    @property
    def gradient(self) -> Array:
        return np.asarray(self._rows[0])

    @property
    def jacobian(self) -> Array:
        return self._rows[1:]

    def hessian(self, multipliers: Array | None = None, objective: float = 1.0) -> Array:
        self.problem.work.hessians += 1
        weights = [objective, *(0 * self.constraints if multipliers is None else -multipliers)]
        pairs = zip(weights, self.problem.functions, strict=True)
        return sum((w * f.hess(self.x) for w, f in pairs if f.hess), np.zeros((len(self.x),) * 2))
