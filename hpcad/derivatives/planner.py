"""Choose the quickest plan whose memory fits, for a flow or a Hessian."""

import dataclasses
import itertools
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from hpcad import progress
from hpcad.derivatives.entries import Entries
from hpcad.derivatives.footprint import Footprint
from hpcad.derivatives.memory_settings import Memory, format_size
from hpcad.derivatives.plan import Costs, Plan
from hpcad.errors import InputError
from hpcad.parallel import launch, resident
from hpcad.parallel.batches import solve_cost
from hpcad.parallel.collective import total
from hpcad.parallel.groups import Groups
from hpcad.solvers.linear import Strength

MIB = 2**20
_CODE = {"flow": 22 * MIB, "derivatives": 16 * MIB}
"""What is loaded later: kernels with their expression graphs, and HDF5."""
_MARGIN = 1.03
_RESTARTS = {60: 1.03, 40: 1.15, 30: 1.3}
"""Shorter Krylov bases, and about how many times as long a solve then takes."""
_ON_DISK = 0.1
"""Reading one tangent back, in products with the Jacobian."""


@dataclass(frozen=True)
class Task:
    """A Hessian to be planned."""

    entries: Entries
    outputs: int
    method: str = "auto"
    split: int | None = None


class Planner:
    """A problem's memory limit, and the plans that keep it. Every method is collective."""

    def __init__(self, problem: Any, memory: Memory | None = None) -> None:
        self.problem, self.memory = problem, memory or Memory()
        self.limit, self.scratch = self.memory.bytes, self.memory.directory
        self.afterwards = 0
        """Bytes that the caller will need on this rank once the solver is closed, as for plots."""
        self.settings, self.strength = problem.solver.settings, problem.solver.strength
        self._flow: Plan | None = None
        self._started_at = 0

    def ignore_peak(self, peak: int) -> None:
        """A peak of memory that came before the problem was set up, and so is not its own."""
        self._started_at = peak

    def prepare(self, groups: Groups) -> None:
        """Before a flow solve: plan it within the limit, or refuse the limit."""
        if self.limit is not None:
            # Some groups may have planned already, for solves of their own.
            if total(groups.world, self._flow is None, MPI.MAX) or self._flow is None:
                self._flow = self.plan(None, groups)
            self.set_up_solver()

    def set_up_solver(self) -> None:
        """As `prepare` planned it."""
        if self._flow is not None:
            self._flow.apply(self.problem.solver)

    def plan(
        self, task: Task | None, groups: Groups, costs: Costs | None = None, estimate: bool = False
    ) -> Plan:
        """For a Hessian; or, with no task, for the flow and gradients.

        Memory is worked out only under a limit, or to `estimate` it. `costs` come with a solution.
        """
        plans = list(self._candidates(task, groups, costs or Costs()))
        seconds = np.array([self._seconds(p, task, groups, costs or Costs()) for p in plans])
        if self.limit is None and not estimate:
            chosen = int(seconds.argmin())
            return _explained(plans[chosen], plans, seconds, np.ones(len(plans), bool), task, costs)
        peaks = total(groups.world, [self._peak(p, task, groups) for p in plans], MPI.MAX)
        fits = peaks <= (self.limit or np.inf)
        if not fits.any():
            raise self._refusal(peaks.min(), task, groups)
        if costs is not None and self.limit is not None:
            fits = peaks <= max(self.limit - self._drift(groups), peaks.min())
        chosen = int(np.where(fits, seconds + 1e-9 * peaks / peaks.max(), np.inf).argmin())
        plan = dataclasses.replace(plans[chosen], memory=int(peaks[chosen]))
        if self.limit is not None:
            self.problem.solver.affordable = lambda s: self._affordable(plan, s, task, groups)
        return _explained(plan, plans, seconds, fits, task, costs)

    @cached_property
    def _footprint(self) -> Footprint:
        if self.limit is not None:
            resident.return_freed_arrays()
        return Footprint(self.problem.sweeps, self.problem.solver)

    @cached_property
    def _baseline(self) -> tuple[int, int]:
        """What is resident before any solve, and the peak of reading and setting up the mesh."""
        self._footprint.solver_bytes(self.strength)
        self.problem.release()
        peak = launch.peak_memory()
        return resident.resident_memory(), peak if peak > self._started_at else 0

    def _drift(self, groups: Groups) -> float:
        """How much more is resident at a solution than was foreseen: the caller's own, perhaps."""
        self.problem.solver.close()
        foreseen = self._baseline[0] + sum(_CODE.values()) + self._footprint.held
        return float(total(groups.world, max(resident.resident_memory() - foreseen, 0), MPI.MAX))

    def _candidates(self, task: Task | None, groups: Groups, costs: Costs) -> Iterator[Plan]:
        solver, limited = self.problem.solver, self.limit is not None
        widest = self.settings.columns if limited else solver.settings.columns
        now = self.strength if limited else solver.strength
        widths = [widest, *(w for w in (8, 4, 1) if limited and w < widest)]
        fills = range(now.fill, now.fill // 2 - 1, -1) if limited else [now.fill]
        restarts = [now.restart, *(r for r in _RESTARTS if limited and r < now.restart)]
        for width, fill, restart in itertools.product(widths, fills, restarts):
            plan = Plan("", width, width, fill, restart, lean=limited)
            if task is None:
                yield plan
                continue
            for method in ("reduced", "tot", "tor") if task.method == "auto" else [task.method]:
                split = task.split if task.split is not None else costs.best_split(task.outputs, 8)
                split = min(split, task.entries.shape[1]) if method == "mixed" else 0
                banked = method != "tor" and not task.entries.diagonal
                folders = self._tangent_homes(task, groups) if banked else [None]
                for scratch, sweep in itertools.product(folders, widths if banked else [width]):
                    yield dataclasses.replace(
                        plan, method=method, split=split, scratch=scratch, sweep_columns=sweep
                    )

    def _tangent_homes(self, task: Task, groups: Groups) -> list[Path | None]:
        if self.limit is not None:
            return [None, self._scratch_folder]
        state = self.problem.equation.state
        size = 8 * state.set.visible * state.width * -(-task.entries.count // groups.count)
        if total(groups.world, size, MPI.MAX) < 128 * MIB:
            return [None]
        needed = total(groups.machine, size)
        crowded = total(groups.world, needed > resident.machine_memory() / 2, MPI.MAX)
        return [self._scratch_folder if crowded else None]

    @property
    def _scratch_folder(self) -> Path:
        return self.scratch or Path(tempfile.gettempdir())

    def _seconds(self, plan: Plan, task: Task | None, groups: Groups, costs: Costs) -> float:
        slower = 1.0
        if self.limit is not None:
            slower = _RESTARTS[plan.restart] if plan.restart < self.strength.restart else 1.0
            slower *= ((self.strength.fill + 1) / (plan.fill + 1)) ** 0.8
        costs = dataclasses.replace(costs, solve=slower * costs.solve)
        if task is None:  # a flow takes some four solves, and the usual three adjoints follow
            return costs.solve * (4 + solve_cost(3, plan.columns))
        seconds = costs.seconds(plan, task.entries, task.outputs, groups.count)
        seconds += costs.solve * solve_cost(task.outputs, plan.columns)
        if plan.scratch:
            passes = task.outputs * -(-task.entries.shape[1] // plan.sweep_columns)
            seconds += passes * task.entries.count / groups.count * _ON_DISK * costs.product
        return seconds

    def _peak(self, plan: Plan, task: Task | None, groups: Groups) -> float:
        sizes, (baseline, set_up) = self._footprint, self._baseline
        strength = dataclasses.replace(self.strength, fill=plan.fill, restart=plan.restart)
        outputs = task.outputs if task else len(self.problem.outputs)
        idle = 0 if plan.lean else sizes.solver_bytes(strength)
        stages = [
            sizes.solving(strength, min(plan.columns, outputs)),
            sizes.solver_bytes(strength) + sizes.sweeping("gradient", outputs),
            self.afterwards + sizes.sweeping("gradient", outputs),
        ]
        if task is not None:
            entries, banked = task.entries, plan.method != "tor" and not task.entries.diagonal
            own = -(-entries.count // groups.count)
            tangents = own + 8 * (groups.count > 1) if banked and not plan.scratch else 0
            tables = 8 * entries.shape[0] * entries.shape[1] * (2 * outputs + 3)
            width = min(plan.columns, max(entries.count, outputs * entries.shape[1]))
            kind = "tot" if plan.method in ("tot", "mixed") else "tor"
            sweep = sizes.sweeping(kind, min(plan.sweep_columns, entries.count))
            busy = [sizes.solving(strength, width), sweep + idle]
            if not banked or plan.method == "mixed":  # sweeps and solves take turns
                sweep = max(sweep, sizes.sweeping("tor", width)) if kind == "tot" else sweep
                extra = 3 * width * sizes.vector
                busy = [busy[0] + extra, sweep + sizes.solver_bytes(strength) + extra]
            stages.append(max(busy) + tangents * sizes.vector + tables)
        later = _CODE["derivatives"] + (outputs + 1) * sizes.vector + max(stages)
        # The flow has a plan of its own, which can be leaner than a Hessian's.
        flow = sizes.flow(self._leanest() if task and self.limit else strength)
        return _MARGIN * max(set_up, baseline + _CODE["flow"] + sizes.held + max(flow, later))

    def _leanest(self) -> Strength:
        restart = min(self.strength.restart, *_RESTARTS)
        return dataclasses.replace(self.strength, fill=self.strength.fill // 2, restart=restart)

    def _affordable(
        self, plan: Plan, strength: Strength, task: Task | None, groups: Groups
    ) -> bool:
        """Whether a solve that has stalled may go on with a stronger preconditioner."""
        sizes, before = self._footprint, self.problem.solver.strength
        planned = dataclasses.replace(before, fill=plan.fill, restart=plan.restart)
        more = sizes.solving(strength, plan.columns) - sizes.solving(planned, plan.columns)
        peak = float(total(groups.within, (plan.memory or 0) + more, MPI.MAX))
        if peak > (self.limit or np.inf):
            text = (
                "A solve is converging slowly, and memory.limit leaves no room for a stronger "
                f"preconditioner. That would take {format_size(peak)}."
            )
            progress.report(progress.Note(text, warning=True))
        return peak <= (self.limit or np.inf)

    def _refusal(self, least: float, task: Task | None, groups: Groups) -> InputError:
        what = "flow" if task is None else "Hessian"
        fixed = f' by "{task.method}"' if task and task.method != "auto" else ""
        # A little more, since the measured baseline varies from run to run.
        return InputError(
            f"memory.limit is {format_size(self.limit or 0)}, but the least that would do for this "
            f"{what}{fixed} is {format_size(least + 3 * MIB)} on each rank. Raise the limit, or "
            f"spread the mesh over more ranks{' or fewer groups' if groups.count > 1 else ''}."
        )


def _explained(
    plan: Plan, plans: list[Plan], seconds: Any, fits: Any, task: Task | None, costs: Costs | None
) -> Plan:
    if task is None or task.method != "auto":
        return dataclasses.replace(plan, reason="as asked")
    best = {}
    for method in dict.fromkeys(p.method for p in plans):
        times = [
            s for p, s, f in zip(plans, seconds, fits, strict=True) if f and p.method == method
        ]
        best[method] = min(times, default=None)
    least = max(best.pop(plan.method) or 0.0, 1e-300)
    others = [
        f"{method} does not fit"
        if t is None
        else f"{method} would take {t / least:.2f} times as long"
        for method, t in best.items()
    ]
    basis = "at typical costs"
    if costs and costs.measured:
        basis = f"with a product at {1e3 * costs.product:.3g} ms and a solve at {costs.solve:.3g} s"
    return dataclasses.replace(plan, reason=f"{basis}, {' and '.join(others)}")
