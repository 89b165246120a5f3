"""The nodes of an unstructured mesh, for finite volumes on its median dual or finite elements."""

import operator
import os
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcad.ad.tracing import as_traced
from hpcad.arrays import Indices
from hpcad.custom.connected import Connected
from hpcad.custom.space import split_ranks
from hpcad.errors import InputError
from hpcad.geometry.dual import Dual
from hpcad.geometry.grid import Cells, Grid
from hpcad.loops import Field, scatter
from hpcad.loops.building import Kernel
from hpcad.mesh.check import checked
from hpcad.mesh.domain import Domain
from hpcad.mesh.mesh import Mesh
from hpcad.mesh.read import read_mesh
from hpcad.parallel.collective import Comm, on_root, shared_errors

PathLike = str | os.PathLike[str]


class Region(Connected):
    """A mesh in 2D or 3D, partitioned over the ranks. Its points are the mesh's nodes."""

    def __init__(
        self, mesh: Mesh | PathLike | None, *, comm: Comm | None = None, groups: int = 1
    ) -> None:
        """`mesh` is a Mesh or a file. Only the first rank's is used."""
        split = split_ranks(comm, groups)
        whole = on_root(split.world, lambda: _whole(mesh), share=False)
        first = Domain.distribute(whole, split.within) if split.index == 0 else None
        part: Any = split.across.bcast(first and first.part) if split.count > 1 else None
        self.domain = domain = first or Domain(part, split.within)
        self._grid = grid = Grid(domain)
        super().__init__(split, grid.nodes, domain.node_ids, domain.total_nodes)
        self._dual = dual = Dual(grid)
        self._fixed[dual.coordinates] = domain.coordinates
        self._ends, self.markers = (grid.start, grid.end), list(grid.markers)
        self.x, self.volume = dual.coordinates, dual.volume
        """At each node: its position, and the size of its control volume."""
        self.span, self.normal = dual.span, dual.normal
        """On each edge: the vector along it, and the area vector between its two volumes."""

    @property
    def coordinates(self) -> np.ndarray:
        """Collective. Of all the nodes, in the mesh's order."""
        return self.gather(self.domain.coordinates)

    def gradient(self, field: Field) -> Field:
        """At each node, by least squares. The last axis is that of space."""
        return self._dual.gradient(field)

    def over_cells(self, kernel: Kernel, *fields: Field) -> Field:
        """The kernel gives a value for each vertex of a cell, and each node sums its own.

        A field on the nodes arrives as an array with a row for each vertex.
        """

        def of_kind(cells: Cells) -> Field:
            reads, arguments = self._around(cells.vertices, fields)

            def over_cells(*values: Any) -> list[Any]:
                shares = as_traced(kernel(*arguments(values)))
                if np.shape(shares)[:1] != (len(cells.vertices),):
                    raise InputError(
                        f"The kernel must give a value for each of a {cells.kind}'s "
                        f"{len(cells.vertices)} vertices, but gives shape {np.shape(shares)}."
                    )
                return list(shares)

            return scatter(over_cells, *reads, into=cells.vertices)

        return reduce(operator.add, map(of_kind, self._grid.cells))

    def over_boundary(self, marker: str, flux: Kernel, *fields: Field) -> Field:
        """`flux(normal, *values)` at each node of the marker, and zero elsewhere.

        `normal` is the outward area vector of the node's share of the marker.
        """
        name = self._marker(marker)
        node = self._grid.markers[name].node
        reads = [field[node] if self._on_points(field) else field for field in fields]
        return scatter(flux, self._dual.boundary_normal[name], *reads, into=node)

    def write_vtu(self, path: PathLike, **fields: ArrayLike) -> None:
        """For ParaView. Each field is this rank's rows, such as `point.state`."""
        from hpcad.io.vtu import write_vtu

        with shared_errors(self.groups.across):
            if self.groups.index == 0:
                write_vtu(Path(path), self.domain, {k: np.asarray(v) for k, v in fields.items()})

    def _marker_rows(self, name: str) -> Indices:
        return self.domain.marker_nodes(name)


def _whole(mesh: Any) -> Mesh:
    if isinstance(mesh, Mesh):
        return checked(mesh)
    if not isinstance(mesh, str | os.PathLike):
        raise InputError(f"A region needs a Mesh or the path of a mesh file, not {mesh!r:.80}.")
    return read_mesh(os.fspath(mesh))
