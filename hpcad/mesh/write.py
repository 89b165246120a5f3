"""Write meshes and aerofoils for other programs, and for hpcad itself."""

import gzip
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from hpcad.arrays import Array
from hpcad.mesh.cells import KINDS
from hpcad.mesh.curves import selig_order
from hpcad.mesh.mesh import Connectivity, FfdBox, Mesh
from hpcad.storage.atomic import atomic_path

_CHUNK = 20_000  # rows formatted at a time


def write_su2(mesh: Mesh, path: Path | str) -> None:
    """Write a mesh that reads back bit for bit, gzipped if the name ends in .gz."""
    _write(Path(path), _su2_text(mesh))


def write_selig(mesh: Mesh, marker: str, path: Path | str, title: str | None = None) -> None:
    """Write a 2D marker from its trailing edge, over the top, and back along the bottom."""
    points = mesh.coordinates[selig_order(mesh, marker)]
    heading = " ".join((title or marker).split())
    _write(Path(path), [heading + "\n", *_rows("%r %r\n", points)])


def _su2_text(mesh: Mesh) -> Iterator[str]:
    yield f"NDIME= {mesh.dimension}\n"
    yield from _elements("NELEM", mesh.cells)
    yield f"NPOIN= {len(mesh.coordinates)}\n"
    numbered = np.column_stack([mesh.coordinates, np.arange(len(mesh.coordinates))])
    yield from _rows("%r " * mesh.dimension + "%d\n", numbered)
    yield f"NMARK= {len(mesh.markers)}\n"
    for name, faces in mesh.markers.items():
        yield f"MARKER_TAG= {name}\n"
        yield from _elements("MARKER_ELEMS", faces)
    if mesh.ffd_boxes:
        yield f"FFD_NBOX= {len(mesh.ffd_boxes)}\nFFD_NLEVEL= 1\n"
        for box in mesh.ffd_boxes:
            yield from _ffd_box(box)


def _elements(keyword: str, blocks: Connectivity) -> Iterator[str]:
    yield f"{keyword}= {sum(map(len, blocks.values()))}\n"
    for kind, nodes in blocks.items():
        yield from _rows(f"{KINDS[kind].vtk_type}{' %d' * nodes.shape[1]}\n", nodes)


def _ffd_box(box: FfdBox) -> Iterator[str]:
    points, dimension = box.points, box.points.shape[-1]
    yield f"FFD_TAG= {box.name}\nFFD_LEVEL= 0\n"
    for axis, size in zip("IJK", points.shape[:-1], strict=False):
        yield f"FFD_DEGREE_{axis}= {size - 1}\n"
    yield f"FFD_BLENDING= {box.blending.upper()}\n"
    for axis, order in zip("IJK", box.orders, strict=False):
        yield f"BSPLINE_ORDER_{axis}= {order}\n"
    yield "FFD_PARENTS= 0\nFFD_CHILDREN= 0\n"
    corners = points[[0, -1, -1, 0], [0, 0, -1, -1]]
    if dimension == 3:
        corners = np.concatenate([corners[:, 0], corners[:, -1]])
    else:  # SU2 keeps a 2D lattice in two planes
        planes = [np.insert(points, 2, z, axis=2) for z in (-0.5, 0.5)]
        points = np.stack(planes, axis=2)
    yield f"FFD_CORNER_POINTS= {len(corners)}\n"
    yield from _rows(" ".join(["%r"] * dimension) + "\n", corners)
    indices = np.indices(points.shape[:3]).reshape(3, -1).T
    yield f"FFD_CONTROL_POINTS= {len(indices)}\n"
    yield from _rows("%d %d %d %r %r %r\n", np.column_stack([indices, points.reshape(-1, 3)]))
    yield "FFD_SURFACE_POINTS= 0\n"


def _rows(pattern: str, table: Array) -> Iterator[str]:
    for start in range(0, len(table), _CHUNK):
        rows = table[start : start + _CHUNK]
        yield (pattern * len(rows)) % tuple(rows.ravel().tolist())


def _write(path: Path, pieces: Iterable[str]) -> None:
    with atomic_path(path) as draft, draft.open("wb") as file, ExitStack() as stack:
        write: Callable[[bytes], int] = file.write
        if path.suffix.lower() == ".gz":  # no name or date, so that equal meshes give equal files
            write = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0)).write
        for piece in pieces:
            write(piece.encode())
