"""Graded triangles around any aerofoil, for those that defeat the conformal map.

Two cuts, upstream from the nose and downstream from the tail, part the fluid into two simple
polygons. Each is meshed as if it were the upper one, so a symmetric aerofoil gets a symmetric mesh.
"""

import numpy as np

from hpcad.arrays import Array
from hpcad.mesh.aerofoil.surface import Side, spread, wall_sides
from hpcad.mesh.aerofoil.triangulate import Sizing, triangulate
from hpcad.mesh.mesh import Mesh

_NEAR, _NEAR_GROWTH = 0.7, 0.078  # cells grow slowly as far out as a shock reaches
_FAR_GROWTH = 0.185


def unstructured_mesh(
    upper_wall: list[Array], lower_wall: list[Array], resolution: float, radius: float
) -> Mesh:
    """Mesh around two walls from `spline.wall_pieces`. Raises NotSimple if a cut meets them."""
    upper, lower = wall_sides(upper_wall, lower_wall, resolution)
    symmetric = len(upper.points) == len(lower.points) and np.allclose(
        upper.points, lower.points.conj(), rtol=0, atol=1e-8
    )
    if symmetric:
        lower = Side(upper.points.conj(), upper.spacing)
    sizing = _sizing(upper, lower, resolution)
    tail, nose = upper.points[0], upper.points[-1]
    centre = (tail + nose) / 2
    wake = _cut(tail, centre + radius, sizing)
    ahead = _cut(nose, centre - radius, sizing)
    count = max(6, round(np.pi * radius / sizing(wake[-1:])[0]))
    count += 1 - count % 2  # so that no far-field node faces exactly across a level stream
    arc = radius * np.exp(1j * np.linspace(0, np.pi, count + 1)[1:-1])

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
