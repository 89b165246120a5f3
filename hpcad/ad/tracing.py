"""Numbers and arrays that record, as a graph, what a Python function does with them."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeAlias

import numpy as np

from hpcad.ad import graph
from hpcad.ad.graph import Node, TracingError

Scalar: TypeAlias = Any
"""A number in a kernel: a `Tracer` while the kernel is traced, a float when it is just called."""

Vector: TypeAlias = Any
"""An array in a kernel: a `TracerArray` while the kernel is traced, else a NumPy array."""


def number(value: Any) -> Node:
    """The node of a traced or plain number. A condition counts as 1 or 0."""
    if isinstance(value, Tracer):
        node = value.node
        return graph.select(node, graph.ONE, graph.ZERO) if node.op in graph.CONDITIONS else node
    if isinstance(value, (float, int, numbers.Real, np.bool_)):
        return graph.constant(float(value))
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return number(value.item())
    raise TracingError(f"A kernel works on real numbers, but met {type(value).__name__} {value!r}.")


def condition(value: Any) -> Node:
    """The node of a traced or plain truth value."""
    node = value.node if isinstance(value, Tracer) else number(value)
    if node.op != "constant" and node.op not in graph.CONDITIONS:
        raise TracingError("A condition must be a comparison: write where(x > 0, a, b).")
    return node


def _power(base: Node, exponent: Node) -> Node:
    if exponent.op != "constant":
        return graph.apply("exp", graph.multiply(exponent, graph.apply("log", base)))
    power = exponent.value
    if abs(power) > 1024 or not (2 * power).is_integer():
        return graph.apply("power", base, exponent)
    if power < 0:
        return graph.apply("reciprocal", _power(base, graph.constant(-power)))
    if power == 0.5:
        return graph.apply("sqrt", base)
    if not power.is_integer():  # as x·sqrt(x), the derivative at zero would be 0·inf
        return graph.apply("power", base, exponent)
    if power < 2:
        return base if power else graph.ONE
    half = _power(base, graph.constant(power // 2))
    return graph.multiply(graph.multiply(half, half), base if power % 2 else graph.ONE)


def _less(a: Node, b: Node) -> Node:
    return graph.apply("less", a, b)


def _divide(a: Node, b: Node) -> Node:
    # Division is slow and derivatives repeat it, so each divisor is inverted once.
    return graph.multiply(a, graph.apply("reciprocal", b))


def _equal(a: Node, b: Node) -> Node:
    return graph.both(graph.apply("less_equal", a, b), graph.apply("less_equal", b, a))


def _primitive(op: str) -> Callable[..., Node]:
    return lambda *args: graph.apply(op, *args)


def _times(factor: float) -> Callable[[Node], Node]:
    return lambda x: graph.multiply(graph.constant(factor), x)


_ON_NUMBERS: dict[str, Callable[..., Node]] = {
    **{op: _primitive(op) for op in graph.EVALUATE if op not in ("and", "or", "not", "where")},
    "divide": _divide,
    "power": _power,
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "square": lambda x: graph.multiply(x, x),
    "tan": lambda x: _divide(graph.apply("sin", x), graph.apply("cos", x)),
    "radians": _times(math.pi / 180),
    "deg2rad": _times(math.pi / 180),
    "degrees": _times(180 / math.pi),
    "absolute": lambda x: graph.select(_less(x, graph.ZERO), graph.negative(x), x),
    "maximum": lambda a, b: graph.select(_less(a, b), b, a),
    "minimum": lambda a, b: graph.select(_less(b, a), b, a),
    "greater": lambda a, b: _less(b, a),
    "greater_equal": lambda a, b: graph.apply("less_equal", b, a),
    "equal": _equal,
    "not_equal": lambda a, b: graph.opposite(_equal(a, b)),
}
_ON_CONDITIONS: dict[str, Callable[..., Node]] = {
    "logical_and": graph.both,
    "bitwise_and": graph.both,
    "logical_or": graph.either,
    "bitwise_or": graph.either,
    "logical_not": graph.opposite,
    "invert": graph.opposite,
}


def _scalar_function(name: str) -> Callable[..., "Tracer"]:
    if name == "where":
        return lambda c, a, b: Tracer(graph.select(condition(c), number(a), number(b)))
    if name in _ON_CONDITIONS:
        return lambda *args: Tracer(_ON_CONDITIONS[name](*map(condition, args)))
    if name in _ON_NUMBERS:
        return lambda *args: Tracer(_ON_NUMBERS[name](*map(number, args)))
    raise TracingError(
        f"{name} cannot be traced. Write it with arithmetic and hpcad.ad's sqrt, exp, log, sin, "
        "cos, tanh, arctan, erf, absolute, maximum, minimum and where."
    )


def _plain(value: Any) -> np.ndarray:
    return np.asarray(value, dtype=object)


def _traced(result: Any) -> Any:
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(TracerArray) if result.ndim else result.item()
    return result


def elementwise(name: str, *args: Any) -> Any:
    """Record NumPy's function of this name, with broadcasting."""
    function = _scalar_function(name)
    if not any(isinstance(arg, (np.ndarray, list, tuple)) for arg in args):
        return function(*args)
    return _traced(np.frompyfunc(function, len(args), 1)(*map(_plain, args)))


def _dispatch_ufunc(ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
    out = options.pop("out", None)
    if ufunc is np.matmul:
        result = _traced(np.matmul(*map(_plain, args)))
    elif method == "__call__":
        result = elementwise(ufunc.__name__, *args)
    else:
        identity: Any = {} if ufunc.identity is None else {"identity": ufunc.identity}
        function = np.frompyfunc(_scalar_function(ufunc.__name__), 2, 1, **identity)
        if method == "reduce" and options.get("axis", 0) is None:
            args, options["axis"] = (np.ravel(args[0]),), 0
        options.pop("dtype", None)
        result = _traced(getattr(function, method)(*map(_plain, args), **options))
    if out is None:
        return result
    if out[0].dtype != object:
        raise TracingError("An array of floats cannot hold traced values: write a = a + b.")
    out[0][...] = result
    return out[0]


def _dispatch_function(function: Callable[..., Any], args: Any, options: Any) -> Any:
    if function is np.where:
        return elementwise("where", *args)
    if function is np.clip:
        return elementwise("minimum", elementwise("maximum", *args[:2]), args[2])
    if function.__module__.startswith("numpy.linalg") and function is not np.linalg.norm:
        raise TracingError(
            f"numpy.linalg.{function.__name__} cannot be traced. For a small matrix use "
            "hpcad.ad.inverse; pose a large system as a problem's residual."
        )
    if function is np.linalg.norm and len(args) == 1 and not options:
        return elementwise("sqrt", (args[0] * args[0]).sum())
    return _traced(function._implementation(*args, **options))  # type: ignore[attr-defined]


def _operator(name: str, reflected: bool = False) -> Callable[..., Any]:
    function = _scalar_function

    def method(*args: Any) -> Any:
        if isinstance(args[-1], (Tracer, float, int)):
            return function(name)(*(args[::-1] if reflected else args))
        return elementwise(name, *(args[::-1] if reflected else args))

    return method


class _Recording:
    """Sends NumPy's functions to their recording versions."""

    __slots__ = ()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        return _dispatch_ufunc(ufunc, method, *args, **options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _dispatch_function(function, args, options)


class Tracer(_Recording):
    """A number whose arithmetic is recorded."""

    __slots__ = ("node",)

    def __init__(self, node: Node) -> None:
        self.node = node

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __floordiv__ = __rfloordiv__ = _operator("floor division")
    __mod__ = __rmod__ = _operator("the remainder")
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __and__ = __rand__ = _operator("logical_and")
    __or__ = __ror__ = _operator("logical_or")
    __invert__ = _operator("logical_not")

    def __bool__(self) -> bool:
        if self.node.op == "constant":
            return bool(self.node.value)
        raise TracingError(
            "Python cannot branch on a traced value, because the function is recorded once for "
            "all values. In place of `a if x > 0 else b`, or an `if` statement, write "
            "`where(x > 0, a, b)`; in place of `and`, `or`, `not`, write `&`, `|`, `~`; "
            "in place of `max` and `min`, write `maximum` and `minimum` (all from hpcad.ad)."
        )

    def __float__(self) -> NoReturn:
        raise TracingError(
            "A traced value cannot become a Python number. In place of `math.sin(x)` and the "
            "like, write `hpcad.ad.sin(x)` or `numpy.sin(x)`; in place of filling a float "
            "array, write `hpcad.ad.stack(a, b, c)`."
        )

    __int__ = __round__ = __float__

    def __repr__(self) -> str:
        return f"Tracer({self.node!r})"


class TracerArray(_Recording, np.ndarray):  # type: ignore[misc]
    """An object array of tracers, on which NumPy's operators and most of its functions work."""


def wrap(nodes: Sequence[Node], shape: tuple[int, ...]) -> Any:
    """Nodes as a tracer, or as an array of them."""
    tracers = np.empty(len(nodes), object)
    tracers[:] = [Tracer(node) for node in nodes]
    return _traced(tracers.reshape(shape))


def unwrap(value: Any) -> tuple[list[Node], tuple[int, ...]]:
    """The nodes and the shape of what a traced function returned."""
    array = _plain(value)
    return [number(entry) for entry in array.flat], array.shape


def symbols(slot: int, shape: tuple[int, ...]) -> list[Node]:
    """The components of argument `slot`."""
    return [graph.symbol(slot, component) for component in range(math.prod(shape))]


def is_traced(value: Any) -> bool:
    if isinstance(value, (list, tuple)):
        return any(map(is_traced, value))
    return isinstance(value, Tracer) or (isinstance(value, np.ndarray) and value.dtype == object)
