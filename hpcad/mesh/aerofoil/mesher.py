"""Graded triangles between an aerofoil and a circular far field.

Two cuts, upstream from the nose and downstream from the tail, part the fluid into two simple
polygons. Each is meshed as if it were the upper one, so a symmetric aerofoil gets a symmetric mesh.
"""

import numpy as np

from hpcad.arrays import Array
from hpcad.errors import InputError
from hpcad.mesh.aerofoil.naca import naca_points
from hpcad.mesh.aerofoil.outline import require_simple, selig_outline, thinned
from hpcad.mesh.aerofoil.surface import Side, spread, wall_sides
from hpcad.mesh.aerofoil.triangulate import NotSimple, Sizing, triangulate
from hpcad.mesh.check import checked
from hpcad.mesh.mesh import Mesh
from hpcad.mesh.origin import Origin

RESOLUTIONS = (0.2, 10.0)
FARFIELD = 25.0
"""The far field's radius, in chords."""

_NEAR, _NEAR_GROWTH = 0.7, 0.078  # cells grow slowly as far out as a shock reaches
_FAR_GROWTH = 0.185


def naca_mesh(digits: str = "0012", resolution: float = 1.0) -> Mesh:
    """Mesh a NACA four-digit section of unit chord."""
    return aerofoil_mesh(naca_points(digits), resolution, f"NACA {digits}")


def aerofoil_mesh(points: Array, resolution: float = 1.0, name: str = "The aerofoil") -> Mesh:
    """A checked mesh with markers airfoil and farfield, around points in Selig or Lednicer order.

    It has about 5,000 times `resolution` squared nodes. `name` stands for the points in errors.
    """
    if not RESOLUTIONS[0] <= resolution <= RESOLUTIONS[1]:
        raise InputError(
            f"A mesh resolution of {resolution} is out of range. Choose from "
            f"{RESOLUTIONS[0]:g} to {RESOLUTIONS[1]:g}."
        )
    outline = thinned(selig_outline(np.asarray(points, np.float64), name))
    chord = np.ptp(outline[:, 0])
    upper, lower = wall_sides(outline / chord, resolution)
    symmetric = len(upper.points) == len(lower.points) and np.allclose(
        upper.points, lower.points.conj(), rtol=0, atol=1e-8
    )
    if symmetric:
        lower = Side(upper.points.conj(), upper.spacing)
    require_simple(np.concatenate([upper.points[:-1], lower.points[:0:-1]]), name)
    try:
        with np.errstate(divide="raise", invalid="raise"):  # as when two nodes coincide
            mesh = _joined_halves(upper, lower, resolution, symmetric)
    except (NotSimple, FloatingPointError):
        raise InputError(
            f"{name}: the outline touches or overhangs itself, and cannot be meshed. "
            "Check its points, above all at the trailing edge."
        ) from None
    return checked(Mesh(mesh.coordinates * chord, mesh.cells, mesh.markers), Origin(name))


def _joined_halves(upper: Side, lower: Side, resolution: float, symmetric: bool) -> Mesh:
    sizing = _sizing(upper, lower, resolution)
    tail, nose = upper.points[0], upper.points[-1]
    centre = (tail + nose) / 2
    wake = _cut(tail, centre + FARFIELD, sizing)
    ahead = _cut(nose, centre - FARFIELD, sizing)
    count = max(6, round(np.pi * FARFIELD / sizing(wake[-1:])[0]))
    count += 1 - count % 2  # so that no far-field node faces exactly across a level stream
    arc = FARFIELD * np.exp(1j * np.linspace(0, np.pi, count + 1)[1:-1])

    def polygon(side: Side, arc: Array) -> Array:
        return np.concatenate([wake, centre + arc, ahead[::-1], side.points[-2:0:-1]])

    top, top_cells = triangulate(polygon(upper, arc), sizing)
    bottom, bottom_cells = top, top_cells
    if not symmetric:
        flipped = polygon(lower, arc.conj()).conj()
        bottom, bottom_cells = triangulate(flipped, lambda points: sizing(points.conj()))

    # Both polygons begin with the wake, the arc and the upstream cut, and share the cuts' nodes.
    far = np.arange(len(wake) - 1, len(wake) + count)
    nose_node = far[-1] + len(ahead) - 1
    number = len(top) + np.arange(len(bottom))
    shared = np.r_[: far[0] + 1, far[-1] : nose_node + 1]
    number[shared] = shared
    walls = [np.append(nose_node + np.arange(len(side.points) - 1), 0) for side in (upper, lower)]

    def marker(above: Array, below: Array) -> dict[str, Array]:
        loop = np.concatenate([above, number[below][-2::-1]])
        return {"line": np.column_stack([loop[:-1], loop[1:]])}

    points = np.concatenate([top, bottom.conj()])
    keep = np.ones(len(points), bool)
    keep[len(top) + shared] = False
    compact = np.cumsum(keep) - 1
    markers = {"airfoil": marker(*walls), "farfield": marker(far, far)}
    return Mesh(
        np.column_stack([points.real, points.imag])[keep],
        {"triangle": compact[np.concatenate([top_cells, number[bottom_cells]])]},
        {name: {"line": compact[faces["line"]]} for name, faces in markers.items()},
    )


def _sizing(upper: Side, lower: Side, resolution: float) -> Sizing:
    """The least of the sizes that grow outward from each wall node."""
    stride = max(1, round(resolution))  # the field is smooth, so a fine wall need not cost more
    wall = np.concatenate([np.append(s.points[::stride], s.points[-1]) for s in (upper, lower)])
    spacing = np.concatenate(
        [np.append(s.spacing[::stride], s.spacing[-1]) for s in (upper, lower)]
    )
    coarsest = spacing.max()

    def sizing(points: Array) -> Array:
        sizes = []
        for start in range(0, len(points), 256):
            offset = points[start : start + 256, None] - wall
            distance = np.sqrt(offset.real**2 + offset.imag**2)
            gap = distance.min(axis=1)
            local = (spacing + distance * (_FAR_GROWTH / resolution)).min(axis=1)
            growth = _NEAR_GROWTH * gap + (_FAR_GROWTH - _NEAR_GROWTH) * np.maximum(gap - _NEAR, 0)
            sizes.append(np.minimum(local, coarsest + growth / resolution))
        return np.concatenate(sizes)

    return sizing


def _cut(start: complex, end: complex, sizing: Sizing) -> Array:
    """Nodes on a straight line from the wall to the far field."""
    line = start + (end - start) * np.append(0, np.geomspace(1e-7, 1, 500))
    return np.asarray(np.interp(spread(line, sizing(line)), np.arange(len(line)), line))
