"""The user's own displacement of every node, from a .npy file."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from hpcad.arrays import Array, Indices
from hpcad.errors import InputError

_BLOCK_BYTES = 32 << 20  # more than this is not kept, but read again a block at a time


class ModesFile:
    """An array (nodes of the mesh file, dimension, count), checked against the mesh."""

    def __init__(self, path: Path, nodes: int, dimension: int, used_in_file: Array | None) -> None:
        self.path, self.dimension = Path(path), dimension
        self._file_rows = None if used_in_file is None else np.flatnonzero(used_in_file)
        in_file = nodes if used_in_file is None else len(used_in_file)
        found = self._open()
        if found.dtype.kind not in "fiu":
            raise InputError(f"{path} holds {found.dtype} values: shape modes are real numbers.")
        # Tools that give a 2D mesh three coordinates give its modes three too.
        if found.ndim not in (2, 3) or found.shape[:2] not in ((in_file, dimension), (in_file, 3)):
            raise InputError(
                f"{path} has shape {found.shape}, but this mesh needs ({in_file}, {dimension}, "
                "count): one displacement per node of the mesh file, axis and mode."
            )
        self.count = found.shape[2] if found.ndim == 3 else 1
        if not self.count:
            raise InputError(f"{path} holds no modes: its last axis is empty.")

    def read(self, node_ids: Indices) -> Array:
        """(len(node_ids), dimension, count), in double precision."""
        rows = node_ids if self._file_rows is None else self._file_rows[node_ids]
        found = self._open()  # mapped afresh, so that pages already read do not stay resident
        values = np.array(found[rows], np.float64).reshape(len(rows), found.shape[1], self.count)
        bad = ~np.isfinite(values)
        bad[:, self.dimension :] |= values[:, self.dimension :] != 0
        if bad.any():
            row, axis, mode = np.argwhere(bad)[0]
            raise InputError(
                f"{self.path} has {values[row, axis, mode]} at node {rows[row]}, axis {axis}, mode "
                f"{mode}. Modes must be finite, and within the plane of a 2D mesh."
            )
        return np.ascontiguousarray(values[:, : self.dimension])

    def digest(self) -> str:
        """A hash of the file's bytes."""
        digest = hashlib.sha256()
        with self.path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
        return digest.hexdigest()

    def _open(self) -> Array:
        try:
            found = np.load(self.path, mmap_mode="r")
        except OSError as error:
            reason = error.strerror or error
            raise InputError(f"Cannot read shape.file {self.path}: {reason}.") from None
        except Exception:  # NumPy's parser raises many kinds of error on a damaged header
            found = None
        if not isinstance(found, np.ndarray):
            if found is not None:
                found.close()
            raise InputError(
                f"{self.path} is not a complete .npy array of numbers. Write it with numpy.save."
            )
        return found


class ModesBasis:
    """The rows of a `ModesFile` for some nodes."""

    def __init__(self, file: ModesFile, node_ids: Indices) -> None:
        self.file, self.node_ids, self.count = file, node_ids, file.count
        self._order = np.argsort(node_ids)  # so that a block is one stretch of the file
        self._step = max(1, _BLOCK_BYTES // (8 * file.dimension * file.count))
        self._kept: list[tuple[Indices, Array]] | None = None
        if len(node_ids) <= self._step:
            self._kept = list(self._blocks())

    def validate(self) -> None:
        """Read every row once, so that a bad one is found now."""
        for _ in self._blocks():
            pass

    def apply(self, directions: Array) -> Array:
        result = np.empty((len(self.node_ids), self.file.dimension, directions.shape[1]))
        for rows, modes in self._blocks():
            result[rows] = np.tensordot(modes, directions, 1)
        return result

    def apply_transpose(self, covectors: Array) -> Array:
        result = np.zeros((self.count, covectors.shape[2]))
        for rows, modes in self._blocks():
            result += np.tensordot(modes, covectors[rows], ((0, 1), (0, 1)))
        return result

    def coarse_levels(self) -> list[sp.csr_matrix]:
        return []

    def _blocks(self) -> Iterator[tuple[Indices, Array]]:
        if self._kept is not None:
            yield from self._kept
            return
        for start in range(0, len(self._order), self._step):
            rows = self._order[start : start + self._step]
            yield rows, self.file.read(self.node_ids[rows])
