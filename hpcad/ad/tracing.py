"""Numbers and arrays that record, as a graph, what a Python function does with them."""

import math
import numbers
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn, TypeAlias

import numpy as np

from hpcad.ad import graph
from hpcad.ad.array_rules import RULES
from hpcad.ad.elementary import ON_CONDITIONS, ON_NUMBERS
from hpcad.ad.graph import Node, TracingError

Scalar: TypeAlias = Any
"""A number in a kernel: a `Tracer` while the kernel is traced, a float when it is just called."""

Vector: TypeAlias = Any
"""An array in a kernel: a `TracerArray` while the kernel is traced, else a NumPy array."""

FLOAT_ARRAYS = (
    "An array of floats cannot hold traced values. In place of `np.zeros(n)`, write "
    "`np.zeros(n, like=x)` or `np.zeros_like(x)` with a traced x, or gather the values with "
    "`hpcad.ad.stack(a, b, c)`; in place of `a += x`, write `a = a + x`; and leave out any "
    "`dtype=float`."
)
PICKING = (
    "A traced value or a float cannot pick entries of an array. In place of `x[x > 0].sum()`, "
    "write `where(x > 0, x, 0).sum()`; in place of `table[x]`, write `numpy.interp`."
)
_SUPPORTED = (
    "Write it with arithmetic, comparisons, and where, maximum, minimum, absolute, sqrt, exp, "
    "log, erf and the trigonometric and hyperbolic functions, from NumPy or hpcad.ad."
)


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


def _scalar_function(name: str) -> Callable[..., "Tracer"]:
    if name == "where":
        return lambda c, a, b: Tracer(graph.select(condition(c), number(a), number(b)))
    if name in ON_CONDITIONS:
        return lambda *args: Tracer(ON_CONDITIONS[name](*map(condition, args)))
    if name in ON_NUMBERS:
        return lambda *args: Tracer(ON_NUMBERS[name](*map(number, args)))
    raise TracingError(f"{name} cannot be traced. {_SUPPORTED}")


def _plain(value: Any) -> np.ndarray:
    return np.asarray(value, dtype=object)


def _traced(result: Any) -> Any:
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(TracerArray) if result.ndim else result.item()
    return result


def as_traced(value: Any) -> Any:
    """Nested lists or arrays, of tracers and numbers, as one array that NumPy's functions take."""
    return _traced(_plain(value))


def elementwise(name: str, *args: Any) -> Any:
    """Record NumPy's function of this name, with broadcasting."""
    function = _scalar_function(name)
    if not any(isinstance(arg, (np.ndarray, list, tuple)) for arg in args):
        return function(*args)
    return _traced(np.frompyfunc(function, len(args), 1)(*map(_plain, args)))


def _dispatch_ufunc(ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
    (out,) = options.pop("out", [None])[:1]
    target = args[0] if method == "at" else out
    if target is not None and target.dtype != object:
        raise TracingError(FLOAT_ARRAYS)
    if ufunc is np.matmul:
        result = _traced(np.matmul(*map(_plain, args)))
    elif method == "__call__":
        result = elementwise(ufunc.__name__, *args)
        if options.get("where", True) is not True:
            result = elementwise("where", options["where"], result, 0.0 if out is None else out)
    else:
        rule: Any = _scalar_function(ufunc.__name__)
        function = np.frompyfunc(rule, ufunc.nin, 1, identity=ufunc.identity)
        if is_traced(options.get("where")):
            raise TracingError("In place of `where=mask`, write `np.where(mask, x, 0).sum()`.")
        options.pop("dtype", None)
        indexed = method in ("at", "reduceat")
        plain = [arg if indexed and k == 1 else _plain(arg) for k, arg in enumerate(args)]
        result = _traced(getattr(function, method)(*plain, **options))
    if out is None:
        return result
    out[...] = result
    return out


def _as_array(value: Any) -> Any:
    is_array = isinstance(value, (np.ndarray, list, tuple, Tracer))
    return _plain(value).view(TracerArray) if is_array else value


def _dispatch_function(function: Callable[..., Any], args: Any, options: Any) -> Any:
    if function is np.where and len(args) == 3:
        return elementwise("where", *args)
    if function in _MAKERS and np.dtype(options.get("dtype")).kind in "fO":
        return _traced(function(*map(_untraced, args), **{**options, "dtype": object}))
    name = f"{function.__module__}.{function.__name__}"
    if function in RULES:
        return _traced(RULES[function](*map(_as_array, args), **options))
    if name.startswith("numpy.linalg") and function.__name__ not in ("matrix_power", "multi_dot"):
        raise TracingError(
            f"{name} cannot be traced. Of numpy.linalg, solve, inv, det and norm can, for small "
            "matrices; pose a large system as a problem's residual."
        )
    if function.__name__ in _BY_VALUE:
        raise TracingError(f"{name} cannot be traced: it branches on values. {_SUPPORTED}")
    try:
        return _traced(getattr(function, "_implementation", function)(*args, **options))
    except TypeError as error:
        raise TracingError(f"{name} cannot be traced here ({error}). {_SUPPORTED}") from error


def _untraced(value: Any) -> Any:
    return _plain(value) if isinstance(value, (Tracer, TracerArray)) else value


_MAKERS = {np.zeros, np.ones, np.empty, np.full, np.eye, np.array, np.asarray}
_MAKERS |= {np.zeros_like, np.ones_like, np.empty_like, np.full_like}
_BY_VALUE = {"where", "nonzero", "sort", "argsort", "argmax", "argmin", "median", "unique"}
_BY_VALUE |= {"searchsorted", "digitize", "percentile", "quantile", "histogram"}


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
    shape, ndim, size = (), 0, 1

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
            "in place of `max` and `min`, write `maximum` and `minimum` (all from hpcad.ad). "
            "To compare the entries of `np.array([a, b])`, make it with `hpcad.ad.stack(a, b)`."
        )

    def __float__(self) -> NoReturn:
        raise TracingError(
            "A traced value cannot become a Python number. In place of `math.sin(x)` and the "
            "like, write `hpcad.ad.sin(x)` or `numpy.sin(x)`; SciPy's routines cannot be traced."
            f"\n{FLOAT_ARRAYS}"
        )

    def __index__(self) -> NoReturn:
        raise TracingError(
            "A traced value cannot be rounded, or serve as an index or a count. Pass whole numbers "
            "as int arguments that are not differentiated, and choose between values with "
            "`where(x > 0, a, b)` or `numpy.interp`."
        )

    def __round__(self, digits: int | None = None) -> NoReturn:
        self.__index__()

    __int__ = __floor__ = __ceil__ = __trunc__ = __index__

    def __getattr__(self, name: str) -> Any:
        """NumPy looks for `x.sin()` in a plain array of tracers, and users for `x.sum()`."""
        if name in ON_NUMBERS:
            return partial(_scalar_function(name), self)
        if name in ("sum", "mean", "max", "min", "copy", "astype", "reshape", "ravel", "item"):
            method = getattr(_as_array(self), name)
            return lambda *args, **options: _traced(method(*args, **options))
        if name in ("real", "T"):
            return self
        raise AttributeError(f"A traced number has no attribute {name!r}.")

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return f"Tracer({self.node!r})"


class TracerArray(_Recording, np.ndarray):  # type: ignore[misc]
    """An object array of tracers, on which NumPy's operators and most of its functions work."""

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_index(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, TracerArray) and key.shape == self.shape and not np.ndim(value):
            key, value = ..., elementwise("where", key, value, self)  # as in x[x < 0] = 0
        super().__setitem__(_index(key), value)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        """Traced values are floats already."""
        return super().astype(object if np.dtype(dtype).kind == "f" else dtype, *args, **options)

    def clip(self, min: Any = None, max: Any = None) -> Any:  # type: ignore[override]
        return np.clip(self, min, max)


def _index(key: Any) -> Any:
    if type(key) not in (int, slice) and is_traced(key):
        raise TracingError(PICKING)
    return key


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
