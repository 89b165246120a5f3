"""The ways to put a Hessian together from sweeps and solves, with columns spread over groups.

Each takes `directions` (controls, n), `weights` (outputs, m) and their `adjoints`, and returns
(m, n, n), the same on every rank and not yet symmetrised.
"""

from collections.abc import Iterator

import numpy as np

from hpcad import progress
from hpcad.arrays import Array
from hpcad.derivatives.linearization import Linearization
from hpcad.parallel.collective import shared_errors, total
from hpcad.parallel.groups import Groups


def hessian_products(
    at: Linearization, directions: Array, tangents: Array, weights: Array, adjoint: Array
) -> Array:
    """H times each direction, by tangent on reverse: one more adjoint solve for each."""
    by_controls, by_state = at.lagrangian_hessian(
        at.lagrangian(weights, adjoint), directions, tangents
    )
    second = at.solve(by_state, transposed=True, stage="second adjoint")
    return by_controls - at.controls_by_residual(second)


def tangent_on_reverse(
    at: Linearization, groups: Groups, directions: Array, weights: Array, adjoints: Array
) -> Array:
    """n tangent and n·m adjoint solves. No tangent outlives its batch."""
    hessians = _zeros(directions, weights)
    with shared_errors(groups.across):
        for batch in _batches(at, groups.share(directions.shape[1]), "columns"):
            tangents = at.tangents(directions[:, batch])
            for k, hessian in enumerate(hessians):
                products = hessian_products(
                    at, directions[:, batch], tangents, weights[:, k], adjoints[..., k]
                )
                hessian[:, batch] = directions.T @ products
    return total(groups.across, hessians)


def reduced(
    at: Linearization, groups: Groups, directions: Array, weights: Array, adjoints: Array
) -> Array:
    """n tangent solves, and one tangent-on-reverse sweep per column and output."""
    hessians, tangents = _zeros(directions, weights), _all_tangents(at, groups, directions)
    for k, hessian in enumerate(hessians):
        lagrangian = at.lagrangian(weights[:, k], adjoints[..., k])
        for batch in _batches(at, groups.share(directions.shape[1]), "sweeps"):
            by_controls, by_state = at.lagrangian_hessian(
                lagrangian, directions[:, batch], tangents[..., batch]
            )
            hessian[:, batch] = directions.T @ by_controls + at.inner(tangents, by_state)
    return total(groups.across, hessians)


def tangent_on_tangent(
    at: Linearization, groups: Groups, directions: Array, weights: Array, adjoints: Array
) -> Array:
    """n tangent solves, and one tangent-on-tangent sweep per pair, which serves every output."""
    hessians, tangents = _zeros(directions, weights), _all_tangents(at, groups, directions)
    for row in range(groups.index, directions.shape[1], groups.count):
        first = (directions[:, row : row + 1], tangents[..., row : row + 1])
        for batch in _batches(at, range(row + 1)):
            outputs, residual = at.second_order(first, (directions[:, batch], tangents[..., batch]))
            entries = weights.T @ outputs - at.inner(adjoints, residual)
            hessians[:, row, batch] = hessians[:, batch, row] = entries
    return total(groups.across, hessians)


METHODS = {"reduced": reduced, "tot": tangent_on_tangent, "tor": tangent_on_reverse}


def _zeros(directions: Array, weights: Array) -> Array:
    return np.zeros((weights.shape[1], directions.shape[1], directions.shape[1]))


def _batches(at: Linearization, columns: range, stage: str | None = None) -> Iterator[slice]:
    width = at.solver.settings.columns
    for start in columns[::width]:
        end = min(start + width, columns.stop)
        yield slice(start, end)
        if stage:
            progress.report(progress.Count(stage, end - columns.start, len(columns)))


def _all_tangents(at: Linearization, groups: Groups, directions: Array) -> Array:
    count, state = directions.shape[1], at.sweeps.state
    tangents = np.zeros((state.set.visible, *state.shape, count))
    with shared_errors(groups.across):
        for batch in _batches(at, groups.share(count), "tangents"):
            tangents[..., batch] = at.tangents(directions[:, batch])
    return total(groups.across, tangents) if groups.count > 1 else tangents
