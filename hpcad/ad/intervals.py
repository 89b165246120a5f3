"""Interval arithmetic on a traced graph: bounds that an explicit function cannot leave.

Every operation rounds outward. The bounds hold for the function as it was traced, in which plain
constants have already been combined in floating point.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcad.ad import graph, tracing
from hpcad.ad.graph import Node
from hpcad.arrays import Array
from hpcad.errors import InputError

Interval = tuple[Any, Any]
"""Lower and upper ends, as arrays of one shape. A condition's are (surely, possibly).

The ends are NaN where the function may be undefined.
"""

_LIBRARY_ULPS = 8
"""Allowed to exp, sin and the like. Arithmetic and sqrt are correctly rounded, and get one."""


def enclose(
    function: Callable[[Any], Any], low: ArrayLike, high: ArrayLike, *, pieces: int = 1
) -> tuple[Array, Array]:
    """Lower and upper bounds of `function(x)`, for every x from `low` to `high`.

    Where x enters more than once, the bounds are wider than the true range. Cutting the box into
    more `pieces` narrows them. They are infinite where the function may be undefined or unbounded.
    """
    low, high = np.broadcast_arrays(np.asarray(low, float), np.asarray(high, float))
    if not (np.isfinite(low) & np.isfinite(high) & (low <= high)).all() or pieces < 1:
        raise InputError("A box needs finite ends with low ≤ high, and at least one piece.")
    symbols = tracing.symbols(0, low.shape)
    outputs, shape = tracing.unwrap(function(tracing.wrap(symbols, low.shape)))
    lows, highs = _cut(low.ravel(), high.ravel(), pieces)
    found = evaluate(outputs, dict(zip(symbols, zip(lows, highs, strict=True), strict=True)))
    least = np.array([np.min(ends[0]) for ends in found]).reshape(shape)
    most = np.array([np.max(ends[1]) for ends in found]).reshape(shape)
    unknown = np.isnan(least) | np.isnan(most)
    return np.where(unknown, -np.inf, least)[()], np.where(unknown, np.inf, most)[()]


def evaluate(outputs: Iterable[Node], symbols: Mapping[Node, Interval]) -> list[Interval]:
    """The intervals of some nodes, given those of the symbols."""
    outputs, known = list(outputs), dict(symbols)
    with np.errstate(all="ignore"):
        for node in graph.ordered(outputs):
            if node.op == "constant":
                known[node] = np.float64(node.value), np.float64(node.value)
            elif node.op == "multiply" and node.args[0] is node.args[1]:
                known[node] = _square(known[node.args[0]])
            elif node.op == "where":
                known[node] = _where(node, known)
            elif node.args:
                known[node] = RULES[node.op](*[known[arg] for arg in node.args])
    return [known[node] for node in outputs]


def _cut(low: Array, high: Array, pieces: int) -> tuple[Array, Array]:
    """(variables, boxes): halves of the box, and halves of those, along each variable in turn."""
    lows, highs, wide = low[:, None].copy(), high[:, None].copy(), np.flatnonzero(low < high)
    for cut in range(int(pieces).bit_length() - 1 if len(wide) else 0):
        k, count = wide[cut % len(wide)], lows.shape[1]
        middle = np.clip(lows[k] / 2 + highs[k] / 2, lows[k], highs[k])
        lows, highs = np.tile(lows, 2), np.tile(highs, 2)
        highs[k, :count] = lows[k, count:] = middle
    return lows, highs


def _outward(low: Any, high: Any, ulps: int = 1) -> Interval:
    for _ in range(ulps):
        low, high = np.nextafter(low, -np.inf), np.nextafter(high, np.inf)
    undefined = np.isnan(low) | np.isnan(high)
    return np.where(undefined, np.nan, low), np.where(undefined, np.nan, high)


def _within(x: Interval, least: Any, most: Any = np.inf) -> Interval:
    return np.maximum(x[0], least), np.minimum(x[1], most)


def _add(a: Interval, b: Interval) -> Interval:
    low, high = a[0] + b[0], a[1] + b[1]
    wider = _outward(low, high)
    # A sum that comes to zero is exact, and sqrt(1 − x) at x = 1 depends on knowing it.
    return np.where(low == 0, low, wider[0]), np.where(high == 0, high, wider[1])


def _negative(x: Interval) -> Interval:
    return -x[1], -x[0]


def _multiply(a: Interval, b: Interval) -> Interval:
    products = np.broadcast_arrays(*[p * q for p in a for q in b])
    wider = _outward(np.min(products, axis=0), np.max(products, axis=0))
    alike = ((a[0] >= 0) & (b[0] >= 0)) | ((a[1] <= 0) & (b[1] <= 0))
    opposed = ((a[0] >= 0) & (b[1] <= 0)) | ((a[1] <= 0) & (b[0] >= 0))
    return _within(wider, np.where(alike, 0, -np.inf), np.where(opposed, 0, np.inf))


def _square(x: Interval) -> Interval:
    size = np.maximum(np.maximum(x[0], -x[1]), 0), np.maximum(-x[0], x[1])
    return _multiply(size, size)


def _reciprocal(x: Interval) -> Interval:
    pole = np.where((x[0] <= 0) & (x[1] >= 0), np.nan, 1.0)
    return _outward(pole / x[1], pole / x[0])


def _rising(op: str, least: float = -np.inf, most: float = np.inf) -> Callable[..., Interval]:
    function, ulps = graph.EVALUATE[op], 1 if op == "sqrt" else _LIBRARY_ULPS
    return lambda x: _within(_outward(function(x[0]), function(x[1]), ulps), least, most)


def _power(x: Interval, exponent: Interval) -> Interval:
    """Tracing writes whole powers as products, bar huge ones, so a negative base is refused."""
    ends = np.where(x[0] < 0, np.nan, x[0]) ** exponent[0], x[1] ** exponent[0]
    return _within(_outward(np.minimum(*ends), np.maximum(*ends), _LIBRARY_ULPS), 0)


def _wave(function: np.ufunc, crest: float) -> Callable[..., Interval]:
    def reaches(x: Interval, phase: float) -> Any:
        first, last = ((end - phase) / (2 * math.pi) for end in x)
        slack = 1e-14 * (1 + np.abs(first) + np.abs(last))  # for the rounding of π
        return np.ceil(first - slack) <= last + slack

    def rule(x: Interval) -> Interval:
        ends = function(x[0]), function(x[1])
        low = np.where(reaches(x, crest + math.pi), -1, np.minimum(*ends))
        high = np.where(reaches(x, crest), 1, np.maximum(*ends))
        return _within(_outward(low, high, _LIBRARY_ULPS), -1, 1)

    return rule


def _where(node: Node, known: Mapping[Node, Interval]) -> Interval:
    """Either side that may be taken. Each is narrowed by the test, where that compares it."""
    test, first, second = node.args
    (surely, possibly), a, b = known[test], known[first], known[second]
    if test.op in ("less", "less_equal"):
        left, right = test.args
        a, b = _given(first, left, right, known), _given(second, right, left, known)
    either = np.minimum(a[0], b[0]), np.maximum(a[1], b[1])
    low, high = (np.where(surely, a[k], np.where(possibly, either[k], b[k])) for k in (0, 1))
    return low, high


def _given(node: Node, smaller: Node, larger: Node, known: Mapping[Node, Interval]) -> Interval:
    """A node's interval where smaller ≤ larger, which makes absolute and maximum exact."""
    if node.op == "negative":
        return _negative(_given(node.args[0], smaller, larger, known))
    low, high = known[node]
    if node is smaller:
        return low, np.minimum(high, known[larger][1])
    return (np.maximum(low, known[smaller][0]), high) if node is larger else (low, high)


RULES: dict[str, Callable[..., Interval]] = {
    "add": _add,
    "subtract": lambda a, b: _add(a, _negative(b)),
    "multiply": _multiply,
    "negative": _negative,
    "reciprocal": _reciprocal,
    "sqrt": _rising("sqrt", 0),
    "power": _power,
    "exp": _rising("exp", 0),
    "log": _rising("log"),
    "sin": _wave(np.sin, math.pi / 2),
    "cos": _wave(np.cos, 0),
    "tanh": _rising("tanh", -1, 1),
    "arctan": _rising("arctan"),
    "erf": _rising("erf", -1, 1),
    "less": lambda a, b: (a[1] < b[0], np.logical_not(a[0] >= b[1])),
    "less_equal": lambda a, b: (a[1] <= b[0], np.logical_not(a[0] > b[1])),
    "and": lambda a, b: (np.logical_and(a[0], b[0]), np.logical_and(a[1], b[1])),
    "or": lambda a, b: (np.logical_or(a[0], b[0]), np.logical_or(a[1], b[1])),
    "not": lambda x: (np.logical_not(x[1]), np.logical_not(x[0])),
    "junction": lambda x: x,
    "frozen": lambda x: x,
}
"""Every primitive but `where`."""
