"""Those of NumPy's array functions whose own code cannot run on traced values, written anew.

Each takes NumPy's arguments, with every array among them already a traced one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcad.ad.graph import TracingError


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = min if a_min is None else a_min, max if a_max is None else a_max
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    over = {"axis": axis, "keepdims": keepdims}
    of_vectors = x.ndim == 1 or isinstance(axis, int)
    if ord in (None, "fro") or (of_vectors and ord == 2):
        return np.sqrt((x * x).sum(**over))
    if not of_vectors or not ord > 0:
        raise TracingError("Of the norms, the Frobenius norm and a vector's p-norms can be traced.")
    return abs(x).max(**over) if ord == np.inf else (abs(x) ** ord).sum(**over) ** (1 / ord)


def _triangular(matrix: Any, right: Any) -> tuple[Any, Any]:
    """[matrix | right] after Gaussian elimination with row exchanges, and the sign of those."""
    if matrix.ndim != 2 or matrix.shape != (len(right), len(right)):
        raise TracingError(
            f"A traced linear system needs one square matrix with a row for each right-hand "
            f"value, but has shapes {matrix.shape} and {right.shape}."
        )
    rows, sign = np.concatenate([matrix, right], axis=1), np.ones(())
    for k in range(len(rows)):
        for other in range(k + 1, len(rows)):
            swap, pair = abs(rows[other, k]) > abs(rows[k, k]), rows[[k, other], k:]
            rows[[k, other], k:] = np.where(swap, pair[::-1], pair)
            sign = np.where(swap, -sign, sign)
        for other in range(k + 1, len(rows)):
            rows[other, k + 1 :] -= rows[other, k] / rows[k, k] * rows[k, k + 1 :]
    return rows, sign


def _solve(a: Any, b: Any) -> Any:
    rows, size = _triangular(a, b.reshape(len(b), -1))[0], len(b)
    solution = rows[:, size:]
    for k in reversed(range(size)):
        solution[k] /= rows[k, k]
        solution[:k] -= rows[:k, k, None] * solution[k]
    return solution.reshape(b.shape)


def _determinant(a: Any) -> Any:
    if a.ndim == 2 and 1 <= len(a) == len(a.T) <= 4:  # by cofactors: smooth where it is singular
        minors = (_determinant(np.delete(a[1:], k, axis=1)) for k in range(len(a)))
        return sum((-1) ** k * a[0, k] * m for k, m in enumerate(minors)) if len(a) > 1 else a[0, 0]
    rows, sign = _triangular(a, np.empty((len(a), 0)))
    return sign * rows.diagonal().prod()


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    values = np.where(x < xp[0], fp[0] if left is None else left, fp[0])
    for k in range(1, len(xp)):
        line = fp[k - 1] + (fp[k] - fp[k - 1]) / (xp[k] - xp[k - 1]) * (x - xp[k - 1])
        values = np.where(x >= xp[k - 1], line, values)
    return np.where(x > xp[-1], fp[-1] if right is None else right, values)


def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    if not isinstance(subscripts, str) or "." in subscripts:
        raise TracingError('To trace einsum, give every axis a letter, as in "ij,j->i".')
    given, arrow, kept = subscripts.replace(" ", "").partition("->")
    letters = sorted(set(given) - {","})
    kept = kept if arrow else "".join(c for c in letters if given.count(c) == 1)
    terms = list(zip(given.split(","), operands, strict=True))
    sizes = {c: n for term, array in terms for c, n in zip(term, array.shape, strict=True)}
    order = [*kept, *(c for c in letters if c not in kept)]
    grid = dict(zip(order, np.indices([sizes[c] for c in order], sparse=True), strict=True))
    product: Any = 1
    for term, array in terms:
        product = product * array[tuple(grid[c] for c in term)]
    return np.sum(product, axis=tuple(range(len(kept), len(order))))


RULES: dict[Callable[..., Any], Callable[..., Any]] = {
    np.clip: _clip,
    np.einsum: _einsum,
    np.interp: _interp,
    np.linalg.det: _determinant,
    np.linalg.inv: lambda a: _solve(a, np.eye(len(a))),
    np.linalg.norm: _norm,
    np.linalg.solve: _solve,
}
