"""A point's adjoint and tangent solves, shared out among the groups and done side by side."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from mpi4py import MPI

from hpcad import progress
from hpcad.ad.compiler import solver_clock
from hpcad.arrays import Array, Indices
from hpcad.derivatives.entries import Entries
from hpcad.derivatives.linearization import Linearization
from hpcad.derivatives.saved_columns import SavedColumns
from hpcad.derivatives.tangent_bank import TangentBank
from hpcad.parallel.batches import batches, deal, share_solves
from hpcad.parallel.collective import shared_errors, total
from hpcad.parallel.groups import Groups

_NONE = np.empty(0, int)


class Solves:
    """Collective over all groups. `adjoints` has one for each column of `weights`, once solved."""

    def __init__(
        self,
        at: Linearization,
        groups: Groups,
        weights: Array,
        adjoints: list[Array | None],
        saved: SavedColumns | None = None,
    ) -> None:
        self.at, self.groups, self.weights, self.saved = at, groups, weights, saved
        self.adjoints = list(adjoints)
        self.adjoint_seconds = 0.0
        """On the group that spent longest on them."""

    def adjoint(self, output: int) -> Array:
        found = self.adjoints[output]
        assert found is not None, "run comes first"
        return found

    def run(
        self, entries: Entries | None = None, needed: Indices = _NONE, scratch: Path | None = None
    ) -> TangentBank:
        """Find the adjoints that are missing, and the tangents of the `needed` directions."""
        at, groups, width = self.at, self.groups, self.at.solver.settings.columns
        outputs = np.flatnonzero([adjoint is None for adjoint in self.adjoints])
        kinds = {"adjoint": outputs, "tangent": needed}
        held = {
            kind: self.saved.holds(kind, numbers) if self.saved else np.zeros(len(numbers), bool)
            for kind, numbers in kinds.items()
        }
        unsolved = [int((~h).sum()) for h in held.values()]
        counts = share_solves(groups.count, unsolved[0], unsolved[1], width)
        reads, shares = {}, {}
        for (kind, numbers), count in zip(kinds.items(), counts, strict=True):
            reads[kind] = [numbers[held[kind]][g :: groups.count] for g in range(groups.count)]
            shares[kind] = deal(numbers[~held[kind]], count)

        def hands(kind: str) -> list[Indices]:
            return [np.concatenate(pair) for pair in zip(reads[kind], shares[kind], strict=True)]

        def own(kind: str) -> list[Indices]:
            return [b for part in (reads, shares) for b in batches(part[kind][groups.index], width)]

        bank = TangentBank(at.sweeps.state, groups, hands("tangent"), scratch)
        found: dict[int, Array] = {}
        with shared_errors(groups.across):
            began = self.clock()
            for batch in own("adjoint"):
                adjoints = self._get("adjoint", batch, lambda b: at.adjoints(self.weights[:, b]))
                found |= {k: adjoints[..., i].copy() for i, k in enumerate(batch)}
            seconds, done = self.clock() - began, 0
            for batch in own("tangent"):
                assert entries is not None
                bank.put(
                    batch, self._get("tangent", batch, lambda b: at.tangents(entries.along(b)))
                )
                done += len(batch)
                count_up("tangents", done, len(bank.own), len(needed), width)
        for group, hand in enumerate(hands("adjoint")):
            for k in hand:
                self.adjoints[k] = groups.broadcast(found.get(k, np.empty(0)), group)
        self.adjoint_seconds += float(total(groups.across, seconds, MPI.MAX))
        bank.even_out()
        return bank

    def clock(self) -> float:
        """Solver time: without compilation and saving."""
        return solver_clock() - (self.saved.seconds if self.saved else 0.0)

    def _get(self, kind: str, batch: Indices, solve: Callable[[Indices], Array]) -> Array:
        vectors = self.saved.load(kind, batch) if self.saved else None
        if vectors is None:
            vectors = solve(batch)
            if self.saved:
                self.saved.save(kind, batch, vectors)
                self.saved.stop_if_asked(self.groups.within)
        return vectors


def count_up(stage: str, done: int, own: int, everyone: int, width: int) -> None:
    """Report this group's progress as that of all, unless there is just one batch."""
    if everyone > width:
        progress.report(progress.Count(stage, everyone * done // max(own, 1), everyone))
