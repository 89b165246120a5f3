"""Place the wall nodes: close together where the outline bends, and at its corners.

Points are complex numbers, and lengths are in chords.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hpcad.arrays import Array, Indices

_SPACING = 0.011  # along most of the chord, where shocks stand
_CORNER_SPACING = 0.003
_TURN = np.radians(6)  # from one segment to the next
_GROWTH = 0.12  # of the spacing, from one segment to the next
_SAMPLES = 3000  # per smooth piece


@dataclass(frozen=True)
class Side:
    """Half of the wall, from the back of the aerofoil to its nose."""

    points: Array
    spacing: Array


def wall_sides(outline: Array, resolution: float) -> tuple[Side, Side]:
    """The upper and lower walls of an outline in Selig order. They share their two ends."""
    pieces = _smooth_pieces(outline)
    # Part the walls at the foremost point, from where a line can run straight upstream.
    number = int(np.argmin([piece.real.min() for piece in pieces]))
    nose = int(pieces[number].real.argmin())
    upper = [*pieces[:number], pieces[number][: nose + 1]]
    lower = [piece[::-1] for piece in reversed([pieces[number][nose:], *pieces[number + 1 :]])]
    sharp_nose = nose in (0, len(pieces[number]) - 1)
    at_nose = _CORNER_SPACING if sharp_nose else float(_by_curvature(pieces[number])[nose])
    top, bottom = upper[0][0], lower[0][0]
    at_tail = _CORNER_SPACING
    if top != bottom:
        at_tail = min(at_tail, abs(top - bottom) * resolution)
        base = (top + bottom) / 2
        upper.insert(0, np.linspace(base, top, _SAMPLES))
        lower.insert(0, np.linspace(base, bottom, _SAMPLES))
    return _side(upper, at_tail, at_nose, resolution), _side(lower, at_tail, at_nose, resolution)


def spread(curve: Array, spacing: Array) -> Array:
    """Fractional indices along a finely sampled curve, ends included, that keep to a spacing."""
    steps = np.abs(np.diff(curve)) * 2 / (spacing[1:] + spacing[:-1])
    count = np.append(0, np.cumsum(steps))
    marks = np.linspace(0, count[-1], max(1, round(count[-1])) + 1)
    return np.interp(marks, count, np.arange(len(curve)))


def _smooth_pieces(outline: Array) -> list[Array]:
    """Fine samples of a cubic spline between each corner and the next."""
    from scipy.interpolate import CubicSpline

    points = outline[:, 0] + 1j * outline[:, 1]
    pieces = []
    for start, stop in pairwise(_corners(outline)):
        knots = points[start : stop + 1]
        # Centripetal parameters follow a nose that has few points, where chord lengths overshoot.
        along = np.append(0, np.cumsum(np.abs(np.diff(knots)) ** 0.5))
        per_knot = 2 * -(-_SAMPLES // len(knots))
        index = np.arange((len(knots) - 1) * per_knot + 1) / per_knot
        piece = CubicSpline(along, knots)(np.interp(index, np.arange(len(knots)), along))
        piece[::per_knot] = knots
        pieces.append(piece)
    return pieces


def _corners(outline: Array) -> Indices:
    """The ends, and the points that turn far more than their neighbours. All, for a polygon."""
    if len(outline) < 10:
        return np.arange(len(outline))
    steps = np.diff(outline[:, 0] + 1j * outline[:, 1])
    turn = np.pad(np.abs(np.angle(steps[1:] / steps[:-1])), 1)
    corner = (turn > np.radians(3)) & (turn > 10 * np.maximum(np.roll(turn, 1), np.roll(turn, -1)))
    corner[[0, -1]] = True
    return np.flatnonzero(corner)


def _by_curvature(piece: Array) -> Array:
    steps = np.diff(piece)
    if len(steps) < 2:
        return np.full(len(piece), _SPACING)
    curvature = np.abs(np.angle(steps[1:] / steps[:-1])) / np.abs(steps[1:] + steps[:-1]) * 2
    spacing = _TURN / np.clip(curvature, _TURN / _SPACING, _TURN / (_SPACING / 30))
    return np.pad(spacing, 1, mode="edge")


def _side(pieces: list[Array], at_tail: float, at_nose: float, resolution: float) -> Side:
    pieces = [piece for piece in pieces if len(piece) > 1]
    curve = np.concatenate(pieces)
    bounds = np.cumsum([0, *map(len, pieces)])
    spacing = np.concatenate([_by_curvature(piece) for piece in pieces])
    spacing[bounds[:-1]] = _CORNER_SPACING
    spacing[[0, -1]] = at_tail, at_nose
    rise = _GROWTH * np.append(0, np.cumsum(np.abs(np.diff(curve))))
    spacing = np.minimum(
        np.minimum.accumulate(spacing - rise) + rise,
        np.minimum.accumulate((spacing + rise)[::-1])[::-1] - rise,
    )
    spacing /= resolution
    marks = [a + spread(curve[a:b], spacing[a:b])[1:] for a, b in pairwise(bounds)]
    at, samples = np.concatenate([[0], *marks]), np.arange(len(curve))
    return Side(np.interp(at, samples, curve), np.interp(at, samples, spacing))
