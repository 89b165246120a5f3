"""Tangents between their solves and their sweeps. Each is held by one group alone."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from hpcad.arrays import Array, Indices
from hpcad.errors import InputError
from hpcad.loops import Field
from hpcad.parallel.collective import shared_errors, total
from hpcad.parallel.groups import Groups


class TangentBank:
    """This rank's rows of its group's tangents, in memory or in a scratch file."""

    def __init__(
        self, state: Field, groups: Groups, shares: list[Indices], scratch: Path | None = None
    ) -> None:
        """Collective. `shares` has the directions that each group is about to `put`."""
        self.groups, self.shares = groups, [list(map(int, share)) for share in shares]
        self._shape = (state.set.visible, *state.shape)
        self._length, self._owned = state.set.visible * state.width, state.set.size * state.width
        self._slots = {direction: slot for slot, direction in enumerate(self.shares[groups.index])}
        capacity = max(map(len, shares))
        self._file: IO[bytes] | None = None
        self._memory = np.empty((0 if scratch else capacity, self._length))
        if scratch:
            with shared_errors(groups.world):
                self._file = _scratch_file(scratch, 8 * capacity * self._length)

    @property
    def own(self) -> Indices:
        return np.array(self.shares[self.groups.index], int)

    def put(self, directions: Indices, tangents: Array) -> None:
        for k, direction in enumerate(directions):
            slot, flat = self._slots[direction], tangents[..., k].ravel()
            if self._file is None:
                self._memory[slot] = flat
            else:
                self._file.seek(slot * flat.nbytes)
                self._file.write(flat.data)

    def take(self, directions: Indices) -> Array:
        tangents = np.empty((self._length, len(directions)))
        for k, direction in enumerate(directions):
            tangents[:, k] = self._read(self._slots[direction], 1)[0]
        return tangents.reshape(*self._shape, len(directions))

    def inner(self, vectors: Array, chunk: int) -> Array:
        """Collective within the group: (own, k) inner products, reading `chunk` tangents a time."""
        flat = vectors.reshape(self._length, vectors.shape[-1])[: self._owned]
        count = len(self.own)
        step = chunk if self._file else max(count, 1)
        products = np.zeros((count, flat.shape[1]))
        for start in range(0, count, step):
            block = self._read(start, min(step, count - start))
            products[start : start + step] = block[:, : self._owned] @ flat
        return total(self.groups.within, products)

    def combine(self, coefficients: Array) -> Array:
        """Collective. The sum of all groups' tangents, each times its direction's coefficient."""
        result = np.zeros(self._length)
        for direction, slot in self._slots.items():
            result += coefficients[direction] * self._read(slot, 1)[0]
        return total(self.groups.across, result).reshape(self._shape)

    def even_out(self) -> None:
        """Collective. Hand tangents over until the groups' counts differ by at most one."""
        groups, shares = self.groups, self.shares
        for giver, taker in list(self._moves()):
            direction = shares[giver].pop()
            shares[taker].append(direction)
            if groups.index == giver:
                groups.across.Send(self.take(np.array([direction])), taker)
                del self._slots[direction]
            elif groups.index == taker:
                tangent = np.empty((*self._shape, 1))
                groups.across.Recv(tangent, giver)
                self._slots[direction] = len(self._slots)
                self.put(np.array([direction]), tangent)

    def visit(self, direction: int) -> Array:
        """Collective. One tangent, on every group."""
        holder = next(g for g, share in enumerate(self.shares) if direction in share)
        chosen = [direction] if self.groups.index == holder else []
        return self.groups.broadcast(self.take(np.array(chosen, int)), holder)

    def close(self) -> None:
        self._memory = np.empty((0, self._length))
        if self._file:
            self._file.close()

    __del__ = close

    def _moves(self) -> Iterator[tuple[int, int]]:
        counts = np.array([len(share) for share in self.shares])
        while np.ptp(counts) > 1:
            giver, taker = int(counts.argmax()), int(counts.argmin())
            counts[[giver, taker]] += [-1, 1]
            yield giver, taker

    def _read(self, first: int, count: int) -> Array:
        if self._file is None:
            return self._memory[first : first + count]
        # Read, not mapped: the pages of a mapped file would count as resident memory.
        block = np.empty((count, self._length))
        self._file.seek(8 * first * self._length)
        self._file.readinto(block.reshape(-1).data)  # type: ignore[attr-defined]
        return block


def _scratch_file(folder: Path, size: int) -> IO[bytes]:
    """It has no name, so even a killed run leaves nothing behind."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        if size and hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)
    except OSError as error:
        raise InputError(
            f"Cannot keep the tangents in {folder}: {error.strerror}. Set memory.directory to a "
            'folder with room for them, or use derivatives.method = "tor", which keeps none.'
        ) from None
    return file
