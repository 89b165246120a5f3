"""Rings of staggered triangles on the conformal map from outside a circle to outside an aerofoil.

Their regularity is the point. A shock that crosses irregular cells, or lies along a column of
them, moves in small jerks, which hardly show in the drag but make its exact Hessian noisy.
Points are complex numbers, in chords.
"""

from itertools import pairwise

import numpy as np

from hpcad.arrays import Array, Indices
from hpcad.mesh.mesh import Mesh

_WALL_NODES = 208
_STRETCH = 1.9  # the relative growth of the rings' spacing, per unit of log radius
_MAX_ASPECT = 1.5  # cells this much taller than equilateral ones give way to half as many
_LEAN = 0.3  # columns of cells lean aft, so that a shock cuts across them
_PANELS = 200  # along a chord
_MODES = 4096


def conformal_mesh(pieces: list[Array], resolution: float, radius: float) -> Mesh:
    """Mesh around finely sampled pieces of wall, which run anticlockwise from the tail.

    The ends of each piece become nodes. Cells may come out inverted beside a deep hollow.
    """
    wall, angles, corners = _on_the_circle(pieces)
    fine = np.arange(_MODES) * (2 * np.pi / _MODES)
    series = np.fft.fft(np.interp(fine, angles, wall))
    # Only mode 1 grows outward. Those above it are the map's error, and fade like the rest.
    powers = -np.abs(np.fft.fftfreq(_MODES, 1 / _MODES))
    powers[1] = 1

    count = 16 * max(2, round(_WALL_NODES * resolution / 16))
    marks = _corner_nodes(corners, count)
    rings = _rings(count, np.log(radius * _MODES / abs(series[1])))
    points: list[Array] = [np.interp(np.interp(np.arange(count), marks, corners), angles, wall)]
    for level, places in rings[1:]:
        even = places * (2 * np.pi / count)
        theta = even + (np.interp(places, marks, corners) - even) * np.exp(-level)
        theta -= _LEAN * level * np.exp(-level) * np.sin(even)
        curve = np.fft.ifft(series * np.exp(powers * level))
        points.append(np.interp(theta, fine, curve, period=2 * np.pi))

    starts = np.cumsum([0, *map(len, points)])
    nodes = [np.arange(start, stop) for start, stop in pairwise(starts)]
    triangles = [
        _band(inner, outer, ahead=places[0] > 0)
        for (inner, outer), (_, places) in zip(pairwise(nodes), rings[1:], strict=True)
    ]
    markers = {
        name: {"line": np.column_stack([ring, np.roll(ring, -1)])}
        for name, ring in (("airfoil", nodes[0]), ("farfield", nodes[-1]))
    }
    z = np.concatenate(points)
    return Mesh(np.column_stack([z.real, z.imag]), {"triangle": np.concatenate(triangles)}, markers)


def _on_the_circle(pieces: list[Array]) -> tuple[Array, Array, Array]:
    """Points of the wall, the angle on the circle of each, and the angles of the pieces' ends.

    The angle is the share of the charge that a conductor of that shape carries up to the point.
    """
    detail = 16  # points to a panel
    samples = []
    for piece in pieces:
        arc = np.append(0, np.cumsum(np.abs(np.diff(piece))))
        panels = max(4, round(_PANELS * np.sqrt(arc[-1])))
        # Cosine spacing evens out the charge, which crowds at the ends.
        at = arc[-1] * (1 - np.cos(np.linspace(0, np.pi, detail * panels, endpoint=False))) / 2
        samples.append(np.interp(at, arc, piece))
    wall = np.concatenate([*samples, pieces[-1][-1:]])
    share = np.append(0, np.cumsum(np.maximum(_charges(wall[::detail]), 1e-12)))
    angles = np.interp(np.arange(len(wall)) / detail, np.arange(len(share)), share / share[-1])
    return wall, 2 * np.pi * angles, 2 * np.pi * angles[np.cumsum([0, *map(len, samples)])]


def _charges(ends: Array) -> Array:
    """The charge on each straight panel that makes all of them one equipotential."""
    steps = np.diff(ends)
    local = ((ends[:-1] + steps / 2)[:, None] - ends[:-1]) / steps  # each panel becomes [0, 1]
    mean_log = (local * np.log(local) - (local - 1) * np.log(local - 1)).real - 1
    # The constant keeps the matrix regular: it is singular for an outline of unit capacity.
    charges = np.linalg.solve(mean_log + np.log(np.abs(steps) / 100), np.ones(len(steps)))
    if not np.isfinite(charges).all():
        raise FloatingPointError("the wall touches itself")
    return np.asarray(charges / charges.sum())


def _corner_nodes(corners: Array, count: int) -> Array:
    """The wall node nearest to each corner, a different one for each."""
    marks = np.round(corners * count / (2 * np.pi))
    order = np.arange(len(marks))
    marks = np.maximum.accumulate(marks - order)
    return np.asarray(np.minimum(marks, count - order[-1]) + order)


def _rings(count: int, reach: float) -> list[tuple[float, Array]]:
    """Each ring's log radius, and the places of its nodes, counted in wall nodes."""
    equilateral = np.sqrt(3) * np.pi / count
    level, stride, staggered = 0.0, 1, False
    rings = [(level, np.arange(count, dtype=float))]
    # Ending staggered leaves no far-field node facing exactly across a level stream.
    while level < reach or not staggered:
        height = min(1 + _STRETCH * level, _MAX_ASPECT * stride * 1.1)
        halve = height > _MAX_ASPECT * stride and stride < 4 and count >= 32 * stride
        if halve and not staggered:
            stride *= 2
        else:
            staggered = not staggered
        level += equilateral * height
        rings.append((level, np.arange(0, count, stride) + staggered * stride / 2))
    return [(value * reach / level, places) for value, places in rings]


def _band(inner: Indices, outer: Indices, ahead: bool) -> Indices:
    """The triangles between two rings. `ahead` says that the outer starts half a step later."""
    if len(outer) < len(inner):
        below, right, left = inner[::2], inner[1::2], np.roll(inner[1::2], 1)
        fans = [(left, outer, below), (below, outer, right), (right, outer, np.roll(outer, -1))]
    else:
        outer = outer if ahead else np.roll(outer, -1)
        following = np.roll(inner, -1)
        fans = [(inner, outer, following), (following, outer, np.roll(outer, -1))]
    return np.concatenate([np.column_stack(fan) for fan in fans])
