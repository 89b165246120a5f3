"""Which blocks of a distributed Jacobian exist, for this rank's rows and for its ghosts'."""

from collections.abc import Sequence

import numpy as np

from hpcad.arrays import Indices
from hpcad.loops import Map, Set
from hpcad.parallel.halo import Halo

Coupling = tuple[Map | None, Map | None]
"""A loop adds to the rows of one map what depends on the rows of another. None is the identity."""


class Sparsity:
    """The entries are themselves a distributed set, so a Jacobian is an ordinary field.

    Its ghosts are the ghost rows' entries in columns that this rank has. Their halo update gives
    the Schwarz preconditioner its overlap. The last owned entry is a spare, for what is dropped.
    """

    def __init__(self, items: Set, couplings: Sequence[Coupling]) -> None:
        """Collective."""
        self.items, self._maps = items, dict[Coupling, Map]()
        halo = items.halo if isinstance(items.halo, Halo) else None
        self.local = items.rows if halo else items.size
        start = items.comm.exscan(items.size) or 0
        self.global_rows = np.arange(start, start + items.size)
        keys = np.unique(np.concatenate([self._keys(c) for c in [(None, None), *couplings]]))
        keys = keys if self.local else keys[:0]  # rank 0 owns every row of a replicated state
        ghost_keys, owners, places = np.empty((3, 0), np.int64)
        if halo:
            self.global_rows = halo.extended(self.global_rows)
            keys = self._with_neighbours_additions(halo, keys)
            ghost_keys, owners, places = self._ghost_entries(halo, keys)
        self.owned_entries = len(keys)
        entries = Halo(items.comm, len(keys) + 1, owners, places)
        self.entries = Set.distributed("the Jacobian's blocks", entries)
        keys = np.concatenate([keys, ghost_keys])
        order = np.argsort(keys, kind="stable")
        self._sorted_keys = keys[order]
        self.slots = (order + (order >= self.owned_entries)).astype(np.int32)
        """In compressed-row order, each entry's row in the Jacobian field."""
        self.columns = (self._sorted_keys % max(self.local, 1)).astype(np.int32)
        bounds = np.arange(self.local + 1) * self.local
        self.row_starts = np.searchsorted(self._sorted_keys, bounds).astype(np.int32)
        self.diagonal = self._find(self._keys((None, None)))

    def entries_of(self, coupling: Coupling) -> Map:
        """Collective. For each item of a loop, the entry that it adds to."""
        if coupling not in self._maps:
            entries = self._find(self._keys(coupling))
            self._maps[coupling] = Map(self._source(coupling), self.entries, entries)
        return self._maps[coupling]

    def _source(self, coupling: Coupling) -> Set:
        through = coupling[0] or coupling[1]
        return through.source if through else self.items

    def _keys(self, coupling: Coupling) -> Indices:
        count = self._source(coupling).size
        rows, columns = (
            np.arange(count) if m is None else np.zeros(count) if m.rows is None else m.rows
            for m in coupling
        )
        return rows.astype(np.int64) * self.local + columns.astype(np.int64)

    def _find(self, keys: Indices) -> Indices:
        if not self.local:
            return np.zeros(len(keys), np.int32)
        at = np.searchsorted(self._sorted_keys, keys).clip(max=len(self._sorted_keys) - 1)
        return np.where(self._sorted_keys[at] == keys, self.slots[at], self.owned_entries)

    def _local_keys(self, pairs: Indices) -> tuple[Indices, Indices]:
        """The keys of those (row, column) pairs of global numbers that are here, and which."""
        order = np.argsort(self.global_rows)
        local = order[
            np.searchsorted(self.global_rows, pairs, sorter=order).clip(max=self.local - 1)
        ]
        here = (self.global_rows[local] == pairs).all(axis=0)
        return local[0, here] * self.local + local[1, here], here

    def _global_pairs(self, keys: Indices) -> Indices:
        return self.global_rows[np.stack(np.divmod(keys, max(self.local, 1)))]

    def _with_neighbours_additions(self, halo: Halo, keys: Indices) -> Indices:
        """The keys of owned rows, including those to which only other ranks' loops add."""
        rows = keys // max(self.local, 1)
        outgoing: list[Indices | None] = [None] * halo.comm.size
        for rank, ghosts in halo.ghosts.items():
            outgoing[rank] = self._global_pairs(keys[(rows >= ghosts.start) & (rows < ghosts.stop)])
        added = [self._local_keys(p)[0] for p in halo.comm.alltoall(outgoing) if p is not None]
        return np.unique(np.concatenate([keys[rows < halo.owned], *added]))

    def _ghost_entries(self, halo: Halo, keys: Indices) -> Indices:
        """The key, owner and place on that owner of each entry of the ghost rows."""
        rows = keys // max(self.local, 1)
        outgoing: list[tuple[Indices, Indices] | None] = [None] * halo.comm.size
        for rank, shared in halo.shared.items():
            places = np.flatnonzero(np.isin(rows, shared))
            outgoing[rank] = (self._global_pairs(keys[places]), places)
        found = [np.empty((3, 0), np.int64)]
        for rank, offer in enumerate(halo.comm.alltoall(outgoing)):
            if offer is not None:
                local_keys, here = self._local_keys(offer[0])
                found.append(np.stack([local_keys, np.full_like(local_keys, rank), offer[1][here]]))
        return np.concatenate(found, axis=1)
