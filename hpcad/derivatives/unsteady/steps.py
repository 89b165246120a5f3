"""One time step forward and back, to first and second order.

`levels` are the states that a step starts from, newest first, and `bars` the derivatives of an
output by them. Going back, a step turns the newest bar into its share for each variable it read.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcad.arrays import Array
from hpcad.derivatives.unsteady.function import Function, Values, accumulate
from hpcad.derivatives.unsteady.schemes import Explicit, Implicit
from hpcad.derivatives.unsteady.step_solver import StepSolver
from hpcad.loops import Field, Scope
from hpcad.solvers.settings import SolverSettings


@dataclass(frozen=True)
class Setting:
    """What is the same for every step of a run."""

    base: Scope
    rtol: float


class ExplicitStep:
    """`values` has the levels and the step's data. Every method is collective."""

    def __init__(self, scheme: Explicit, controls: Sequence[Field], data: Sequence[Field]) -> None:
        self.levels = scheme.levels
        self.function = Function(scheme.advanced, [*controls, *self.levels], [*self.levels, *data])

    def advance(self, at: Setting, values: Values, level: int) -> Array:
        return self.function.value(at.base, values).copy()

    def advance_tangents(
        self, at: Setting, values: Values, directions: Values, level: int, known: Array | None
    ) -> tuple[Array, Array]:
        """The new level, unless it is `known`, and its tangents."""
        scope, count = self.function.scope(at.base, values), directions[self.levels[0]].shape[-1]
        new = scope[self.function.field] if known is None else known
        return new, self.function.tangents(scope, directions, count)

    def retreat(self, at: Setting, values: Values, new: Array, bars: list[Array]) -> list[Values]:
        """The shares of each output's bar."""
        found = (self.function.adjoint(at.base, values, bar) for bar in bars)
        return [accumulate({}, shares) for shares in found] if len(bars) > 1 else list(found)

    def retreat_tangents(
        self,
        at: Setting,
        values: Values,
        directions: Values,
        new: tuple[Array, Array],
        bars: list[tuple[Array, Array]],
    ) -> list[tuple[Values, Values]]:
        """As `retreat`, where the new level and each bar and its shares come with tangents."""
        scope, function = self.function.scope(at.base, values), self.function
        shares = self.retreat(at, values, new[0], [bar for bar, _ in bars])
        changes = [function.second(scope, bar, directions, tangents) for bar, tangents in bars]
        return list(zip(shares, changes, strict=True))

    def reset(self) -> None:
        pass

    def close(self) -> None:
        self.function.release()


class ImplicitStep:
    """The same for a step that is an equation G = 0, differentiated as such: one solve with ∂G/∂W
    for each tangent, and one with its transpose for each bar and each bar's tangent.
    """

    def __init__(
        self,
        scheme: Implicit,
        controls: Sequence[Field],
        data: Sequence[Field],
        settings: SolverSettings,
    ) -> None:
        self.levels, self.state = scheme.levels, scheme.state
        self.solver, residual = StepSolver(scheme.equation, settings), scheme.equation.residual
        known, changing = [*controls, *self.levels], [*self.levels, *data]
        self.function = Function(residual, known, changing)
        self._whole = Function(residual, [*known, self.state], changing, self.state)

    def advance(self, at: Setting, values: Values, level: int) -> Array:
        return self._solved(at, values, level, None)[self.state]

    def advance_tangents(
        self, at: Setting, values: Values, directions: Values, level: int, known: Array | None
    ) -> tuple[Array, Array]:
        scope, count = self._solved(at, values, level, known), directions[self.levels[0]].shape[-1]
        right = self._whole.tangents(scope, directions, count)
        new = scope[self.state] if known is None else known
        return new, self.solver.solve_linear(scope, -right, at.rtol, transposed=False)

    def retreat(self, at: Setting, values: Values, new: Array, bars: list[Array]) -> list[Values]:
        return self._retreat(at, self._solved(at, values, 0, new), bars)[1]

    def retreat_tangents(
        self,
        at: Setting,
        values: Values,
        directions: Values,
        new: tuple[Array, Array],
        bars: list[tuple[Array, Array]],
    ) -> list[tuple[Values, Values]]:
        scope, moved = self._solved(at, values, 0, new[0]), {**directions, self.state: new[1]}
        adjoints, shares = self._retreat(at, scope, [bar for bar, _ in bars])
        changes = []
        for k, (_, tangents) in enumerate(bars):
            bent = self._whole.second(scope, adjoints[..., k], moved)
            right = -tangents - bent.pop(self.state)
            second = self.solver.solve_linear(scope, right, at.rtol, transposed=True)
            changes.append(accumulate(bent, self.function.adjoints(scope, second)))
        return list(zip(shares, changes, strict=True))

    def reset(self) -> None:
        self.solver.reset()

    def close(self) -> None:
        self.function.release()
        self._whole.release()
        self.solver.linear.close()

    def _retreat(self, at: Setting, scope: Scope, bars: list[Array]) -> tuple[Array, list[Values]]:
        right = -np.stack(bars, axis=-1)
        adjoints = self.solver.solve_linear(scope, right, at.rtol, transposed=True)
        found = self.function.adjoints(scope, adjoints)
        return adjoints, [{v: s[..., k] for v, s in found.items()} for k in range(len(bars))]

    def _solved(self, at: Setting, values: Values, level: int, known: Array | None) -> Scope:
        scope = at.base.child(values)
        if known is not None:
            return scope.child({self.state: known})
        last, *older = (values[v] for v in self.levels)
        return self.solver.solve(scope, 2 * last - older[0] if older else last, last, level)
