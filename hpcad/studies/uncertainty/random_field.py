"""A Gaussian random field on a surface, as its Karhunen–Loève modes."""

import numpy as np

from hpcad import progress
from hpcad.arrays import Array
from hpcad.errors import InputError
from hpcad.geometry.shape.surface import Surface
from hpcad.studies.uncertainty.settings import SurfaceError

_KERNELS = {
    "gaussian": lambda r: np.exp(-(r**2) / 2),
    "matern": lambda r: (1 + np.sqrt(3) * r) * np.exp(-np.sqrt(3) * r),
    "exponential": lambda r: np.exp(-r),
}
_MOST_COLUMNS = 4000
_EDGE_WIDTH = 40
"""In standard deviations. A wedge of 10° is seven of them thick at that distance from its edge."""


def surface_modes(surface: Surface, settings: SurfaceError, moving: Array | None = None) -> Array:
    """(nodes, modes): the normal displacement for a unit of each independent normal amplitude.

    Only the `moving` nodes do. The field fades out toward a knife edge, which has no thickness to
    lose. Modes are in order of their variance, over the surface's area.
    """
    scale = np.sqrt(surface.areas / surface.areas.sum())
    envelope = settings.std * _edge_taper(surface, _EDGE_WIDTH * settings.std)
    envelope = envelope * (1.0 if moving is None else moving)
    whole = float(((scale * envelope) ** 2).sum())
    if not whole > 0:
        raise InputError("No node of uncertainty.surface can move: name another marker.")
    factor = _cholesky(surface.coordinates / settings.length, scale * envelope, settings)
    axes, sizes, _ = np.linalg.svd(factor, full_matrices=False)
    kept = np.cumsum(sizes**2) / whole
    count = min(
        int(np.searchsorted(kept, settings.energy)) + 1, len(kept), settings.modes or len(kept)
    )
    text = f"The surface's error has {count} modes, with {kept[count - 1]:.1%} of its variance."
    progress.report(progress.Note(text, warning=kept[count - 1] < 0.9))
    modes = axes[:, :count] * sizes[:count] / scale[:, None]
    # A sign that round-off cannot turn, so that a seed means the same shapes on every machine.
    return np.asarray(modes * np.where(np.sin(np.arange(1, len(modes) + 1)) @ modes < 0, -1, 1))


def _cholesky(places: Array, std: Array, settings: SurfaceError) -> Array:
    """F with FFᵀ near the covariance, by pivoting: the whole matrix is never formed."""
    left, rows = std**2, np.empty((min(len(std), _MOST_COLUMNS), len(std)))
    enough = max((1 - settings.energy) / 100, 1e-12) * left.sum()
    for count, row in enumerate(rows):
        if left.sum() <= enough:
            return rows[:count].T
        pivot = int(left.argmax())
        distances = np.linalg.norm(places - places[pivot], axis=1)
        column = std * std[pivot] * _KERNELS[settings.kernel](distances)
        row[:] = (column - rows[:count, pivot] @ rows[:count]) / np.sqrt(left[pivot])
        left = np.maximum(left - row**2, 0)
    return rows.T


def _edge_taper(surface: Surface, width: float) -> Array:
    if not surface.sharp.any():
        return np.ones(len(surface))
    from scipy.spatial import KDTree

    distances = KDTree(surface.coordinates[surface.sharp]).query(surface.coordinates)[0]
    return np.asarray(np.tanh(distances / width))
