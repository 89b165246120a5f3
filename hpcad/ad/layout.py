"""Numbers, arrays and nested tuples of them, laid end to end as one vector."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hpcad.ad.tracing import TracerArray, is_traced
from hpcad.arrays import Array
from hpcad.errors import InputError

Shape = tuple[int, ...]


def as_numbers(value: Any, what: str) -> Array:
    """An array of floats, or of tracers. `what` names the value in an error."""
    try:
        if is_traced(value):
            return np.array(value, object).view(TracerArray)
        array = np.asarray(value)
        if array.dtype.kind in "fiub":
            return np.asarray(array, float)
    except ValueError:  # ragged
        pass
    raise InputError(f"{what} must be a real number or an array of them, but is {value!r:.80}.")


class Layout:
    """A tuple has parts. Anything else, a list too, is one array."""

    def __init__(self, example: Any) -> None:
        is_tuple = isinstance(example, tuple)
        self.parts = [Layout(part) for part in example] if is_tuple else None
        self.shape: Shape = () if is_tuple else np.shape(example)
        self.size: int = math.prod(self.shape)
        if self.parts is not None:
            self.size = sum(part.size for part in self.parts)

    def map(self, function: Callable[[slice, Shape], Any], start: int = 0) -> Any:
        """The same nesting, of `function(where an array lies in the vector, its shape)`."""
        if self.parts is None:
            return function(slice(start, start + self.size), self.shape)
        found = []
        for part in self.parts:
            found.append(part.map(function, start))
            start += part.size
        return tuple(found)

    def split(self, rows: Array, before: Shape = (), after: Shape = ()) -> Any:
        """The arrays, from the axis of `rows` that has these shapes before and after it."""
        rows = rows.reshape(math.prod(before), self.size, math.prod(after))
        return self.map(lambda at, shape: shaped(rows[:, at], before + shape + after))

    def join(self, value: Any, what: str) -> tuple[Array, Shape]:
        """(columns, size), from arrays that may all have one more axis; and that axis, or ()."""
        pairs = list(self._pairs(value, what))
        extra = pairs[0][0].shape[len(pairs[0][1]) :][:1] if pairs else ()
        for array, shape in pairs:
            if array.shape != shape + extra or extra == (0,):
                raise InputError(
                    f"{what} must have shape {shape}, or one more axis at the end for several at "
                    f"once (the same in each), but has shape {array.shape}."
                )
        count = math.prod(extra)
        columns = [array.reshape(-1, count) for array, _ in pairs]
        return np.concatenate([np.empty((0, count)), *columns]).T, extra

    def _pairs(self, value: Any, what: str) -> Iterator[tuple[Array, Shape]]:
        if self.parts is None:
            yield as_numbers(value, what), self.shape
        elif not hasattr(value, "__len__") or len(value) != len(self.parts):
            raise InputError(f"{what} must be a tuple of {len(self.parts)}, not {value!r:.80}.")
        else:
            for part, entry in zip(self.parts, value, strict=True):
                yield from part._pairs(entry, what)


def shaped(values: Array, shape: Shape) -> Any:
    """A new array, or a number where there are no axes."""
    return values.reshape(shape).copy()[()]
