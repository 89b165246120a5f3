"""Gather a file's elements, block by block, into a mesh and its origin."""

import numpy as np

from hpcad.arrays import Array, Indices
from hpcad.mesh.mesh import Connectivity, FfdBox, Mesh
from hpcad.mesh.origin import Origin

_Blocks = dict[str, list[tuple[Indices, Indices]]]


class Elements:
    """Cells and marker faces, each with the number by which its file knows it."""

    def __init__(self, name: str, unit: str) -> None:
        self._name, self._unit = name, unit
        self._cells: _Blocks = {}
        self._markers: dict[str, _Blocks] = {}
        self._spellings: dict[str, str] = {}

    def add_cells(self, kind: str, nodes: Indices, numbers: Indices) -> None:
        self._cells.setdefault(kind, []).append((nodes, numbers))

    def add_marker(self, name: str) -> str:
        """Open a marker and return its spelling. Names that differ only in case are one marker."""
        name = self._spellings.setdefault(name.lower(), name)
        self._markers.setdefault(name, {})
        return name

    def add_faces(self, marker: str, kind: str, nodes: Indices, numbers: Indices) -> None:
        self._markers[self.add_marker(marker)].setdefault(kind, []).append((nodes, numbers))

    def cells(self) -> Connectivity:
        return _joined(self._cells, 0)

    def mesh(self, coordinates: Array, ffd_boxes: tuple[FfdBox, ...] = ()) -> tuple[Mesh, Origin]:
        markers = {name: _joined(blocks, 0) for name, blocks in self._markers.items()}
        numbers = {name: _joined(blocks, 1) for name, blocks in self._markers.items()}
        return (
            Mesh(coordinates, self.cells(), markers, ffd_boxes),
            Origin(self._name, self._unit, _joined(self._cells, 1), numbers),
        )


def _joined(blocks: _Blocks, item: int) -> Connectivity:
    return {
        kind: parts[0][item] if len(parts) == 1 else np.concatenate([p[item] for p in parts])
        for kind, parts in blocks.items()
    }
