"""Quadrature rules for probability distributions: (points, weights), the weights summing to 1."""

import itertools
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from hpcad.arrays import Array

Rule = tuple[Array, Array]
"""Points are (count, dimension)."""


def hermite(count: int) -> Rule:
    """Gauss's rule for a standard normal variable."""
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    return points[:, None], weights / weights.sum()


def product(rules: Sequence[Rule]) -> Rule:
    """The rule of independent variables together."""
    points, weights = np.empty((1, 0)), np.ones(1)
    for more, shares in rules:
        points = np.hstack([np.repeat(points, len(more), 0), np.tile(more, (len(points), 1))])
        weights = np.outer(weights, shares).ravel()
    return points, weights


def gauss(fine: Rule, count: int) -> Rule:
    """Gauss's rule for a one-dimensional rule with many points, by Lanczos's method."""
    values = fine[0][:, 0]
    basis = np.sqrt(fine[1])[:, None]
    while basis.shape[1] < count:
        following = values * basis[:, -1]
        for _ in range(2):  # once is not enough to stay orthogonal
            following = following - basis @ (basis.T @ following)
        if (size := np.linalg.norm(following)) < 1e-10:  # there are no more distinct values
            break
        basis = np.column_stack([basis, following / size])
    points, vectors = np.linalg.eigh(basis.T @ (values[:, None] * basis))
    return points[:, None], vectors[0] ** 2


def four_moments(skewness: float, kurtosis: float) -> Rule:
    """Three points with mean 0, variance 1, and these third and fourth moments."""
    reach = np.sqrt(kurtosis - 0.75 * skewness**2)
    high, low = skewness / 2 + reach, skewness / 2 - reach
    outer = np.array([-1 / low, 1 / high]) / (high - low)
    return np.array([[low], [high], [0.0]]), np.append(outer, 1 - outer.sum())


def thinned(rule: Rule, degree: int) -> Rule:
    """Some of a rule's points, weighted so as to keep its moments up to a total degree."""
    from scipy.optimize import nnls

    points, weights = rule
    scaled = points / np.maximum(np.abs(points).max(axis=0), 1e-300)
    powers = np.polynomial.legendre.legvander(scaled, degree)
    axes = np.arange(points.shape[1])
    # Each choice of `degree` from the axes and a blank is one monomial.
    choices = itertools.combinations_with_replacement(range(len(axes) + 1), degree)
    orders = [np.bincount(choice, minlength=len(axes) + 1)[:-1] for choice in choices]
    moments = scipy.linalg.orth(np.stack([powers[:, axes, o].prod(axis=1) for o in orders], 1)).T
    kept = nnls(moments, moments @ weights, maxiter=50 * len(points))[0]
    return points[kept > 0], kept[kept > 0] / kept.sum()


def sobol_normals(dimension: int, count: int, seed: int) -> Array:
    """(count, dimension) standard normal numbers, spread far more evenly than random ones."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    if dimension > qmc.Sobol.MAXDIM:
        return np.random.default_rng(seed).standard_normal((count, dimension))
    shares = qmc.Sobol(dimension, seed=seed).random_base2((count - 1).bit_length())[:count]
    return np.asarray(ndtri(shares + 2.0**-31))  # the middle of each cell, so never 0
