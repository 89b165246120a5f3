"""What `gradient` and its kin return, and one call of it, in terms of flat vectors."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from hpcad.ad.layout import Shape, as_numbers
from hpcad.ad.recording import Recorder, flat
from hpcad.ad.tracing import is_traced
from hpcad.arrays import Array
from hpcad.errors import InputError

Argnums = int | Sequence[int]


class Call:
    """A recording with the values of its arguments. `seeds` are the arguments that follow them."""

    def __init__(self, owner: "Derived", args: Sequence[Any], named: dict[str, Any]) -> None:
        count = len(args) - owner.seeds
        if not all(-count <= k < count for k in owner.argnums) or count < 0:
            then = f", and then {owner.seeds} more: the direction or weight" * (owner.seeds > 0)
            raise InputError(
                f"{owner} was given {len(args)} positional argument(s). It takes the function's "
                f"own, with those at positions {list(owner.argnums)} among them{then}."
            )
        active = [k % count for k in owner.argnums]
        if len(set(active)) < len(active):
            raise InputError(f"argnums {list(owner.argnums)} names an argument twice.")
        arguments = dict[int | str, Any]([*enumerate(args[:count]), *named.items()])
        arguments.update({k: as_numbers(args[k], f"Argument {k}") for k in active})
        self._x = _points(arguments, active) if owner.over_points else flat(arguments, active)
        self._recording, inline = owner.recorder(arguments, active)
        self._data = flat(arguments, self._recording.passive)
        self.seeds = tuple(args[count:])
        self._inline = inline or is_traced((*self.seeds, self._x))
        self._single = owner.single
        self.inputs, self.outputs = self._recording.inputs, self._recording.outputs
        self.sources: list[str] | None = None
        """Where given, it collects the C, and nothing is computed."""

    def run(self, kind: str, *seeds: Array, with_value: bool = False) -> Array:
        """(items, outputs) of one kind of sweep, with an item for each row of the seeds."""
        expression = self._recording.expression(kind, with_value)
        values = [self._x, self._data, *seeds]
        if self.sources is None:
            return expression(values, self._inline)
        self.sources.append(expression.source(values))
        items = next((len(value) for value in values if value.ndim == 2), 1)
        return np.zeros((items, len(expression.outputs)))

    def by_argument(self, parts: tuple[Any, ...]) -> Any:
        """One part for each differentiated argument, as `argnums` was given."""
        return parts[0] if self._single else parts

    def by_inputs(self, rows: Array, before: Shape = (), after: Shape = ()) -> Any:
        return self.by_argument(self.inputs.split(rows, before, after))


class Derived:
    """A function made from another. It can be called, differentiated again, or used in a kernel."""

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        argnums: Argnums,
        rule: Callable[[Call], Any],
        *,
        seeds: int = 0,
        over_points: bool = False,
    ) -> None:
        if not callable(function):
            raise InputError(f"{name} takes a function, not {function!r:.80}: write {name}(f)(x).")
        self.single = not isinstance(argnums, Sequence)
        self.argnums: tuple[int, ...] = positions(argnums)
        self.recorder, self.seeds, self.over_points = Recorder(function), seeds, over_points
        self._rule = rule
        self.__name__ = f"{name}({getattr(function, '__name__', 'function')})"

    @property
    def made_from(self) -> tuple[Any, ...]:
        """All that decides what it computes."""
        return self._rule, self.recorder.function

    def __call__(self, *args: Any, **named: Any) -> Any:
        return self._rule(Call(self, args, named))

    def source(self, *args: Any, **named: Any) -> str:
        """The generated C for a call with these arguments."""
        call = Call(self, args, named)
        call.sources = []
        self._rule(call)
        return "\n".join(dict.fromkeys(call.sources))

    def __repr__(self) -> str:
        return self.__name__


def positions(argnums: Any) -> tuple[int, ...]:
    found = tuple(argnums) if isinstance(argnums, Sequence) else (argnums,)
    if not all(isinstance(k, Integral) for k in found):
        raise InputError(
            f"argnums is {argnums!r:.80}: give an argument's position, or a tuple of them. The "
            "point goes in a second call, as in gradient(f)(x)."
        )
    return found


def _points(arguments: dict[int | str, Any], active: Sequence[int]) -> Array:
    """A row for each point. One point takes the place of the many among the arguments."""
    arrays = [arguments[k] for k in active]
    if len({array.shape[:1] for array in arrays}) != 1 or not arrays[0].ndim:
        raise InputError(
            "The vectorized arguments need a first axis of one length, with an entry for each "
            f"point, but have shapes {[array.shape for array in arrays]}."
        )
    arguments.update({k: np.zeros(arguments[k].shape[1:]) for k in active})
    rows = [a.reshape(len(a), arguments[k].size) for k, a in zip(active, arrays, strict=True)]
    return np.concatenate(rows, axis=1)
