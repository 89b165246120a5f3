"""The least value of a quadratic over a box."""

import itertools

import numpy as np

from hpcad.arrays import Array

_MOST_EXACT = 10
"""Beyond so many variables the faces of the box, 3ⁿ of them, are too many to visit."""


def quadratic_range(
    value: float, gradient: Array, hessian: Array, low: Array, high: Array
) -> tuple[float, float, bool]:
    """Bounds of value + g·δ + ½ δᵀHδ for low ≤ δ ≤ high, and whether it attains them."""
    middle, reach = (low + high) / 2, (high - low) / 2
    value += float(middle @ (gradient + hessian @ middle / 2))
    g, h = reach * (gradient + hessian @ middle), hessian * np.outer(reach, reach)
    (least, first), (most, second) = _least(g, h), _least(-g, -h)
    return value + least, value - most, first and second


def _least(g: Array, h: Array) -> tuple[float, bool]:
    """Over the cube from −1 to 1."""
    # Where the quadratic rises or falls with a variable throughout, that variable is at one end.
    monotone = np.abs(g) >= np.abs(h).sum(axis=1)
    if monotone.any():
        ends, free = np.where(monotone, -np.sign(g), 0.0), ~monotone
        rest, exact = _least((g + h @ ends)[free], h[np.ix_(free, free)])
        return rest + float(ends @ (g + h @ ends / 2)), exact
    if len(g) <= _MOST_EXACT:
        return _least_on_faces(g, h), True
    return _lower_bound(g, h), False


def _least_on_faces(g: Array, h: Array) -> float:
    """A minimum is stationary within some face, and moves to its edge if that face is flat."""
    least = 0.0
    for choice in itertools.product([False, True], repeat=len(g)):
        free = np.array(choice, bool)
        x = np.zeros((2 ** int((~free).sum()), len(g)))
        x[:, ~free] = list(itertools.product([-1.0, 1.0], repeat=int((~free).sum())))
        if free.any():
            x[:, free] = np.clip(
                -(g + x @ h)[:, free] @ np.linalg.pinv(h[np.ix_(free, free)]), -1, 1
            )
        least = min(least, float((x * (g + x @ h / 2)).sum(axis=1).min()))
    return least


def _lower_bound(g: Array, h: Array) -> float:
    """The better of two separable quadratics that lie below this one."""
    diagonal = np.diag(h)
    dominated = diagonal - (np.abs(h).sum(axis=1) - np.abs(diagonal))
    spectral = diagonal + np.linalg.eigvalsh(h - np.diag(diagonal))[0]

    def separable(curvatures: Array) -> float:
        x = np.abs(g) / np.maximum(curvatures, np.maximum(np.abs(g), 1e-300))
        x[curvatures <= 0] = 1.0
        return float((x * (curvatures * x / 2 - np.abs(g))).sum())

    return max(separable(dominated), separable(spectral))
