"""The element behind each end of each edge, whose gradient a slope limiter looks back along."""

from weakref import WeakKeyDictionary

import numpy as np

from hpcad.ad import Vector, inverse, stack
from hpcad.arrays import Array, Indices
from hpcad.geometry.dual import Dual
from hpcad.geometry.grid import Grid
from hpcad.loops import Map, Set, pointwise
from hpcad.mesh.cells import KINDS
from hpcad.parallel.halo import Halo

_PYRAMID_APEX = [(4, 0, 1, 2), (4, 0, 2, 3)]
_TIE = 1e-9


class Rays:
    """Each edge as seen from either end. A ray belongs to the rank that owns its `tail`.

    Its upwind element is the corner of a cell at the tail that the ray's extension backward
    enters or, at a boundary, comes nearest to. That choice is made once, on the mesh as it was
    read, so that the scheme stays a smooth function of the coordinates.
    """

    def __init__(self, dual: Dual) -> None:
        """Collective."""
        grid, part = dual.grid, dual.grid.domain.part
        inner = grid.edge_nodes[grid.edge_nodes[:, 1] < part.owned]
        pairs = np.concatenate([grid.edge_nodes, inner[:, ::-1]])
        halo, from_end = _halo(grid, pairs, len(inner))
        self.set = Set.distributed("the rays", halo)
        self.tail, self.head = (Map(self.set, grid.nodes, nodes) for nodes in pairs.T)
        self.behind = [Map(self.set, grid.nodes, nodes) for nodes in _upwind(grid, pairs).T]
        """The upwind element's other nodes."""
        self.of_edge = [Map(grid.edges, self.set, r) for r in (np.arange(len(from_end)), from_end)]
        """From each edge to the ray from its start, and to the ray from its end."""
        places = [dual.coordinates[nodes] for nodes in (self.tail, self.head, *self.behind)]
        self.weights = pointwise(_weights, *places)
        """Σ weight·(value behind − value at the tail) is the element's change along the ray."""


_found: WeakKeyDictionary[Dual, Rays] = WeakKeyDictionary()


def rays_of(dual: Dual) -> Rays:
    """Collective. One search serves every stage and scheme on the same control volumes."""
    if dual not in _found:
        _found[dual] = Rays(dual)
    return _found[dual]


def _weights(tail: Vector, head: Vector, *behind: Vector) -> Vector:
    sides = stack(*(node - tail for node in behind)).reshape(len(tail), len(tail))
    return (head - tail) @ inverse(sides)


def _halo(grid: Grid, pairs: Indices, inner: int) -> tuple[Halo, Indices]:
    """The rays' halo, and each edge's ray from its end. The first `inner` edges are not cut."""
    part, comm, edges = grid.domain.part, grid.comm, len(grid.edge_nodes)
    cut = part.node_ids[grid.edge_nodes[inner:]]
    owners = part.ghost_owner[grid.edge_nodes[inner:, 1] - part.owned]
    # A cut edge is on both its ranks, with its ends swapped, so each can look up the other's ray.
    keys, wanted = cut @ [part.total_nodes, 1], cut @ [1, part.total_nodes]
    by_key, by_owner = np.argsort(keys), np.argsort(owners, kind="stable")
    asked = comm.alltoall([wanted[owners == rank] for rank in range(comm.size)])
    rows = comm.alltoall([inner + by_key[np.searchsorted(keys, k, sorter=by_key)] for k in asked])
    halo = Halo(comm, len(pairs), owners[by_owner], np.concatenate(rows))
    return halo, np.concatenate([edges + np.arange(inner), len(pairs) + np.argsort(by_owner)])


def _corners(grid: Grid) -> Indices:
    """Each corner of a cell at an owned node: that node, then its neighbours along the cell."""
    found = []
    for cells in grid.cells:
        kind = KINDS[cells.kind]
        stars = [
            (v, *(a + b - v for a, b in kind.edges if v in (a, b))) for v in range(kind.vertices)
        ]
        if cells.kind == "pyramid":
            stars[-1:] = _PYRAMID_APEX
        found.append(cells.nodes[:, stars].reshape(-1, grid.dimension + 1))
    corners = np.concatenate(found)
    corners = corners[corners[:, 0] < grid.nodes.size]
    # Ordered by the whole mesh's numbers, so that a tie falls the same way on any partition.
    return corners[np.lexsort([*grid.domain.part.node_ids[corners[:, 1:]].T, corners[:, 0]])]


def _upwind(grid: Grid, pairs: Indices) -> Indices:
    """(rays, dimension): the other nodes of each ray's upwind corner."""
    x, corners = grid.domain.part.coordinates, _corners(grid)
    inward = _unit(np.linalg.inv(x[corners[:, 1:]] - x[corners[:, :1]]).transpose(0, 2, 1))
    backward = _unit(x[pairs[:, 0]] - x[pairs[:, 1]])
    first, last = (np.searchsorted(corners[:, 0], pairs[:, 0], side) for side in ("left", "right"))
    chosen, best = first.copy(), np.full(len(pairs), -np.inf)
    for k in range((last - first).max(initial=0)):
        rays = np.flatnonzero(first + k < last)
        # The sine of the angle to the corner's nearest side: negative outside it.
        depth = np.einsum("rsd,rd->rs", inward[first[rays] + k], backward[rays]).min(axis=1)
        better = depth > best[rays] + _TIE
        chosen[rays[better]], best[rays[better]] = first[rays[better]] + k, depth[better]
    return corners[chosen, 1:]


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
