"""Names for the array types in signatures, and the arrays that compiled loops work on."""

import mmap
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Real numbers, in double precision unless a docstring says otherwise."""

Indices = NDArray[Any]
"""Integers that number nodes, cells or rows."""

_HUGE_PAGES_FROM = 4 * 2**20
"""Bytes. On small pages, a large array that lives for one Newton step spends it on page faults."""


def aligned_zeros(shape: tuple[int, ...], size: int) -> Array:
    """Zeros of `size` bytes each that start on a cache line, so no vector straddles two."""
    count = int(np.prod(shape))
    if count * size >= _HUGE_PAGES_FROM and hasattr(mmap, "MADV_HUGEPAGE"):
        pages = mmap.mmap(-1, count * size, flags=mmap.MAP_PRIVATE)
        with suppress(OSError):  # a kernel without them
            pages.madvise(mmap.MADV_HUGEPAGE)
        return np.frombuffer(pages, f"f{size}").reshape(shape)
    storage = np.zeros(count + 64 // size, f"f{size}")
    start = -storage.ctypes.data % 64 // size
    return storage[start : start + count].reshape(shape)
