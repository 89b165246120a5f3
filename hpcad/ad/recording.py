"""A user's function, traced for arguments of some shapes, with the graphs derived from it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

from hpcad.ad import tracing, transforms
from hpcad.ad.expression import Expression
from hpcad.ad.fingerprint import fingerprint
from hpcad.ad.graph import ONE, Node, TracingError
from hpcad.ad.layout import Layout, as_numbers
from hpcad.arrays import Array

Arguments = Mapping[int | str, Any]
"""A call's arguments by position, and then by keyword."""

_depth = ContextVar("depth", default=0)
"""How many recordings are under way. Each depth has symbols of its own, so that an inner
derivative never takes an outer one's variable for its own."""
_SLOTS = 4
_KEPT = 32


class Recording:
    """y(x, data): `x` has the `active` arguments end to end, and `data` those in `passive`."""

    def __init__(
        self,
        function: Callable[..., Any],
        arguments: Arguments,
        active: Sequence[int],
        passive: Sequence[int | str],
    ) -> None:
        self.passive, self._first_slot = passive, -_SLOTS * (_depth.get() + 2)  # loops use 0 up
        inputs, data = (Layout(tuple(arguments[k] for k in keys)) for keys in (active, passive))
        self.inputs = inputs
        self.x, self.data = self._symbols(0, inputs.size), self._symbols(1, data.size)
        traced = dict(arguments)
        for keys, layout, nodes in ((active, inputs, self.x), (passive, data, self.data)):
            traced.update(zip(keys, layout.split(tracing.wrap(nodes, (len(nodes),))), strict=True))
        self.y: list[Node] = []
        self.outputs = Layout(self._gather(_call(function, traced)))
        self._expressions = {("value", False): Expression([self.x, self.data], self.y)}
        self.closed = self.expression("value").closed

    def expression(self, kind: str, with_value: bool = False) -> Expression:
        """A function of x, the data and the kind's seeds. `with_value` puts y after its outputs."""
        if (kind, with_value) not in self._expressions:
            seeds, outputs = self._derive(kind)
            found = Expression([self.x, self.data, *seeds], outputs + self.y * with_value)
            self._expressions[kind, with_value] = found
        return self._expressions[kind, with_value]

    def _derive(self, kind: str) -> tuple[list[list[Node]], list[Node]]:
        """Second-order kinds give H·v for weights w on y, but "tot" gives uᵀHv for each y."""
        x, y = self.x, self.y
        v, w, u = self._symbols(2, len(x)), self._symbols(3, len(y)), self._symbols(3, len(x))

        def tangent(outputs: list[Node], direction: list[Node]) -> list[Node]:
            return transforms.tangent(outputs, dict(zip(x, direction, strict=True)))

        def adjoint(outputs: list[Node], weights: list[Node]) -> list[Node]:
            return transforms.adjoint(outputs, weights, x)

        kinds = {
            "gradient": lambda: ([], adjoint(y, [ONE])),
            "tangent": lambda: ([v], tangent(y, v)),
            "adjoint": lambda: ([w], adjoint(y, w)),
            "tot": lambda: ([v, u], tangent(tangent(y, v), u)),
            "tor": lambda: ([v, w], tangent(adjoint(y, w), v)),
            "rot": lambda: ([v, w], adjoint(tangent(y, v), w)),
            "ror": lambda: ([v, w], adjoint(adjoint(y, w), v)),
        }
        return kinds[kind]()

    def _symbols(self, slot: int, count: int) -> list[Node]:
        return tracing.symbols(self._first_slot + slot, (count,))

    def _gather(self, result: Any) -> Any:
        """Add what the function returned to y, and give it back as arrays."""
        if isinstance(result, tuple):
            return tuple(map(self._gather, result))
        array = as_numbers(result, "What the function returns")
        self.y += tracing.unwrap(array)[0]
        return array


class Recorder:
    """Keeps a function's recordings, by the shapes of its arguments."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._kept: dict[Hashable, tuple[Hashable, Recording]] = {}

    def __call__(self, arguments: Arguments, active: Sequence[int]) -> tuple[Recording, bool]:
        """The recording, and whether the call is part of an enclosing trace."""
        if _depth.get() or any(map(tracing.is_traced, arguments.values())):
            return Recording(self.function, arguments, active, []), True
        floats = [k for k, value in arguments.items() if k not in active and _is_float(value)]
        choices = [floats, []] if floats else [[]]
        keys = [_key(arguments, active, passive) for passive in choices]
        for key in keys:
            if key in self._kept and self._kept[key][0] == fingerprint(self.function):
                return self._kept[key][1], False
        try:
            recording, key = Recording(self.function, arguments, active, floats), keys[0]
        except (TypeError, ValueError, AttributeError):
            if not floats:
                raise
            recording = None  # it may only have branched on its data: take those as constants
        if recording is None:
            recording, key = Recording(self.function, arguments, active, []), keys[-1]
        if recording.closed:
            self._kept[key] = fingerprint(self.function), recording
            if len(self._kept) > _KEPT:
                del self._kept[next(iter(self._kept))]
        return recording, not recording.closed


def flat(arguments: Arguments, keys: Sequence[int | str]) -> Array:
    """Some arguments, end to end."""
    return np.concatenate([np.empty(0), *(np.ravel(arguments[k]) for k in keys)])


def _is_float(value: Any) -> bool:
    plain = isinstance(value, np.floating | float) or type(value) is np.ndarray
    return plain and np.asarray(value).dtype.kind == "f"


def _key(arguments: Arguments, active: Sequence[int], passive: Sequence[int | str]) -> Hashable:
    return tuple(
        (k, np.shape(value)) if k in active or k in passive else (k, None, fingerprint(value))
        for k, value in arguments.items()
    )


def _call(function: Callable[..., Any], arguments: Arguments) -> Any:
    """Call it one level deeper, and put NumPy's complaints about tracers into useful words."""
    positional = [value for k, value in arguments.items() if isinstance(k, int)]
    named = {k: value for k, value in arguments.items() if isinstance(k, str)}
    token = _depth.set(_depth.get() + 1)
    try:
        return function(*positional, **named)
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        remedy = next((text for sign, text in _REMEDIES.items() if sign in str(error)), None)
        if remedy is None or isinstance(error, TracingError):
            raise
        raise TracingError(remedy) from error
    finally:
        _depth.reset(token)


_PLAIN_ARRAY = (
    "This function cannot run on a plain array of traced values. In place of `np.array([a, b])`, "
    "write `hpcad.ad.stack(a, b)`, and in place of `np.asarray(x)`, write `x`. SciPy's routines "
    "cannot be traced: write the formula with NumPy's elementary functions."
)
_REMEDIES = {
    "which has no callable": _PLAIN_ARRAY,
    "not supported for the input types": _PLAIN_ARRAY,
    "object arrays are not supported": _PLAIN_ARRAY,
    "from dtype('O')": tracing.FLOAT_ARRAYS,
    "setting an array element with a sequence.": tracing.FLOAT_ARRAYS,
    "are valid indices": tracing.PICKING,
    "arrays used as indices must be": tracing.PICKING,
}
