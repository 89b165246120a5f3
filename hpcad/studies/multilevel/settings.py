"""The `[optimize.multilevel]` table."""

from dataclasses import dataclass
from typing import Literal

from hpcad.errors import InputError


@dataclass(frozen=True)
class Multilevel:
    """The order in which levels are visited, and what a step on one is."""

    cycle: Literal["v", "two_level"] = "v"
    """`v` goes from the coarsest level to the finest and back. `two_level` takes `steps` on the
    finest, and then minimises on the coarsest."""
    levels: int | None = None
    """How many of the finest levels are used; 1 is plain descent. By default all, or two."""
    steps: int = 2
    """At each visit to a level."""
    coarse_steps: int = 6
    """`two_level`: the most that the coarse minimisation takes."""
    metric: Literal["surface", "controls"] = "surface"
    """What descent is steepest in: the surface's motion and slope, or a level's own values."""
    accuracy: float | None = None
    """Partly converged flows and adjoints: their relative residual after a step as long as
    `optimize.step`. It falls in proportion as the steps shorten."""

    def __post_init__(self) -> None:
        for key in ("levels", "steps", "coarse_steps"):
            if (count := getattr(self, key)) is not None and count < 1:
                raise InputError(f"optimize.multilevel.{key} is {count}: make it at least 1.")
        if self.accuracy is not None and not 0 < self.accuracy < 1:
            raise InputError(
                f"optimize.multilevel.accuracy is {self.accuracy}: make it between 0 and 1, "
                "such as 1e-3, or leave it out to converge every solve."
            )
        if self.cycle == "two_level" and self.levels == 1:
            raise InputError('optimize.multilevel.cycle = "two_level" needs levels of 2 or more.')
