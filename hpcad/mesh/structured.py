"""Cut a structured grid of points into cells of any kind."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from hpcad.arrays import Array, Indices
from hpcad.errors import InputError
from hpcad.mesh.cells import KINDS
from hpcad.mesh.check import checked
from hpcad.mesh.faces import boundary_faces
from hpcad.mesh.mesh import Connectivity, Mesh

_SQUARE = ((0, 0), (1, 0), (1, 1), (0, 1))
CORNERS = {2: _SQUARE, 3: tuple((*corner, k) for k in (0, 1) for corner in _SQUARE)}
"""The grid offsets of a quadrilateral's and a hexahedron's vertices."""

_CENTRE = 8  # a ninth vertex, in the middle of a hexahedron
_PYRAMIDS = [(*side, _CENTRE) for side in KINDS["hexahedron"].sides]
_Pattern = dict[str, Sequence[tuple[int, ...]]]
_PATTERNS: dict[str, _Pattern] = {
    "triangle": {"triangle": [(0, 1, 2), (0, 2, 3)]},
    "quadrilateral": {"quadrilateral": [(0, 1, 2, 3)]},
    # One for each path along the axes from vertex 0 to the opposite one, so that neighbours agree.
    "tetrahedron": {
        "tetrahedron": [
            tuple(CORNERS[3].index(tuple(int(a in path[:n]) for a in range(3))) for n in range(4))
            for path in permutations(range(3))
        ]
    },
    "pyramid": {"pyramid": _PYRAMIDS},
    "prism": {"prism": [(0, 1, 2, 4, 5, 6), (0, 2, 3, 4, 6, 7)]},
    "hexahedron": {"hexahedron": [tuple(range(8))]},
}
_BETWEEN_PRISMS: _Pattern = {
    "pyramid": _PYRAMIDS[2:],
    "tetrahedron": [(*t, _CENTRE) for t in ((0, 1, 2), (0, 2, 3), (4, 5, 6), (4, 6, 7))],
}


def structured_mesh(points: Array, cells: str, sides: Sequence[str]) -> Mesh:
    """A checked mesh from points shaped (i, j, 2) or (i, j, k, 3).

    `cells` is a kind of cell or "mixed". `sides` names the markers at the lowest i, the highest i,
    the lowest j and so on. Sides of the same name are one marker.
    """
    coordinates, blocks = cut_grid(points, cells)
    shape = points.shape[:-1]
    markers: dict[str, Connectivity] = {name: {} for name in sides}
    for kind, faces in boundary_faces(blocks).items():
        index = np.unravel_index(faces, shape)
        on_side = [
            (i == end).all(axis=1) for i, n in zip(index, shape, strict=True) for end in (0, n - 1)
        ]
        names = np.array(sides)[np.argmax(on_side, axis=0)]
        for name, marker in markers.items():
            marker[kind] = faces[names == name]
    return checked(Mesh(coordinates, blocks, markers))


def cut_grid(points: Array, cells: str, mirrored: bool = False) -> tuple[Array, Connectivity]:
    """Coordinates and cells, in either orientation. Nodes that pyramids add follow the grid's.

    If `mirrored`, diagonals in the upper half of i are the mirror image of those in the lower.
    """
    dimension = points.shape[-1]
    counts = [n - 1 for n in points.shape[:-1]]
    coordinates = points.reshape(-1, dimension)
    index = np.indices(counts).reshape(dimension, -1)
    corners = index[:, :, None] + np.array(CORNERS[dimension]).T[:, None, :]
    if mirrored:
        upper = 2 * index[0] >= counts[0]
        corners[0, upper] = 2 * index[0, upper, None] + 1 - corners[0, upper]
    boxes = np.ravel_multi_index(tuple(corners), points.shape[:-1])
    patterns, choice = _choose(cells, index)
    pieces: dict[str, list[Indices]] = {}
    for number, pattern in enumerate(patterns):
        chosen = boxes[choice == number]
        if "pyramid" in pattern:
            centres = coordinates[chosen].mean(axis=1)
            chosen = np.column_stack([chosen, len(coordinates) + np.arange(len(chosen))])
            coordinates = np.concatenate([coordinates, centres])
        for kind, vertices in pattern.items():
            nodes = chosen[:, np.array(vertices)].reshape(-1, KINDS[kind].vertices)
            pieces.setdefault(kind, []).append(nodes)
    return coordinates, {kind: np.concatenate(nodes) for kind, nodes in pieces.items()}


def _choose(cells: str, index: Indices) -> tuple[list[_Pattern], Indices]:
    """The ways of cutting a box, and which of them each box takes."""
    dimension = len(index)
    kinds = [kind for kind in _PATTERNS if KINDS[kind].dimension == dimension]
    if cells in kinds:
        return [_PATTERNS[cells]], np.zeros(index.shape[1], int)
    if cells != "mixed":
        raise InputError(
            f"No {dimension}D cells are called '{cells}'. Choose mixed, {', '.join(kinds)}."
        )
    column = (index[0] + index[1]) % 2
    if dimension == 2:
        return [_PATTERNS["quadrilateral"], _PATTERNS["triangle"]], column
    # Within a column the floors are all quadrilaterals, or all pairs of triangles.
    patterns = [_PATTERNS["hexahedron"], _PATTERNS["pyramid"], _PATTERNS["prism"], _BETWEEN_PRISMS]
    return patterns, 2 * column + (index[0] + index[2]) % 2
