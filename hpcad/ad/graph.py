"""Scalar expression graphs. Equal expressions are one object, and constants fold as they meet."""

import math
import zlib
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from hpcad.errors import InputError


class TracingError(InputError, TypeError):
    """A traced function did something that cannot be recorded."""


class Node:
    """One operation on earlier nodes, or a leaf: a `constant` or a `symbol` with its `value`."""

    __slots__ = ("__weakref__", "args", "op", "rank", "value")

    def __init__(self, op: str, args: tuple["Node", ...], value: Any) -> None:
        self.op, self.args, self.value = op, args, value
        # Orders commutative operands by structure alone, so that every run emits the same C.
        leaf = 0 if value is None or value != value else value
        self.rank: int = hash((_op_code(op), leaf, *[arg.rank for arg in args]))

    def __repr__(self) -> str:
        return f"{self.op}({'...' if self.args else self.value})"


EVALUATE: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "negative": np.negative,
    "reciprocal": np.reciprocal,
    "sqrt": np.sqrt,
    "power": np.power,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "arctan": np.arctan,
    "erf": np.vectorize(math.erf, otypes=[float]),
    "less": np.less,
    "less_equal": np.less_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "where": np.where,
    "junction": lambda x: x,
    "frozen": lambda x: x,
}
"""Every primitive, as NumPy computes it."""

CONDITIONS = frozenset({"less", "less_equal", "and", "or", "not"})
"""Primitives whose result is true or false. They feed only `where` and each other."""

_nodes: "WeakValueDictionary[tuple[Any, ...], Node]" = WeakValueDictionary()


@cache
def _op_code(op: str) -> int:
    return zlib.crc32(op.encode())


def _intern(op: str, args: tuple[Node, ...], value: Any = None) -> Node:
    key = (op, value, *map(id, args))
    node = _nodes.get(key)
    if node is None:
        node = _nodes[key] = Node(op, args, value)
    return node


def constant(value: float) -> Node:
    return _intern("constant", (), float(value) + 0.0)  # adding zero turns -0.0 into 0.0


def symbol(slot: int, component: int) -> Node:
    """One component of one argument."""
    return _intern("symbol", (), (slot, component))


ZERO, ONE, MINUS_ONE = constant(0), constant(1), constant(-1)


def add(a: Node, b: Node) -> Node:
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    if b.op == "negative":
        return subtract(a, b.args[0])
    if a.op == "negative":
        return subtract(b, a.args[0])
    return _fold("add", (a, b) if a.rank <= b.rank else (b, a))


def subtract(a: Node, b: Node) -> Node:
    if a is ZERO or b is ZERO:
        return negative(b) if a is ZERO else a
    if b.op == "negative":
        return add(a, b.args[0])
    if a.op == "negative":
        return negative(add(a.args[0], b))
    return _fold("subtract", (a, b))


def negative(a: Node) -> Node:
    return a.args[0] if a.op == "negative" else _fold("negative", (a,))


def multiply(a: Node, b: Node) -> Node:
    if b.op == "constant" or (a.op != "constant" and a.rank > b.rank):
        a, b = b, a
    if a is ZERO or b is ZERO:
        return ZERO
    if a is ONE or a is MINUS_ONE:
        return b if a is ONE else negative(b)
    # Signs move outward, where a sum absorbs them.
    if a.op == "negative":
        return negative(multiply(a.args[0], b))
    if b.op == "negative":
        return negative(multiply(a, b.args[0]))
    if a.op == "constant" and b.op != "constant":
        if a.value < 0:
            return negative(multiply(constant(-a.value), b))
        if b.op == "multiply" and b.args[0].op == "constant":
            return multiply(constant(a.value * b.args[0].value), b.args[1])
    return _fold("multiply", (a, b))


def select(condition: Node, a: Node, b: Node) -> Node:
    if condition.op == "constant" or a is b:
        return a if a is b or condition.value else b
    if condition.op == "not":
        return select(condition.args[0], b, a)
    return _intern("where", (condition, a, b))


def both(a: Node, b: Node) -> Node:
    if a.op == "constant" or b.op == "constant":
        known, other = (a, b) if a.op == "constant" else (b, a)
        return other if known.value else ZERO
    return a if a is b else _intern("and", (a, b))


def either(a: Node, b: Node) -> Node:
    if a.op == "constant" or b.op == "constant":
        known, other = (a, b) if a.op == "constant" else (b, a)
        return ONE if known.value else other
    if a is opposite(b):
        return ONE
    if a.op == b.op == "and" and a.args[0] is b.args[0]:
        return both(a.args[0], either(a.args[1], b.args[1]))
    return a if a is b else _intern("or", (a, b))


def opposite(a: Node) -> Node:
    return a.args[0] if a.op == "not" else _fold("not", (a,))


def _fold(op: str, args: tuple[Node, ...]) -> Node:
    if args[0].op == "constant" and args[-1].op == "constant":
        with np.errstate(all="ignore"):
            return constant(EVALUATE[op](*[arg.value for arg in args]))
    return _intern(op, args)


_SIMPLIFY: dict[str, Callable[..., Node]] = {
    "add": add,
    "subtract": subtract,
    "multiply": multiply,
    "negative": negative,
    "where": select,
    "and": both,
    "or": either,
    "not": opposite,
}


def apply(op: str, *args: Node) -> Node:
    """The simplified node for any primitive."""
    simplify = _SIMPLIFY.get(op)
    return simplify(*args) if simplify else _fold(op, args)


def total(terms: Iterable[Node]) -> Node:
    result = ZERO
    for term in terms:
        result = add(result, term)
    return result


def ordered(outputs: Iterable[Node], stop: Callable[[Node], bool] | None = None) -> list[Node]:
    """What `outputs` depend on, operands first. Nodes that satisfy `stop` count as leaves."""
    order: list[Node] = []
    done: dict[Node, bool] = {}
    pending = list(outputs)[::-1]
    while pending:
        node = pending[-1]
        state = done.get(node)
        if state is None and node.args and not (stop and stop(node)):
            done[node] = False
            pending.extend(node.args[::-1])
            continue
        pending.pop()
        if not state:
            done[node] = True
            order.append(node)
    return order


def substitute(outputs: Iterable[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """`outputs` with all the given nodes replaced at once."""
    outputs = list(outputs)
    new = dict(replacements)
    for node in ordered(outputs, replacements.__contains__):
        if node not in new:
            new[node] = apply(node.op, *[new[arg] for arg in node.args]) if node.args else node
    return [new[node] for node in outputs]


def dependents(order: Iterable[Node], is_source: Callable[[Node], bool]) -> set[Node]:
    """Those of the `ordered` nodes that are, or depend on, a symbol that `is_source`."""
    found: set[Node] = set()
    for node in order:
        if is_source(node) if node.op == "symbol" else not found.isdisjoint(node.args):
            found.add(node)
    return found


def interpret(outputs: Iterable[Node], values: Mapping[Node, Any]) -> list[Any]:
    """Evaluate with NumPy: slow, but independent of the C back end."""
    outputs = list(outputs)
    known = dict(values)
    with np.errstate(all="ignore"):
        for node in ordered(outputs):
            if node.args:
                known[node] = EVALUATE[node.op](*[known[arg] for arg in node.args])
            elif node.op == "constant":
                known[node] = node.value
    return [known[node] for node in outputs]
