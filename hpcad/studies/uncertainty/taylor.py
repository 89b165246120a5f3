"""An output's Taylor model in the standard variables, whole or of low rank."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from hpcad.arrays import Array


@dataclass(frozen=True, eq=False)
class Quadratic:
    """value + gradient·x + ½ xᵀHx, where H = shift·I + axes·diag(curvatures)·axesᵀ."""

    value: float
    gradient: Array
    curvatures: Array
    axes: Array
    """Orthonormal columns."""
    shift: float = 0.0
    unseen: float = 0.0
    """An estimate of the sum of the squared entries that a low-rank H leaves out."""
    trace_error: float = 0.0
    """The standard error of a trace that is partly estimated."""

    @classmethod
    def of(cls, value: float, gradient: Array, hessian: Array | None = None) -> "Quadratic":
        if hessian is None:
            return cls(value, gradient, np.empty(0), np.empty((len(gradient), 0)))
        return cls(value, gradient, *np.linalg.eigh(hessian))

    def __call__(self, x: Array) -> Array:
        bend = (x @ self.axes) ** 2 @ self.curvatures + self.shift * (x**2).sum(axis=-1)
        return np.asarray(self.value + x @ self.gradient + bend / 2)

    @property
    def trace(self) -> float:
        return float(self.curvatures.sum() + self.shift * len(self.gradient))

    def block(self, own: slice) -> Array:
        """H among some of the variables."""
        axes = self.axes[own]
        return np.asarray((axes * self.curvatures) @ axes.T + self.shift * np.eye(len(axes)))

    def row_squares(self) -> Array:
        """The sum of the squares of each row of H."""
        sizes = self.curvatures * (self.curvatures + 2 * self.shift)
        return np.asarray(self.axes**2 @ sizes + self.shift**2 + self.unseen / len(self.gradient))

    def strongest_axis(self) -> Array | None:
        if not self.curvatures.any():
            return None
        return self.axes[:, np.abs(self.curvatures + self.shift).argmax()]


def product_count(rank: int) -> int:
    """How many Hessian-vector products `low_rank` takes, at most."""
    return 3 * rank + 1


def low_rank(
    value: float, gradient: Array, multiply: Callable[[Array], Array], rank: int, seed: int
) -> Quadratic:
    """From products with H alone, however many variables there are.

    Random products find the directions Q in which H is strongest, and H is then taken exactly on
    them. Further random products give the trace and the size of the rest without bias, as in
    Meyer, Musco, Musco and Woodruff's Hutch++. The model spreads that trace evenly.
    """
    size, random = len(gradient), np.random.default_rng(seed)
    sketch = multiply(random.standard_normal((size, rank)))
    sketch = np.column_stack([gradient, sketch])
    found = scipy.linalg.orth(sketch / np.maximum(np.linalg.norm(sketch, axis=0), 1e-300), 1e-9)
    images = multiply(found) if found.size else found

    def outside(vectors: Array) -> Array:
        return np.asarray(vectors - found @ (found.T @ vectors))

    shift = unseen = trace_error = 0.0
    if size > found.shape[1]:
        probes = outside(random.choice([-1.0, 1.0], (size, max(rank, 2))))
        rest = outside(multiply(probes))
        shift = float((probes * rest).sum() / (probes**2).sum())
        rest = rest - shift * probes
        unseen = float((rest**2).sum(axis=0).mean())
        trace_error = float((probes * rest).sum(axis=0).std(ddof=1) / np.sqrt(probes.shape[1]))
    basis = np.linalg.qr(np.column_stack([found, images]))[0]
    q, z = basis.T @ found, basis.T @ (images - shift * found)
    core = q @ z.T + z @ q.T - q @ (q.T @ z) @ q.T
    curvatures, axes = np.linalg.eigh((core + core.T) / 2)
    return Quadratic(value, gradient, curvatures, basis @ axes, shift, unseen, trace_error)
