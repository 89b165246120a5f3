"""A mesh refined once, whose coordinates and fields are fields of the coarse mesh's.

So whatever is computed on it has derivatives by the coarse state and by the shape.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from hpcad.ad import Scalar, Vector
from hpcad.arrays import Array, Indices
from hpcad.geometry.dual import Dual
from hpcad.geometry.grid import Grid
from hpcad.geometry.shape.surface import Surface, Surroundings, unit
from hpcad.loops import Field, Map, Set, constant, scatter
from hpcad.mesh.domain import Domain
from hpcad.mesh.mesh import Mesh
from hpcad.mesh.refine import refine
from hpcad.parallel.collective import on_root

_CORNER = np.radians(30)
"""A node with a face that leans this far from its normal is on a corner or a crease."""
_ABRUPT, _FLAT = 4.0, np.radians(0.5)
"""So is one that bends that many times as much as its neighbour, unless it is all but flat."""


@dataclass(frozen=True)
class _Links:
    """Pairs of an owned fine node and a coarse node that it lies beside, with weights."""

    child: Map
    parent: Map
    weight: Field


class Refinement:
    """Each fine node is owned with one of its parents, so a transfer needs only the usual halo."""

    def __init__(
        self, coarse: Dual, mesh: Mesh | None, kinds: Mapping[str, str], curved: bool = True
    ) -> None:
        """Collective. Rank 0 passes the whole undeformed mesh; `kinds` has each marker's kind.

        If `curved`, new nodes on a wall lie on the smooth surface through the old ones.
        """
        self.coarse = coarse
        domain, parents = _distributed(coarse.grid.domain, mesh)
        self.grid = Grid(domain)
        self._links = self._linked(parents.row, parents.col, parents.data)
        self._centres = self.linear(coarse.coordinates)
        walls = [name for name, kind in kinds.items() if kind == "wall"]
        places = self._centres
        if curved and walls:
            places = places + self._bulge(parents, kinds, walls)
        self.dual = Dual(self.grid, places)

    def linear(self, field: Field) -> Field:
        """On each fine node, the mean of its parents."""
        links = self._links
        return scatter(lambda w, v: w * v, links.weight, field[links.parent], into=links.child)

    def quadratic(self, field: Field, slope: Field) -> Field:
        """A vector field on the fine nodes, exact for a quadratic whose gradient is `slope`."""

        def kernel(w: Scalar, v: Vector, g: Vector, old: Vector, mid: Vector, x: Vector) -> Vector:
            return w * (v + g @ ((mid - old) / 2 + (x - mid)))

        links = self._links
        coarse = (f[links.parent] for f in (field, slope, self.coarse.coordinates))
        fine = (f[links.child] for f in (self._centres, self.dual.coordinates))
        return scatter(kernel, links.weight, *coarse, *fine, into=links.child)

    def gathered(self, field: Field) -> Field:
        """Each fine node's amount shared out among its parents, which keeps the sum."""
        links = self._links
        return scatter(lambda w, v: w * v, links.weight, field[links.child], into=links.parent)

    def _linked(self, child: Indices, parent: Indices, weights: Array) -> _Links:
        """`parent` has numbers in the whole coarse mesh."""
        ids = self.coarse.grid.domain.part.node_ids
        order = np.argsort(ids)
        items = Set("the links between two meshes", self.grid.comm, len(child))
        return _Links(
            Map(items, self.grid.nodes, child),
            Map(items, self.coarse.grid.nodes, order[np.searchsorted(ids[order], parent)]),
            constant(items, weights),
        )

    def _bulge(self, parents: sp.coo_matrix, kinds: Mapping[str, str], walls: list[str]) -> Field:
        """From the middle of a wall's edge or face to the surface: half way to its tangents."""
        coarse, domain = self.coarse, self.grid.domain
        on_wall = np.concatenate([domain.marker_nodes(name) for name in walls])
        chosen = np.isin(parents.row, on_wall) & (parents.data < 1)
        child, parent = parents.row[chosen], parents.col[chosen]
        surface = Surface.gather(coarse.grid.domain, walls)
        bend, least = (
            _bends(surface)[np.searchsorted(surface.node_ids, parent)],
            np.ones(domain.owned),
        )
        np.minimum.at(least, child, bend)
        smooth = bend < np.minimum(_CORNER, _ABRUPT * least[child] + _FLAT)
        child, parent = child[smooth], parent[smooth]
        links = self._linked(child, parent, 1 / np.bincount(child)[child])
        allowed = Surroundings.gather(domain, kinds, walls).projectors(domain.node_ids[child])
        first, *others = (
            scatter(lambda n: n, coarse.boundary_normal[name], into=coarse.grid.markers[name].node)
            for name in walls
        )

        def kernel(w: Scalar, allowed: Vector, old: Vector, normal: Vector, mid: Vector) -> Vector:
            return allowed @ normal * (w / 2 * ((old - mid) @ normal) / (normal @ normal))

        return scatter(
            kernel,
            links.weight,
            constant(links.weight.set, allowed),
            coarse.coordinates[links.parent],
            sum(others, first)[links.parent],
            self._centres[links.child],
            into=links.child,
        )


def _distributed(coarse: Domain, mesh: Mesh | None) -> tuple[Domain, sp.coo_matrix]:
    """The fine domain, and its own rows of the interpolation from the whole coarse mesh."""
    comm = coarse.comm
    owners = coarse.gather(np.full(coarse.owned, comm.rank))
    refined = on_root(comm, lambda: refine(mesh) if mesh else None, share=False)
    if refined is None or owners is None:
        fine = Domain.distribute(None, comm)
    else:
        matrix = refined[1]
        fine = Domain.distribute(refined[0], comm, owners[matrix.indices[matrix.indptr[:-1]]])
    wanted = comm.gather(fine.node_ids) or []
    return fine, comm.scatter([matrix[rows].tocoo() for rows in wanted])


def _bends(surface: Surface) -> Array:
    """At each node, the largest angle between its normal and that of one of its faces."""
    faces = unit(surface.simplex_vectors)[:, None, :]
    cosines = (surface.normals[surface.simplices] * faces).sum(axis=2)
    bends = np.zeros(len(surface))
    np.maximum.at(bends, surface.simplices, np.arccos(np.clip(cosines, -1, 1)))
    return bends
