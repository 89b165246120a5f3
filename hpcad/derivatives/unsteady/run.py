"""A finished run, with the values, histories, gradients and Hessians of its outputs."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcad import progress
from hpcad.ad.compiler import solver_clock
from hpcad.arrays import Array
from hpcad.derivatives.checks import Check, random_direction
from hpcad.derivatives.controls import Selection
from hpcad.derivatives.eigenpairs import Eigenpairs, leading_eigenpairs
from hpcad.derivatives.entries import Entries
from hpcad.derivatives.point import Output, Point
from hpcad.derivatives.unsteady.schedules import free_room, snapshots_for
from hpcad.derivatives.unsteady.second_sweep import SecondSweep
from hpcad.derivatives.unsteady.sweep import Cost, Sweep
from hpcad.derivatives.unsteady.trajectory import FORWARD, Trajectory
from hpcad.errors import ConvergenceError, InputError
from hpcad.loops import Field
from hpcad.parallel.collective import idle_barrier, shared_errors, total
from hpcad.parallel.groups import Groups

_SWEEP_BYTES = 4 * 2**20
"""A sweep carries eight columns, or more while their tangents at one level are this small."""
_WORK_COLUMNS = 150
"""About how many arrays of the state's size the programs and solves of one column need."""


class Run:
    """Has the methods of a steady `Point`. Each is collective, with one result on all ranks.

    Every group takes the run itself, and then its share of the outputs or the columns.
    """

    def __init__(
        self,
        problem: Any,
        controls: Array,
        trajectory: Trajectory,
        groups: Groups,
        record: bool | None,
        on_step: Callable[[int, Array], None] | None,
    ) -> None:
        self.problem, self.controls, self.groups = problem, controls, groups
        self.outputs: list[str] = list(problem.outputs)
        self.steady, self.steps, self._path = trajectory.steady, trajectory.steps, trajectory
        self.seconds = {"flow": 0.0, "gradient": 0.0, "hessian": 0.0}
        self.costs: list[Cost] = []
        """What each reverse sweep of this group did."""
        self._by_level = np.array([o.by_level(self.steps) for o in problem.outputs.values()]).T
        self._gradients: dict[bytes, Array] = {}
        self._by_start: dict[bytes, Array] = {}
        with self._timed("flow"):
            with shared_errors(groups.across):
                saved = trajectory.journal.load(FORWARD)
            idle_barrier(groups.across)  # all have read it before one writes it
            with shared_errors(groups.across):
                plan = None if saved or record is False else trajectory.small_plan()
                if record and not saved and not plan:
                    likely = np.eye(len(self.outputs))[:, :3]  # leaves room for a few outputs
                    plan = Sweep(trajectory, self._by_level, likely).plan(self.steps)
                trajectory.run(saved, plan, on_step)
            self._history = groups.broadcast(trajectory.history)
        self.seconds["flow"] += self.steady.seconds["flow"] if self.steady else 0.0

    @property
    def state(self) -> Array:
        """This rank's rows of the final state."""
        return self._path.last[0].copy()

    @property
    def times(self) -> Array:
        """The time of each level, from 0."""
        return np.arange(self.steps + 1) * self._path.base[self.problem.clock.dt][0]

    def evaluate(self, field: Field) -> Array:
        """This rank's rows of any field of the final state, the controls and the clock."""
        path = self._path
        return path.base.child(path.observed(self.steps, path.last[0]))[field]

    def value(self, output: Output) -> float:
        weights = self._by_level * self.weights([output])[:, 0]
        return float(self._history[weights != 0] @ weights[weights != 0])

    def history(self, output: Output) -> Array:
        """The output's field at each level, from 0."""
        weights = self.weights([output])[:, 0]
        return self._history[:, weights != 0] @ weights[weights != 0]

    def weights(self, outputs: Sequence[Output]) -> Array:
        """The outputs as columns of weights on all that the problem has."""
        return Point.weights(self, outputs)  # type: ignore[arg-type]

    def gradient(self, output: Output, controls: Selection = None, mode: str = "adjoint") -> Array:
        return self.gradients([output], controls, mode)[0]

    def gradients(
        self, outputs: Sequence[Output], controls: Selection = None, mode: str = "adjoint"
    ) -> Array:
        """(outputs, controls). `mode` "adjoint" sweeps back; "tangent", forward by control."""
        chosen = self.problem.controls.indices(controls)
        if mode == "tangent":
            return self.slopes(outputs, np.eye(len(chosen)), controls)
        if mode != "adjoint":
            raise InputError(f'The gradient mode {mode!r} is neither "adjoint" nor "tangent".')
        return np.array([self._gradients[key][chosen] for key in self._reverse(outputs)])

    def initial_sensitivity(self, output: Output) -> Array:
        """This rank's rows of the derivative by the initial state, whatever that was made from."""
        return self._by_start[self._reverse([output])[0]].copy()

    def slopes(
        self, outputs: Sequence[Output], directions: ArrayLike, controls: Selection = None
    ) -> Array:
        """(outputs, columns): the change along each column of `directions`, by tangents alone."""
        columns, weights = self._embedded(directions, controls), self.weights(outputs)
        found = np.zeros((len(outputs), columns.shape[1]))
        with self._timed("gradient"), shared_errors(self.groups.across):
            for batch in self._batches(columns.shape[1]):
                sweep = SecondSweep(self._path, self._by_level, weights, columns[:, batch])
                found[:, batch] = sweep.slopes()
        return _finite(total(self.groups.across, found))

    def hessian(self, output: Output, controls: Selection = None, **options: Any) -> Array:
        """See `hessians`."""
        return self.hessians([output], controls, **options)[0]

    def hessians(
        self,
        outputs: Sequence[Output],
        controls: Selection = None,
        *,
        method: str = "auto",
        directions: ArrayLike | None = None,
        symmetrize: bool = True,
    ) -> Array:
        """(outputs, n, n). With `directions` V, one in each column, it is VᵀHV."""
        check_method(method)
        count = len(self.problem.controls.indices(controls))
        columns = self._embedded(np.eye(count) if directions is None else directions, controls)
        found = columns.T @ self._products(self.weights(outputs), columns)
        return (found + found.transpose(0, 2, 1)) / 2 if symmetrize else found

    def hessian_vector(
        self, output: Output, vectors: ArrayLike, controls: Selection = None
    ) -> Array:
        """H times a vector, or each column of a matrix."""
        (found,) = self._products(self.weights([output]), self._embedded(vectors, controls))
        return found[self.problem.controls.indices(controls)].reshape(np.shape(vectors))

    def hessian_diagonal(self, output: Output, controls: Selection = None) -> Array:
        """Each control's own second derivative. It costs as much as the whole Hessian."""
        return np.diagonal(self.hessian(output, controls)).copy()

    def hessian_block(self, output: Output, rows: Selection, columns: Selection) -> Array:
        """Some controls against others. The work goes with the fewer."""
        first, second = (self.problem.controls.indices(side) for side in (rows, columns))
        if len(first) < len(second):
            return self.hessian_block(output, columns, rows).T
        return self.hessian_entries([output], Entries.block(len(self.controls), first, second))[0]

    def hessian_entries(self, outputs: Sequence[Output], entries: Entries) -> Array:
        """(outputs, rows, columns), not symmetrised."""
        products = self._products(self.weights(outputs), entries.along(entries.columns))
        return np.array([entries.project(p, np.arange(len(entries.columns))) for p in products])

    def hessian_eigenpairs(
        self,
        output: Output,
        count: int,
        controls: Selection = None,
        *,
        tolerance: float = 1e-4,
        seed: int = 0,
    ) -> Eigenpairs:
        """The `count` largest in magnitude, from a few blocks of products with random vectors."""
        return leading_eigenpairs(
            self.groups.world,
            lambda vectors: self.hessian_vector(output, vectors, controls),
            len(self.problem.controls.indices(controls)),
            count,
            tolerance=tolerance,
            seed=seed,
        )

    def sweep_checks(
        self, outputs: Sequence[str], controls: Selection = None, seed: int = 0
    ) -> list[Check]:
        """Along two random directions: tangent against reverse sweeps, and symmetry."""
        pair = np.stack([random_direction(self, controls, seed + k) for k in (1, 2)], axis=1)
        forward, reverse = self.slopes(outputs, pair), self.gradients(outputs) @ pair
        blocks = self.hessians(outputs, directions=pair, symmetrize=False)
        tolerance, checks = max(1e4 * self.problem.rtol, 1e-10), []
        for k, name in enumerate(outputs):
            for title, first, second in (
                (f"Tangent against adjoint gradient of {name}", forward[k], reverse[k]),
                (f"Symmetry of the Hessian of {name}", blocks[k], blocks[k].T),
            ):
                error = float(np.abs(first - second).max() / (np.abs(second).max() or 1.0))
                checks.append(Check(title, error, f"below {tolerance:.0e}", error < tolerance))
        return checks

    def _embedded(self, vectors: ArrayLike, controls: Selection) -> Array:
        return Point._embedded(self, vectors, controls)  # type: ignore[arg-type]

    def _reverse(self, outputs: Sequence[Output]) -> list[bytes]:
        """Sweep for the outputs that are new, and give the keys of all."""
        weights = {column.tobytes(): column for column in self.weights(outputs).T}
        if new := [key for key in weights if key not in self._gradients]:
            found, mine = np.zeros((len(new), len(self.controls))), self.groups.share(len(new))
            by_start = np.zeros((len(new), *self._path.first[0].shape))
            with self._timed("gradient"), shared_errors(self.groups.across):
                if mine:
                    columns = np.array([weights[new[k]] for k in mine]).T
                    sweep = Sweep(self._path, self._by_level, columns)
                    found[mine] = self._take(sweep)[..., 0]
                    by_start[mine] = [sum(bars) for bars in sweep.bars]
            self._gradients.update(zip(new, _finite(total(self.groups.across, found)), strict=True))
            self._by_start.update(zip(new, total(self.groups.across, by_start), strict=True))
        return [column.tobytes() for column in self.weights(outputs).T]

    def _products(self, weights: Array, directions: Array) -> Array:
        found = np.zeros((weights.shape[1], *directions.shape))
        with self._timed("hessian"), shared_errors(self.groups.across):
            if self._path.memory.limit is not None or self._path.recording is not None:
                self._path.forget()
            mine = self.groups.share(directions.shape[1])
            for batch in self._batches(directions.shape[1]):
                sweep = SecondSweep(self._path, self._by_level, weights, directions[:, batch])
                found[..., batch] = self._take(sweep)
                progress.report(progress.Count("columns", batch.stop - mine.start, len(mine)))
        return _finite(total(self.groups.across, found))

    def _take(self, sweep: Sweep) -> Array:
        found, cost = sweep.run()
        self.costs.append(cost)
        return found

    def _batches(self, count: int) -> Iterator[slice]:
        """This group's columns, in as few sweeps as leave room for enough snapshots."""
        path, mine = self._path, self.groups.share(count)
        width = min(8 * max(1, _SWEEP_BYTES // (8 * path.state_bytes)), 256)
        needed = len(path.first) * (path.memory.snapshots or snapshots_for(self.steps, 3))
        room = free_room(path.memory, self.problem.comm, path.state_bytes) / path.state_bytes
        while (
            width > 1 and (1 + width) * needed + min(width, 8) * _WORK_COLUMNS > room - 12 * width
        ):
            width //= 2
        for start in mine[::width]:
            yield slice(start, min(start + width, mine.stop))

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        began = solver_clock()
        with np.errstate(all="ignore"):  # what is not finite is reported once, in words
            yield
        self.seconds[stage] += solver_clock() - began


def check_method(method: str) -> None:
    """Refuse a Hessian method that needs a steady state."""
    if method not in ("auto", "tor"):
        raise InputError(
            f'The Hessian of a run through time is taken by "tor", not {method!r}: set the method '
            'to that, or to "auto".'
        )


def _finite(derivatives: Array) -> Array:
    if not np.isfinite(derivatives).all():
        raise ConvergenceError(
            "The derivatives are not finite. The run is unstable or chaotic over this many steps, "
            "or meets a point with no slope, such as the square root of zero."
        )
    return derivatives
