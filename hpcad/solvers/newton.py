"""Newton's method with a line search, and pseudo-time steps to carry it in from afar."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from hpcad import progress
from hpcad.arrays import Array
from hpcad.errors import ConvergenceError
from hpcad.loops import Scope
from hpcad.parallel.collective import total
from hpcad.solvers import petsc
from hpcad.solvers.equation import Equation
from hpcad.solvers.linear import LinearSolver
from hpcad.solvers.refinement import NativeSolver
from hpcad.solvers.settings import SolverSettings

_STARTER_TOLERANCE = 1e-2
_ROUND_OFF = 4e-16
"""The root mean square that a well-scaled residual can be relied on to reach."""


def linear_solver(equation: Equation, settings: SolverSettings) -> LinearSolver:
    """The solver that the settings, or PETSc's options, ask for."""
    use_petsc = settings.linear == "petsc" or (settings.linear == "auto" and petsc.options_given())
    return (petsc.PetscSolver if use_petsc else NativeSolver)(equation, settings)


@dataclass(frozen=True)
class Iterate:
    """All that Newton's method needs in order to go on."""

    state: Array
    cfl: float | None = None  # None: judge it from the residual
    starting: bool = False  # whether it is still on the equation's starter
    step: int = 0
    residual: float = math.inf


class NotConverged(ConvergenceError):
    """Newton's method gave up. `iterate` is where it stood, on the ranks that solved."""

    iterate: Iterate | None = None

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), self.args  # one rank's state means nothing to another


class Newton:
    """One solve, with the controls fixed by `base`. Every method is collective."""

    def __init__(
        self, equation: Equation, solver: LinearSolver, base: Scope, initial: Array
    ) -> None:
        """Residuals are measured against that of the `initial` state, wherever the solve starts."""
        self.main, self.solver, self.base, self.settings = equation, solver, base, solver.settings
        self.items, self.initial = equation.state.set, initial
        first = base.child({equation.state: initial})
        self.weights = 1 / first[equation.rate] if equation.rate else np.ones(self.items.visible)
        self.reference = self._norm(first[(equation.starter or equation).residual])
        unknowns = float(total(self.items.comm, self.items.size)) * equation.state.width
        self.floor = _ROUND_OFF * math.sqrt(unknowns) if equation.well_scaled else 0.0

    def solve(
        self,
        start: Iterate | Array | None = None,
        tolerance: float | None = None,
        on_step: Callable[[Iterate], None] | None = None,
    ) -> tuple[Scope, Iterate]:
        """The scope of the solution. `on_step` sees every iterate, and may raise to stop there."""
        self.on_step = on_step
        tolerance = tolerance or self.settings.tolerance
        if start is None:
            start = Iterate(self.initial, self.settings.cfl, self.main.starter is not None)
        iterate = start if isinstance(start, Iterate) else Iterate(np.asarray(start, float))
        self.last_step = iterate.step + self.settings.max_steps
        if iterate.starting and self.main.starter:
            _, iterate = self._converge(
                self.main.starter, iterate, max(tolerance, _STARTER_TOLERANCE)
            )
            iterate = Iterate(
                iterate.state, min(iterate.cfl or math.inf, 100.0), False, iterate.step
            )
        return self._converge(self.main, iterate, tolerance)

    def _converge(self, equation: Equation, at: Iterate, tolerance: float) -> tuple[Scope, Iterate]:
        scope = self.base.child({equation.state: at.state})
        norm = self._norm(scope[equation.residual])
        self.reference = self.reference or norm or 1.0
        target = max(tolerance * self.reference, self.floor)
        cfl = at.cfl or max(self.settings.cfl, self.reference / max(norm, 1e-300))
        step, detail, settled, age, moved = at.step, "", False, math.inf, math.inf
        while True:
            relative = norm / self.reference
            at = Iterate(scope[equation.state], cfl, equation is not self.main, step, relative)
            progress.report(progress.Iteration(self.main.name, step, relative, tolerance, detail))
            if norm <= target or settled:
                if moved < 0.05 and cfl > 1e5:
                    self.solver.factors_suit = scope
                return scope, at
            if self.on_step:
                self.on_step(at)
            if step >= self.last_step or not math.isfinite(norm) or cfl < 1e-6:
                raise self._failure(at, tolerance)
            shift = scope[equation.rate] / cfl if equation.rate else None
            keep = moved < 0.05 and age < 1e4
            self.solver.linearize(scope, equation, shift, keep_factors=keep and cfl > 1e4)
            rtol = self._forcing(equation, relative, target / norm, cfl)
            change, reached, iterations = self.solver.newton_step(
                scope[equation.residual], self.weights, rtol
            )
            fraction, trial, trial_norm = self._search(equation, scope, change, shift, norm)
            size = self._largest(change) / max(self._largest(at.state), 1e-300)
            moved, age = (moved if keep and cfl > 1e4 else 0.0) + fraction * size, 0
            # A step that round-off swamps is as converged as this equation gets.
            settled = (
                reached < 0.1
                and (shift is None or cfl > 1e6)
                and size < (1e-15 if fraction else 1e-11)
            )
            if reached > 0.5 and (shift is None or cfl > 1e3):
                stronger = self.solver.strengthen()
            else:
                stronger = False
            if fraction:
                scope, norm = trial, trial_norm
            elif shift is None and not settled and not stronger:
                raise self._failure(at, tolerance)
            step += 1
            order = " first-order" if equation is not self.main else ""
            pseudo = f"CFL {cfl:.0e}, " if shift is not None else ""
            detail = f"{pseudo}{iterations} linear iterations, step {fraction:.2f}{order}"
            cfl = min(cfl * (4.0 if fraction == 1 else 1.0 if fraction > 0.1 else 0.1), 1e14)
            if fraction == 1 and norm / self.reference < 0.1 * relative:
                cfl = min(cfl * 4, 1e14)

    @staticmethod
    def _forcing(equation: Equation, relative: float, remaining: float, cfl: float) -> float:
        """The linear tolerance: loose while the step is far from Newton's own."""
        if equation.rate is None:
            return max(min(1e-4, relative), 0.3 * remaining)
        return max(min(1e-2 if cfl > 1e4 else 5e-2, 10 * relative), 0.5 * remaining, 1e-5)

    def _search(
        self, equation: Equation, scope: Scope, change: Array, shift: Array | None, norm: float
    ) -> tuple[float, Scope, float]:
        """Halve the step until the residual of the pseudo-time step falls. A fraction of 0 fails."""
        state = scope[equation.state]
        finite = np.isfinite(change).all()
        safe = equation.largest_step(state, change) if equation.largest_step and finite else finite
        fraction = float(total(self.items.comm, float(safe), MPI.MIN))
        inertia = 0.0 if shift is None else (change.T * shift).T
        while fraction > (1e-6 if shift is None else 0.01):
            trial = self.base.child({equation.state: state + fraction * change})
            residual = trial[equation.residual]
            if self._norm(residual + fraction * inertia) < norm:
                return fraction, trial, self._norm(residual)
            fraction /= 2
        return 0.0, scope, norm

    def _norm(self, residual: Array) -> float:
        owned = self.items.size
        rows = residual[:owned].reshape(owned, self.main.state.width)
        with np.errstate(all="ignore"):
            squares = np.einsum("ik,ik->i", rows, rows) @ self.weights[:owned] ** 2
        return math.sqrt(total(self.items.comm, squares))

    def _largest(self, values: Array) -> float:
        largest = np.nan_to_num(np.abs(values).max(initial=0.0), nan=np.inf)
        return float(total(self.items.comm, largest, MPI.MAX))

    def _failure(self, at: Iterate, tolerance: float) -> NotConverged:
        if not math.isfinite(at.residual):
            cause = "its residual is not finite at the state it started from. Check that state"
        elif at.step >= self.last_step:
            cause = (
                f"its residual is {at.residual:.1e} after {at.step} steps, not {tolerance:.0e}. "
                "Raise solver.max_steps, or check that a steady solution exists"
            )
        else:
            cause = (
                f"no step lowers its residual of {at.residual:.1e} toward {tolerance:.0e}. "
                "Check the boundary conditions and the mesh, or start from a nearby solution"
            )
        error = NotConverged(f"The {self.main.name} did not converge: {cause}.")
        error.iterate = at
        return error
