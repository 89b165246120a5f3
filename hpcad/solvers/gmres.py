"""One cycle of GMRES on several systems at once, which share each product and reduction."""

from collections.abc import Callable
from functools import cache

import numpy as np

from hpcad.arrays import Array
from hpcad.loops.schedule import aligned_zeros
from hpcad.loops.sets import Set, scalars
from hpcad.parallel.collective import Comm, total
from hpcad.solvers.native import Library

_PADDING = 16
"""Vectors are padded with zeros to a whole number of the widest SIMD registers."""


@cache
def _passes(ranks: Set, size: int, systems: int) -> Library:
    """Loading is collective, so it is remembered for each communicator, which `ranks` stands for."""
    return Library(ranks.comm, "gmres.c", size, K=systems)


def gmres(
    comm: Comm,
    operator: Callable[[Array], Array],
    start: Array,
    targets: Array,
    limit: int,
    size: int,
    monitor: Callable[[Array], None] | None = None,
) -> tuple[Array, Array, int]:
    """Solve operator(x) = start until each system's residual is at its target, or for `limit` steps.

    `start` is (rows, width, systems); each system has norm one or zero. Returns the solutions, the
    estimated residuals and the number of steps. `size` is the bytes per number.
    """
    systems, used = start.shape[-1], start.size
    length = -(-used // _PADDING) * _PADDING
    passes = _passes(scalars(comm), size, systems)
    basis = aligned_zeros((limit + 1, length), size)  # pages that are never reached cost nothing
    vectors = basis[:, :used].reshape(limit + 1, *start.shape)
    vectors[0] = start
    hessenberg = np.zeros((systems, limit + 1, limit))
    # Classical Gram-Schmidt, corrected by the inverse of the basis's lower Gram triangle, is
    # modified Gram-Schmidt with one reduction. Single precision needs that stability.
    correction = np.zeros((systems, limit, limit))
    # The residual is 1/|u|, where u starts with 1 and is orthogonal to the Hessenberg's columns.
    normal = np.zeros((systems, limit + 1))
    normal[:, 0] = 1
    residuals, steps = np.ones(systems), np.zeros(systems, int)
    running = targets < 1
    count = 0
    while count < limit and running.any():
        vectors[count + 1] = operator(vectors[count])
        j, count = count, count + 1
        products = np.zeros((count, 2, systems))
        passes.project(length, count, basis, basis[count], products)
        along, overlap = total(comm, products).transpose(1, 2, 0)
        correction[:, j, j] = 1
        correction[:, j, :j] = -(overlap[:, None, :j] @ correction[:, :j, :j])[:, 0]
        column = (correction[:, :count, :count] @ along[:, :, None])[:, :, 0]
        squares = np.zeros(systems)
        passes.subtract(length, count, basis, column.T.copy(), basis[count], squares)
        height = np.sqrt(total(comm, squares))
        running &= np.isfinite(height)
        floor = np.maximum(1e-30 * np.abs(column).max(axis=1), 1e-150)
        hessenberg[:, :count, j], hessenberg[:, count, j] = column, height
        entry = -(normal[:, :count] * column).sum(axis=1) / np.maximum(height, floor)
        normal[running, count] = entry[running]
        steps[running] = count
        residuals = 1 / np.linalg.norm(normal[:, : count + 1], axis=1)
        # A system that is done goes on with the others, for free, until round-off stops it.
        running &= (height > floor) & (residuals > 10 * np.finfo(basis.dtype).eps)
        passes.scale(length, np.where(running, 1 / np.maximum(height, floor), 0.0), basis[count])
        if monitor:
            monitor(residuals)
        if (residuals <= targets)[running].all():
            break
    weights = np.zeros((count + 1, systems))
    for system, m in enumerate(steps):
        if m:
            matrix = hessenberg[system, : m + 1, :m]
            weights[:m, system] = -np.linalg.lstsq(matrix, np.eye(m + 1, 1)[:, 0], rcond=None)[0]
    solution = aligned_zeros((length,), size)
    passes.subtract(length, count, basis, weights, solution, np.zeros(systems))
    return solution[:used].reshape(start.shape), residuals, count
