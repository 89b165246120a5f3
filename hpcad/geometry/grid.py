"""A domain's nodes, edges, cells and boundaries as sets that loops can run over."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from hpcad.arrays import Indices
from hpcad.loops import Field, Map, Set, constant
from hpcad.mesh.domain import Domain
from hpcad.mesh.partition import cell_edges

_RUN = 8
"""More than the edges that start at a typical node."""


@dataclass(frozen=True)
class Cells:
    """The cells, or boundary faces, of one kind."""

    kind: str
    set: Set
    vertices: tuple[Map, ...]
    nodes: Indices  # (cells, vertices)


@dataclass(frozen=True)
class Marker:
    """A named boundary: its owned nodes, as a set of their own, and the faces around them."""

    set: Set
    node: Map
    faces: tuple[Cells, ...]
    corners: tuple[tuple[Map, ...], ...]  # for each kind of face, from its vertices into `set`


class Grid:
    """Each rank has every edge and cell that touches a node it owns. Construction is collective.

    Edges and marker nodes have one spare row, which takes what cells send to those of other ranks.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self.comm, self.dimension = domain, domain.comm, domain.dimension
        self.nodes = Set.distributed("the nodes", domain.halo)
        cut = domain.edges[:, 1] >= domain.owned
        self.edge_nodes = np.concatenate([_interleaved(domain.edges[part]) for part in (~cut, cut)])
        self.edges = self._overlapping("the edges", self.edge_nodes, interior=int((~cut).sum()))
        self.start, self.end = self._maps(self.edges, self.nodes, self.edge_nodes)
        self.cells = tuple(self._cells(*block) for block in domain.part.cells.items())
        self.markers = {name: self._marker(name) for name in domain.part.markers}

    @cached_property
    def degree(self) -> Field:
        """The number of edges at each node."""
        counts = np.bincount(self.edge_nodes.ravel(), minlength=self.nodes.rows)
        return constant(self.nodes, counts[: self.nodes.size])

    def edges_of(self, cells: Cells) -> tuple[tuple[Map, ...], Field]:
        """A map to each edge of the cells, and +1 where it runs as in the reference cell, or -1."""
        first, second = cell_edges(cells.kind, cells.nodes)
        found = np.full(first.shape, self.edges.size, np.int32)
        if found.size:  # one is added to the edges' numbers, since an absent entry reads as zero
            numbers = np.arange(1, self.edges.size + 1, dtype=np.int32)
            lookup = sp.csr_matrix((numbers, tuple(self.edge_nodes.T)), (self.nodes.rows,) * 2)
            low, high = np.minimum(first, second), np.maximum(first, second)
            entries = np.asarray(lookup[low.ravel(), high.ravel()]).reshape(found.shape)
            np.subtract(entries, 1, out=found, where=entries > 0)
        signs = constant(cells.set, np.where(first < second, 1.0, -1.0))
        return self._maps(cells.set, self.edges, found), signs

    def _overlapping(self, name: str, nodes: Indices, interior: int = 0) -> Set:
        """Items counted by the rank that owns their lowest-numbered node."""
        lowest = self.domain.part.node_ids[nodes].argmin(axis=1)
        counted = nodes[np.arange(len(nodes)), lowest] < self.domain.owned
        size = len(nodes)
        return Set(name, self.comm, size, rows=size + 1, counted=counted, interior=interior)

    @staticmethod
    def _maps(source: Set, target: Set, rows: Indices) -> tuple[Map, ...]:
        return tuple(Map(source, target, column) for column in rows.T)

    def _cells(self, kind: str, nodes: Indices) -> Cells:
        items = self._overlapping(f"the {kind} cells", nodes)
        return Cells(kind, items, self._maps(items, self.nodes, nodes), nodes)

    def _marker(self, name: str) -> Marker:
        nodes = self.domain.marker_nodes(name)
        items = Set(f"the nodes of {name}", self.comm, len(nodes), rows=len(nodes) + 1)
        faces = tuple(self._cells(*block) for block in self.domain.part.markers[name].items())
        corners = tuple(self._maps(f.set, items, np.searchsorted(nodes, f.nodes)) for f in faces)
        return Marker(items, Map(items, self.nodes, nodes), faces, corners)


def _interleaved(edges: Indices) -> Indices:
    """Sorted edges, dealt out so that one addition to a node need not wait for the one before."""
    squares = np.arange(-(-len(edges) // _RUN**2) * _RUN**2).reshape(-1, _RUN, _RUN)
    order = squares.transpose(0, 2, 1).ravel()
    return edges[order[order < len(edges)]]
