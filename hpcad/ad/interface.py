"""Derivatives of plain Python functions of numbers and NumPy arrays.

`argnums` is the position of the argument to differentiate by, or a tuple of positions, which gives
a tuple of results. A direction or weight may have one more axis at its end, for many at once.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from hpcad.ad.call import Argnums, Call, Derived, positions
from hpcad.ad.layout import Shape, shaped
from hpcad.arrays import Array
from hpcad.errors import InputError

Function = Callable[..., Any]
Nesting = Literal["tor", "tot", "rot", "ror"]
"""Tangent on reverse, tangent on tangent, reverse on tangent, or reverse on reverse."""


def tangent(function: Function, argnums: Argnums = 0, *, value: bool = False) -> Derived:
    """`tangent(f)(*args, v)` is J·v. With `value`, it is the pair (f, J·v)."""

    def rule(call: Call) -> Any:
        directions, columns = call.inputs.join(call.seeds, "The direction")
        rows = call.run("tangent", directions, with_value=value)
        change = call.outputs.split(rows[:, : call.outputs.size].T, after=columns)
        return _paired(call, rows, change) if value else change

    return Derived("tangent", function, argnums, rule, seeds=len(positions(argnums)))


def adjoint(function: Function, argnums: Argnums = 0, *, value: bool = False) -> Derived:
    """`adjoint(f)(*args, w)` is Jᵀ·w, for a weight w shaped as f's result."""

    def rule(call: Call) -> Any:
        weights, columns = call.outputs.join(call.seeds[0], "The weight")
        rows = call.run("adjoint", weights, with_value=value)
        pulled = call.by_inputs(rows[:, : call.inputs.size].T, after=columns)
        return _paired(call, rows, pulled) if value else pulled

    return Derived("adjoint", function, argnums, rule, seeds=1)


def gradient(function: Function, argnums: Argnums = 0, *, value: bool = False) -> Derived:
    """`gradient(f)(*args)` has the shape of the argument. f returns one number."""

    def rule(call: Call) -> Any:
        if call.outputs.size != 1:
            raise InputError(
                f"A gradient is of one number, but the function returns {call.outputs.size}. "
                "Sum them, or use jacobian."
            )
        rows = call.run("gradient", with_value=value)
        slopes = call.by_inputs(rows[0, : call.inputs.size])
        return _paired(call, rows, slopes) if value else slopes

    return Derived("gradient", function, argnums, rule)


def jacobian(
    function: Function,
    argnums: Argnums = 0,
    *,
    mode: Literal["auto", "tangent", "adjoint"] = "auto",
) -> Derived:
    """`jacobian(f)(*args)` has the result's axes and then the argument's.

    It takes a tangent for each input or an adjoint for each output: by default, the fewer.
    """
    _check_mode(mode, ("auto", "tangent", "adjoint"))

    def rule(call: Call) -> Any:
        n, m = call.inputs.size, call.outputs.size
        if mode == "tangent" or (mode == "auto" and n <= m):
            matrix = call.run("tangent", np.eye(n)).T
        else:
            matrix = call.run("adjoint", np.eye(m))
        return call.outputs.map(lambda rows, shape: call.by_inputs(matrix[rows], shape))

    return Derived("jacobian", function, argnums, rule)


def hessian(function: Function, argnums: Argnums = 0, *, mode: Nesting = "tor") -> Derived:
    """`hessian(f)(*args)` has the result's axes and then the argument's twice.

    With a tuple of `argnums` it is a tuple of rows of blocks.
    """
    _check_mode(mode, ("tor", "tot", "rot", "ror"))

    def rule(call: Call) -> Any:
        n = call.inputs.size
        if mode == "tot":  # by symmetry, half of the pairs are enough
            first, second = np.triu_indices(n)
            pair = np.empty((n, n), int)
            pair[first, second] = pair[second, first] = np.arange(len(first))
            whole = _pairs(call, np.eye(n), first, second).T[:, pair]
        else:
            whole = _products(call, mode, np.eye(n))

        def blocks(rows: slice, before: Shape) -> Any:
            def row(at: slice, shape: Shape) -> Any:
                return call.by_inputs(whole[rows, at], before + shape)

            return call.by_argument(call.inputs.map(row))

        return call.outputs.map(blocks)

    return Derived("hessian", function, argnums, rule)


def hessian_vector(function: Function, argnums: Argnums = 0, *, mode: Nesting = "tor") -> Derived:
    """`hessian_vector(f)(*args, v)` is H·v, without H."""
    _check_mode(mode, ("tor", "tot", "rot", "ror"))

    def rule(call: Call) -> Any:
        directions, columns = call.inputs.join(call.seeds, "The direction")
        whole = _products(call, mode, directions)
        return call.outputs.map(lambda rows, shape: call.by_inputs(whole[rows], shape, columns))

    return Derived("hessian_vector", function, argnums, rule, seeds=len(positions(argnums)))


def vectorize(function: Function, argnums: Argnums = 0) -> Derived:
    """The function at many points at once: the first axis of these arguments, and of its result."""

    def rule(call: Call) -> Any:
        rows = call.run("value")
        return call.outputs.split(rows, before=(len(rows),))

    return Derived("vectorize", function, argnums, rule, over_points=True)


def compiled(function: Function) -> Derived:
    """The function itself, run as C."""
    return Derived("compiled", function, (), lambda call: call.outputs.split(call.run("value")))


def _paired(call: Call, rows: Array, derivative: Any) -> tuple[Any, Any]:
    return call.outputs.split(rows[0, rows.shape[1] - call.outputs.size :]), derivative


def _products(call: Call, mode: str, directions: Array) -> Array:
    """(outputs, inputs, directions): each output's Hessian times each row of `directions`."""
    (count, n), m = directions.shape, call.outputs.size
    if mode == "tot":
        first, second = np.divmod(np.arange(n * count), count)
        return shaped(_pairs(call, directions, second, first).T, (m, n, count))
    weights = np.repeat(np.eye(m), count, axis=0)
    rows = call.run(mode, np.tile(directions, (m, 1)), weights)
    return rows.reshape(m, count, n).transpose(0, 2, 1)


def _pairs(call: Call, directions: Array, chosen: Array, axes: Array) -> Array:
    """(pairs, outputs): second derivatives along chosen directions and along coordinate axes."""
    units = np.eye(call.inputs.size)
    step = max(1, 2**20 // max(len(units), 1))  # there are n² pairs of n numbers each
    batches = [slice(start, start + step) for start in range(0, max(len(axes), 1), step)]
    return np.concatenate([call.run("tot", directions[chosen[b]], units[axes[b]]) for b in batches])


def _check_mode(mode: str, known: tuple[str, ...]) -> None:
    if mode not in known:
        raise InputError(f"The mode {mode!r} is not one of {', '.join(map(repr, known))}.")
