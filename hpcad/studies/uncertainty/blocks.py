"""Sets of uncertain controls, each independent of every other set.

A block writes its controls as mean + root·x. The standard variables x have mean 0 and covariance
I. The root is the symmetric one, so that each variable stays as close as it can to one control.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import ndtr

from hpcad.arrays import Array
from hpcad.errors import InputError
from hpcad.studies.uncertainty import rules
from hpcad.studies.uncertainty.rules import Rule

_ROUND_OFF = 1e-10
_FINE_POINTS = {2: 96, 3: 48, 4: 24}


class Block(ABC):
    """Arrays of samples are (count, size)."""

    def __init__(
        self, names: Sequence[str], mean: Array, std: Array, correlation: Array | None = None
    ) -> None:
        self.names, self.mean, self.std, self.size = list(names), mean, std, len(names)
        self.low, self.high = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        self.kinds = [type(self).__name__.lower()] * self.size
        self.root: Any = sp.diags(std)
        self._inverse: Any = sp.diags(1 / std)
        if correlation is not None:
            root, inverse = square_roots(correlation, names)
            self.root, self._inverse = std[:, None] * root, inverse / std

    def standard(self, values: Array) -> Array:
        """The standard variables of the controls' values."""
        return np.asarray((self._inverse @ (values - self.mean).T).T)

    def clip(self, x: Array) -> Array:
        """The standard variables, moved into the range that the controls can take."""
        values = self.mean + (self.root @ x.T).T
        return x + self.standard(self.mean + np.clip(values, self.low, self.high) - values)

    @abstractmethod
    def draw(self, normals: Array) -> Array:
        """Samples of x, from independent standard normal numbers."""

    @property
    @abstractmethod
    def moment_rule(self) -> Rule | None:
        """A rule with the first four moments of x, or None if they are a normal variable's."""

    def rule(self, points: int) -> Rule:
        """A rule for smooth functions of x, with about so many points along each control."""
        normals, weights = rules.product([rules.hermite(points)] * self.size)
        return self.draw(normals), weights

    def rule_size(self, points: int) -> int:
        """The most points that `rule` would have."""
        return int(points**self.size)


class Normal(Block):
    """Jointly normal controls."""

    moment_rule = None

    def draw(self, normals: Array) -> Array:
        return normals


class Copula(Block):
    """Controls with any of SciPy's distributions, made dependent through normal variables."""

    def __init__(
        self, names: Sequence[str], distributions: Sequence[Any], correlation: Array
    ) -> None:
        """`correlation` is that of the controls themselves."""
        mean, variance = np.array([d.stats("mv") for d in distributions], float).T
        super().__init__(names, mean, np.sqrt(variance), correlation)
        self.distributions, self.kinds = list(distributions), [d.dist.name for d in distributions]
        self.kinds = ["normal" if kind == "norm" else kind for kind in self.kinds]
        self.low, self.high = np.array([d.support() for d in distributions], float).T
        hidden = np.eye(self.size)
        for i, k in zip(*np.nonzero(np.tril(correlation, -1)), strict=True):
            hidden[i, k] = hidden[k, i] = self._hidden_correlation(k, i, correlation[i, k])
        self._mixing = square_roots(hidden, names, " for these distributions")[0]

    def draw(self, normals: Array) -> Array:
        mixed = normals @ self._mixing
        return self.standard(np.stack([self._values(k, z) for k, z in enumerate(mixed.T)], axis=1))

    @cached_property
    def moment_rule(self) -> Rule:
        if self.size == 1:
            skewness, excess = self.distributions[0].stats("sk")
            return rules.four_moments(float(skewness), float(excess) + 3)
        if self.size in _FINE_POINTS:
            return super().rule(_FINE_POINTS[self.size])
        return self.draw(rules.sobol_normals(self.size, 2**17, 0)), np.full(2**17, 2.0**-17)

    def rule(self, points: int) -> Rule:
        if self.size > 1:
            return super().rule(points)
        normals = np.linspace(-10, 10, 4001)
        density = np.exp(-(normals**2) / 2)
        return rules.gauss((self.draw(normals[:, None]), density / density.sum()), points)

    def _values(self, k: int, normals: Array) -> Array:
        # Each tail from its own side, where the probability has all its digits.
        tail, values = np.maximum(ndtr(-np.abs(normals)), 1e-15), np.empty(len(normals))
        values[normals < 0] = self.distributions[k].ppf(tail[normals < 0])
        values[normals >= 0] = self.distributions[k].isf(tail[normals >= 0])
        return values

    def _hidden_correlation(self, i: int, k: int, wanted: float) -> float:
        """That of two normal variables which gives their controls the wanted one (Nataf)."""
        from scipy.optimize import brentq

        normals, weights = rules.product([rules.hermite(64)] * 2)

        def correlation(hidden: float) -> float:
            second = normals @ [hidden, math.sqrt(1 - hidden**2)]
            matrix = np.cov(
                self._values(i, normals[:, 0]), self._values(k, second), aweights=weights
            )
            return float(matrix[0, 1] / math.sqrt(matrix[0, 0] * matrix[1, 1]))

        least, most = correlation(-1), correlation(1)
        if not least - _ROUND_OFF <= wanted <= most + _ROUND_OFF:
            raise InputError(
                f"With their distributions, {self.names[i]} and {self.names[k]} cannot have a "
                f"correlation of {wanted:g}: give one from {least:.4f} to {most:.4f}."
            )
        wanted = min(max(wanted, least), most)
        return float(brentq(lambda hidden: correlation(hidden) - wanted, -1, 1))


class Measured(Block):
    """Controls that take one of some measured rows of values, each as likely as any other."""

    def __init__(self, names: Sequence[str], rows: Array) -> None:
        correlation = np.atleast_2d(np.corrcoef(rows.T))
        super().__init__(names, rows.mean(axis=0), rows.std(axis=0), correlation)
        self.low, self.high = rows.min(axis=0), rows.max(axis=0)
        # In order, so that evenly spread normals give evenly spread rows.
        self._rows = self.standard(rows[np.lexsort(rows.T[::-1])])

    def draw(self, normals: Array) -> Array:
        count = len(self._rows)
        return self._rows[np.minimum((ndtr(normals[:, 0]) * count).astype(int), count - 1)]

    @property
    def moment_rule(self) -> Rule:
        return self._rows, np.full(len(self._rows), 1 / len(self._rows))

    def rule(self, points: int) -> Rule:
        if self.rule_size(points) == len(self._rows):
            return self.moment_rule
        if self.size == 1:
            return rules.gauss(self.moment_rule, points)
        return rules.thinned(self.moment_rule, 2 * points - 1)

    def rule_size(self, points: int) -> int:
        moments = points if self.size == 1 else math.comb(2 * points - 1 + self.size, self.size)
        return min(moments, len(self._rows))


def square_roots(correlation: Array, names: Sequence[str], where: str = "") -> tuple[Array, Array]:
    """The symmetric root and its pseudo-inverse. Refuses a matrix that no variables can have."""
    sizes, axes = np.linalg.eigh(correlation)
    if sizes[0] < -_ROUND_OFF * sizes[-1]:
        most = np.sort(np.argsort(-np.abs(axes[:, 0]))[:5])
        mixture = " ".join(f"{axes[k, 0]:+.2f} {names[k]}" for k in most if abs(axes[k, 0]) > 5e-3)
        raise InputError(
            f"The inputs' covariance is not positive semi-definite{where}: the combination "
            f"{mixture}, each over its standard deviation, would have a variance of "
            f"{sizes[0]:.3g}. Their correlations contradict one another: weaken them."
        )
    kept = sizes > _ROUND_OFF * sizes[-1]
    axes, roots = axes[:, kept], np.sqrt(sizes[kept])
    return (axes * roots) @ axes.T, (axes / roots) @ axes.T
