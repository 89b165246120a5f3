"""What a recording took for constants, so that it is made again when one of them changes."""

import dis
import zlib
from collections.abc import Hashable, Iterator
from functools import lru_cache, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_DEPTH = 12
_LIBRARIES = ("numpy", "scipy", "hpcad")


def fingerprint(value: Any) -> Hashable:
    """Of the numbers and arrays within containers, objects, and the variables of functions."""
    seen: dict[int, tuple[int, Any]] = {}

    def of(value: Any, depth: int) -> Hashable:
        if value is None or isinstance(value, (int, float, str, np.generic, range, slice)):
            return repr(value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.shape, value.dtype.str, zlib.crc32(value.tobytes())
        if id(value) in seen or depth > _DEPTH:
            return seen.get(id(value), (None,))[0]
        seen[id(value)] = len(seen), value  # kept, so that no other takes its id
        parts = _parts(value)
        if parts is None:
            return _Identity(value)
        return type(value), *[of(part, depth + 1) for part in parts]

    return of(value, 0)


def _parts(value: Any) -> list[Any] | None:
    """What decides how a value behaves, or None if only its identity can be told."""
    if isinstance(value, (list, tuple, set, frozenset)):
        return list(value)
    if isinstance(value, dict):
        return [*value, *value.values()]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if hasattr(type(value), "made_from"):  # a derivative, inside a function of the user's
        return list(value.made_from)
    home = value.__module__ if isinstance(value, FunctionType) else type(value).__module__
    if str(home).partition(".")[0] in _LIBRARIES or isinstance(value, (ModuleType, type)):
        return None
    if isinstance(value, FunctionType):
        return [value.__code__, value.__defaults__, value.__kwdefaults__, *_variables(value)]
    return [vars(value)] if hasattr(value, "__dict__") else None


def _variables(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not yet assigned
            yield None
    yield from map(function.__globals__.get, _global_names(function.__code__))


@lru_cache(1024)
def _global_names(code: CodeType) -> tuple[str, ...]:
    loaded = [i.argval for i in dis.get_instructions(code) if i.opname == "LOAD_GLOBAL"]
    inner = [_global_names(c) for c in code.co_consts if isinstance(c, CodeType)]
    return tuple(dict.fromkeys(sum(inner, tuple(loaded))))


class _Identity:
    """Equal only for the same object, which it keeps alive so that its id is not reused."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.value is self.value
