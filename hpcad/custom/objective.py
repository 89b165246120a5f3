"""One output of a problem, as the functions that `scipy.optimize.minimize` takes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcad.arrays import Array
from hpcad.derivatives.controls import Selection
from hpcad.derivatives.point import Output
from hpcad.errors import InputError


class Objective:
    """A function of some controls, the rest at their defaults. Every method is collective.

    Every rank gets the same numbers, so every rank may run the same optimiser.
    """

    def __init__(self, problem: Any, output: Output, controls: Selection = None) -> None:
        self.problem, self.output, self.controls = problem, output, controls
        self._chosen = problem.controls.indices(controls)
        self.start: Array = problem.controls.values[self._chosen]
        """The controls' defaults."""
        self._last: Any = None

    def at(self, x: ArrayLike) -> Any:
        """The solved point or run. The last one is kept, and is the guess for the next."""
        vector = self.problem.controls.values.copy()
        if np.shape(x) != self.start.shape:
            raise InputError(
                f"The objective takes {len(self.start)} controls, not shape {np.shape(x)}."
            )
        vector[self._chosen] = x
        if self._last is None or not np.array_equal(self._last.controls, vector):
            self._last = self.problem.solve(vector, start=self._last)
        return self._last

    def value(self, x: ArrayLike) -> float:
        return float(self.at(x).value(self.output))

    def gradient(self, x: ArrayLike) -> Array:
        return self.at(x).gradient(self.output, self.controls)

    def hessian(self, x: ArrayLike) -> Array:
        return self.at(x).hessian(self.output, self.controls)

    def hessian_vector(self, x: ArrayLike, vector: ArrayLike) -> Array:
        return self.at(x).hessian_vector(self.output, vector, self.controls)
