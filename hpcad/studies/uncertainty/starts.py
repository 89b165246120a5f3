"""Where a full solve starts: the best of several guesses from the states already solved."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from hpcad.arrays import Array
from hpcad.derivatives.point import Point
from hpcad.parallel.collective import total

_BYTES = 256 * 2**20
_MOST_STATES = 256
_MOST_TERMS = 10


def residual_size(point: Point) -> float:
    """Collective. The scaled residual's norm; infinite where the state is not physical."""
    equation, owned = point.problem.equation, point.problem.equation.state.set.size
    rows = point.evaluate(equation.residual)[:owned].reshape(owned, equation.state.width)
    with np.errstate(all="ignore"):
        if equation.rate is not None:  # which is positive at every state that has a meaning
            rate = point.evaluate(equation.rate)[:owned, None]
            rows = np.where(rate > 0, rows / rate, np.nan)
        size = float(total(point.problem.comm, (rows**2).sum()))
    return math.sqrt(size) if math.isfinite(size) else math.inf


class Starts:
    """Collective over one group. A guess costs one residual, and a good one saves Newton steps."""

    def __init__(self, centre: Point, scales: Array, change: Callable[[Array], Array]) -> None:
        """`scales` makes steps in the controls comparable, and is zero for those that stay.

        `change` is the state's change for a step in the controls, by the centre's tangents.
        """
        self.centre, self.change, self._moving = centre, change, np.flatnonzero(scales)
        self._scales = scales[self._moving]
        most = max(centre.problem.comm.allgather(centre.state.nbytes))
        self._solved: deque[tuple[Array, Array]] = deque(
            maxlen=min(_MOST_STATES, 4 + _BYTES // most)
        )

    def add(self, point: Point) -> None:
        self._solved.append((point.controls, np.array(point.state)))

    def offsets(self, controls: Array, origin: Array) -> Array:
        return np.asarray((controls - origin)[..., self._moving] / self._scales)

    def best(self, controls: Array) -> Array:
        def size(state: Array) -> float:
            return residual_size(self.centre.problem.at(controls, state, alone=True))

        return min(self._guesses(controls), key=size)

    def _guesses(self, controls: Array) -> Iterator[Array]:
        solved = [(self.centre.controls, self.centre.state), *self._solved]
        offsets = self.offsets(np.array([where for where, _ in solved]), controls)
        order = np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")
        where, state = solved[order[0]]
        change = self.change(controls - where)
        yield from (state + change, state + change / 2, state)
        # Far from the centre a shock has moved, and its neighbours know better than the tangents.
        for degree in (1, 2, 3):
            terms = math.comb(offsets.shape[1] + degree, degree)
            if terms <= _MOST_TERMS and len(near := order[: terms + degree]) >= terms:
                weights = _fit_weights(offsets[near], degree)
                yield np.tensordot(weights, [solved[k][1] for k in near], 1)


def _fit_weights(offsets: Array, degree: int) -> Array:
    """Those of values at the offsets that give a least-squares polynomial's value at zero."""
    offsets = offsets / max(np.abs(offsets).max(), 1e-300)
    padded = np.column_stack([np.ones(len(offsets)), offsets])
    choices = itertools.combinations_with_replacement(range(padded.shape[1]), degree)
    matrix = np.stack([padded[:, choice].prod(axis=1) for choice in choices], axis=1)
    return np.asarray(np.linalg.pinv(matrix, 1e-8)[0])
