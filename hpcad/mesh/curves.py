"""The nodes of a 2D marker, in order along it."""

from dataclasses import dataclass

import numpy as np

from hpcad.arrays import Array, Indices
from hpcad.errors import InputError
from hpcad.mesh.mesh import Mesh


@dataclass(frozen=True)
class Curve:
    """A chain of nodes with the fluid on its left, so clockwise around a body."""

    nodes: Indices
    closed: bool
    """Whether the last node joins the first. The first is not repeated."""


def ordered_curves(segments: Indices) -> list[Curve]:
    """Chain the directed segments of a checked 2D marker: open curves first, then loops."""
    following: dict[int, list[int]] = {}
    for start, end in segments.tolist():
        following.setdefault(start, []).append(end)
    heads = sorted(following.keys() - set(segments[:, 1].tolist()))
    curves = []
    for start in heads + sorted(following):
        while following[start]:
            nodes = [start, following[start].pop()]
            while nodes[-1] != start and following.get(nodes[-1]):
                nodes.append(following[nodes[-1]].pop())
            closed = nodes[-1] == start
            curves.append(Curve(np.array(nodes[:-1] if closed else nodes), closed))
    return curves


def marker_curves(mesh: Mesh, marker: str) -> list[Curve]:
    """The separate pieces of a marker."""
    if mesh.dimension != 2:
        raise InputError(f"Marker '{marker}' is a surface, not a curve. Use a 2D mesh.")
    return ordered_curves(mesh.markers[marker].get("line", np.empty((0, 2), np.int64)))


def selig_order(mesh: Mesh, marker: str) -> Indices:
    """A marker's nodes from the trailing edge, over the upper side and back along the lower.

    A sharp trailing edge comes first and last. Of a blunt one, only the two corners are listed.
    """
    curves = marker_curves(mesh, marker)
    if len(curves) != 1:
        raise InputError(
            f"Marker '{marker}' has {len(curves)} separate curves, and an aerofoil is one. "
            "Give each element a marker of its own."
        )
    nodes = curves[0].nodes[::-1]
    return nodes[from_trailing_edge(mesh.coordinates[nodes])] if curves[0].closed else nodes


def from_trailing_edge(loop: Array) -> Indices:
    """The rows of an anticlockwise loop of points that put it in Selig order."""
    upper, lower = trailing_edge(loop)
    return (upper + np.arange((lower - upper - 1) % len(loop) + 2)) % len(loop)


def turning_angles(loop: Array) -> Array:
    """The angle by which a closed polygon turns left at each point, in radians."""
    steps = np.diff(loop[:, 0] + 1j * loop[:, 1], append=complex(*loop[0]))
    return np.asarray(np.angle(steps / np.roll(steps, 1)))


def trailing_edge(loop: Array) -> tuple[int, int]:
    """The upper and lower corners at the back of an anticlockwise loop: one point, if sharp."""
    x, turn = loop[:, 0], turning_angles(loop)
    corners = np.flatnonzero((turn > np.radians(45)) & (x > x.max() - 0.05 * np.ptp(x)))
    if len(corners) < 2:
        point = int(corners[0] if len(corners) else x.argmax())
        return point, point
    corners = corners[np.argsort((corners - x.argmin()) % len(loop))]
    return int(corners[-1]), int(corners[0])
