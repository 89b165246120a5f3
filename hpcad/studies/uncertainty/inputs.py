"""All of a study's uncertain controls, as one function of standard variables."""

import copy
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from hpcad.arrays import Array
from hpcad.derivatives.controls import Controls
from hpcad.errors import InputError
from hpcad.studies.uncertainty import rules
from hpcad.studies.uncertainty.blocks import Block, Copula, Measured, Normal
from hpcad.studies.uncertainty.distributions import frozen
from hpcad.studies.uncertainty.measurements import read_measurements
from hpcad.studies.uncertainty.settings import Covariance, Uncertainty

SURFACE = "surface_error"
"""The name of the controls that are the amplitudes of a random field's modes."""

_MOST_QUADRATURE_POINTS = 5000


class Inputs:
    """controls = centre + directions·x. Arrays of samples have a row for each."""

    def __init__(self, blocks: Sequence[Block], controls: Controls, nominal: Array) -> None:
        self.blocks, self.names = list(blocks), [n for block in blocks for n in block.names]
        if twice := [name for name, count in Counter(self.names).items() if count > 1]:
            raise InputError(f"[uncertainty] gives {twice[0]} two distributions: remove one.")
        self.size, self.rows = len(self.names), controls.indices(self.names)
        self.mean, self.std, self.low, self.high = (
            np.concatenate([getattr(block, key) for block in blocks])
            for key in ("mean", "std", "low", "high")
        )
        self.centre = np.array(nominal, float)
        self.centre[self.rows] = self.mean
        self.root = sp.block_diag([sp.coo_matrix(block.root) for block in blocks], format="csr")
        self.directions = sp.identity(len(nominal), format="csc")[:, self.rows] @ self.root

    def __iter__(self) -> Iterator[tuple[Block, slice]]:
        start = 0
        for block in self.blocks:
            yield block, slice(start, start := start + block.size)

    def about(self, controls: Array) -> "Inputs":
        """The same spread, centred on other controls."""
        moved, shift = copy.copy(self), controls[self.rows] - self.mean
        moved.centre, moved.mean = controls, controls[self.rows]
        moved.low, moved.high = self.low + shift, self.high + shift
        return moved

    def controls(self, x: Array) -> Array:
        return np.asarray(self.centre + (self.directions @ x.T).T)

    def clip(self, x: Array) -> Array:
        """The standard variables, moved into the range that the controls can take."""
        return np.hstack([block.clip(x[:, own]) for block, own in self])

    def random(self, count: int, seed: int) -> Array:
        """Independent samples. A longer run of them starts with the shorter one."""
        return self._draw(np.random.default_rng(seed).standard_normal((count, self.size)))

    def even(self, count: int, seed: int) -> Array:
        """Quasi-random samples: their statistics converge faster, but have no simple interval."""
        return self._draw(rules.sobol_normals(self.size, count, seed))

    def rule_size(self, points: int) -> int:
        """The most solves that `rule` needs. Refuses a number that is out of reach."""
        count = math.prod(block.rule_size(points) for block in self.blocks)
        if count > _MOST_QUADRATURE_POINTS:
            raise InputError(
                f"Quadrature with {points} points along each of {self.size} inputs needs more "
                f"than {_MOST_QUADRATURE_POINTS:,} full solves. Give it fewer points, or use "
                "control_variate, whose cost does not grow with the inputs."
            )
        return count

    def rule(self, points: int) -> rules.Rule:
        self.rule_size(points)
        return rules.product([block.rule(points) for block in self.blocks])

    def box(self, sigmas: float) -> tuple[Array, Array]:
        """Each input's own ends, or so many deviations from its mean where it has none."""
        low = np.where(np.isfinite(self.low), self.low, self.mean - sigmas * self.std)
        return low, np.where(np.isfinite(self.high), self.high, self.mean + sigmas * self.std)

    def _draw(self, normals: Array) -> Array:
        return np.hstack([block.draw(normals[:, own]) for block, own in self])


def build_inputs(settings: Uncertainty, controls: Controls, nominal: Array) -> Inputs:
    """The table's inputs, about the `nominal` controls. It reads files, on this rank alone."""
    nominal = np.array(nominal, float)
    blocks = _listed_blocks(settings, controls, nominal)
    if settings.covariance:
        blocks += _covariance_blocks(settings.covariance, controls, nominal)
    if settings.measured:
        names, rows = read_measurements(settings.measured, controls.names)
        nominal[controls.indices(names)] = rows[0]  # which stays, for a column that never changes
        if (varies := np.ptp(rows, axis=0) > 0).any():
            blocks.append(Measured(np.array(names)[varies].tolist(), rows[:, varies]))
    if settings.surface:
        names = [name for name in controls.names if _is_mode(name)]
        if not names:
            raise InputError("uncertainty.surface needs a mesh: give the model, not its point.")
        blocks.append(Normal(names, np.zeros(len(names)), np.ones(len(names))))
    if not blocks:
        raise InputError("No input of [uncertainty] varies: give one a positive spread.")
    return Inputs(blocks, controls, nominal)


def _is_mode(name: str) -> bool:
    return name.startswith(f"{SURFACE}[")


def _rows(controls: Controls, names: str | Sequence[str], key: str) -> list[int]:
    try:
        # A surface's error shares the shape's variable, but "shape" does not mean it.
        return [k for k in controls.indices(names) if not _is_mode(controls.names[k])]
    except InputError as error:
        raise InputError(f"uncertainty.{key}: {error}") from None


def _marginals(settings: Uncertainty, controls: Controls, nominal: Array) -> dict[int, Any]:
    """For each control of `std` and `inputs`: its (mean, std) if normal, else its distribution."""
    found: list[tuple[int, Any]] = []
    for name, given in settings.std.items():
        rows, stds = _rows(controls, name, "std"), np.atleast_1d(given)
        if len(stds) not in (1, len(rows)) or not (stds >= 0).all():
            raise InputError(
                f"uncertainty.std.{name} is {given}: give one number, or one for each of its "
                f"{len(rows)} control(s), and none negative."
            )
        pairs = zip(rows, np.broadcast_to(stds, len(rows)), strict=True)
        found += [(row, (nominal[row], std)) for row, std in pairs if std > 0]
    for name, entry in settings.inputs.items():
        for row in _rows(controls, name, "inputs"):
            one = frozen(entry, nominal[row], f"uncertainty.inputs.{name}")
            found.append((row, (one.mean(), one.std()) if one.dist.name == "norm" else one))
    if twice := [row for row, count in Counter(row for row, _ in found).items() if count > 1]:
        name = controls.names[twice[0]]
        raise InputError(f"[uncertainty] gives {name} two distributions: remove one.")
    return dict(sorted(found))


def _correlations(settings: Uncertainty, names: list[str]) -> sp.csr_matrix:
    place, pairs = {name: k for k, name in enumerate(names)}, dict[tuple[int, int], float]()
    for first, second, value in settings.correlation:
        entry = f"uncertainty.correlation has {[first, second, value]}"
        if absent := [name for name in (first, second) if name not in place]:
            raise InputError(f"{entry}, but {absent[0]} has no spread in std or inputs: add one.")
        if first == second or abs(value) > 1:
            raise InputError(
                f"{entry}: give two different controls and a number from -1 to 1, without which "
                "the covariance is not positive semi-definite."
            )
        for pair in ((place[first], place[second]), (place[second], place[first])):
            if pairs.setdefault(pair, value) != value:
                raise InputError(f"{entry}, and another value for the same pair: remove one.")
    matrix = sp.identity(len(names), format="lil")
    for pair, value in pairs.items():
        matrix[pair] = value
    return matrix.tocsr()


def _listed_blocks(settings: Uncertainty, controls: Controls, nominal: Array) -> list[Block]:
    marginals = _marginals(settings, controls, nominal)
    names, kinds = [controls.names[row] for row in marginals], list(marginals.values())
    correlation = _correlations(settings, names)
    if not names:
        return []
    count, labels = connected_components(correlation != 0, directed=False)
    blocks: list[Block] = []
    alone = []
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        own, normal = [kinds[k] for k in members], all(type(kinds[k]) is tuple for k in members)
        if normal and len(members) == 1:
            alone.append(members[0])
            continue
        called, matrix = [names[k] for k in members], correlation[members][:, members].toarray()
        if normal:
            mean, std = np.array(own).T
            blocks.append(Normal(called, mean, std, matrix))
        else:
            from scipy.stats import norm

            blocks.append(
                Copula(called, [norm(*d) if type(d) is tuple else d for d in own], matrix)
            )
    if alone:
        mean, std = np.array([kinds[k] for k in alone]).T
        blocks.insert(0, Normal([names[k] for k in alone], mean, std))
    return blocks


def _covariance_blocks(given: Covariance, controls: Controls, nominal: Array) -> list[Block]:
    rows = np.array(_rows(controls, given.controls, "covariance.controls"), int)
    names, key = (
        [controls.names[row] for row in rows],
        given.file or "uncertainty.covariance.matrix",
    )
    try:
        matrix = np.array(np.load(given.file) if given.file else given.matrix, float)
    except (OSError, ValueError, TypeError, EOFError) as error:
        raise InputError(f"{key} is not a square array of numbers ({error}).") from None
    if matrix.shape != (len(rows),) * 2 or not np.isfinite(matrix).all():
        raise InputError(f"{key} must be {len(rows)} by {len(rows)} finite numbers.")
    variance = np.diag(matrix)
    if (wrong := (variance <= 0) & matrix.any(axis=1)).any():
        k = int(wrong.argmax())
        raise InputError(
            f"{key} is not positive semi-definite: it gives {names[k]} a variance of "
            f"{variance[k]:g}. Make that positive."
        )
    kept = np.flatnonzero(variance > 0)
    std, names = np.sqrt(variance[kept]), [names[k] for k in kept]
    correlation = matrix[np.ix_(kept, kept)] / np.outer(std, std)
    if np.abs(correlation - correlation.T).max(initial=0) > 1e-8:
        raise InputError(f"{key} is not symmetric: make each entry equal its mirror image.")
    return [Normal(names, nominal[rows[kept]], std, correlation)] if names else []
