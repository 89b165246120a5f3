"""The `[optimize.robust]` table."""

from dataclasses import dataclass
from typing import Literal

from hpcad.errors import InputError

FEW_INPUTS = 2


@dataclass(frozen=True)
class Robust:
    """Puts a statistic under the case's `[uncertainty]` in the place of what is minimised."""

    objective: Literal["mean", "blend", "sensitivity"] = "mean"
    """The mean; (1 − beta)·mean + beta·std; or the value + epsilon·(first-order std)."""
    beta: float | None = None
    epsilon: float | None = None
    moments: Literal["auto", "moments2", "quadrature"] = "auto"
    """How the mean and std are found: from the Hessian, or from full solves."""
    points: int = 3
    """Of `quadrature`, along each input."""
    pareto: tuple[float, ...] = ()
    """Values of beta, each of which gives one more design on the front of mean against std."""

    def __post_init__(self) -> None:
        for key, objective in (("beta", "blend"), ("epsilon", "sensitivity")):
            if getattr(self, key) is not None and self.objective != objective:
                raise InputError(
                    f'optimize.robust.{key} has no meaning for the objective "{self.objective}": '
                    f'remove it, or set optimize.robust.objective = "{objective}".'
                )
        for key, value in [("beta", self.beta or 0), *(("pareto", beta) for beta in self.pareto)]:
            if not 0 <= value <= 1:
                raise InputError(f"optimize.robust.{key} has {value:g}: give 0 to 1.")
        if (self.epsilon or 0) < 0:
            raise InputError(f"optimize.robust.epsilon is {self.epsilon:g}: make it 0 or more.")
        if self.points < 2:
            raise InputError(f"optimize.robust.points is {self.points}: a spread needs 2 or more.")

    def method_for(self, inputs: int) -> Literal["moments2", "quadrature"]:
        """Full solves while they are few, since an optimiser can exploit a Taylor model's error."""
        if self.moments != "auto":
            return self.moments
        return "quadrature" if inputs <= FEW_INPUTS else "moments2"

    @property
    def weights(self) -> tuple[float, float]:
        """Of the mean and of the standard deviation."""
        if self.objective == "sensitivity":
            return 1.0, 1.0 if self.epsilon is None else self.epsilon
        beta = 0.0 if self.objective == "mean" else 0.5 if self.beta is None else self.beta
        return 1 - beta, beta
