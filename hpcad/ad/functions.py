"""What kernels are written with. Each function also works on plain numbers and arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcad.ad.graph import EVALUATE, TracingError
from hpcad.ad.tracing import Scalar, TracerArray, Vector, elementwise, is_traced


def _lift(name: str, summary: str) -> Callable[..., Any]:
    plain = EVALUATE.get(name) or getattr(np, name)

    def function(*args: Any) -> Any:
        return elementwise(name, *args) if is_traced(args) else np.asarray(plain(*args))[()]

    function.__name__ = function.__qualname__ = name
    function.__doc__ = summary
    return function


sqrt = _lift("sqrt", "Square root.")
exp = _lift("exp", "Exponential.")
log = _lift("log", "Natural logarithm.")
sin = _lift("sin", "Sine, of radians.")
cos = _lift("cos", "Cosine, of radians.")
tanh = _lift("tanh", "Hyperbolic tangent.")
arctan = _lift("arctan", "Inverse tangent.")
erf = _lift("erf", "Error function.")
absolute = _lift("absolute", "Absolute value; its slope at zero is 1.")
maximum = _lift("maximum", "The larger of two; the first where they tie.")
minimum = _lift("minimum", "The smaller of two; the first where they tie.")
where = _lift("where", "where(condition, a, b). The side not taken leaks no NaN into derivatives.")
frozen = _lift("frozen", "The same value, with a derivative of zero.")
junction = _lift(
    "junction",
    """The same value, marked as a narrow place in the kernel.

    A stored linearisation keeps the Jacobians up to and on from the marked values, which can be
    far smaller than the kernel's whole Jacobian. No result depends on the mark.
    """,
)


def stack(*parts: Any) -> Vector:
    """Numbers and vectors, end to end, as one vector."""
    if not is_traced(parts):
        return np.concatenate([np.atleast_1d(np.asarray(part, float)) for part in parts])
    pieces = [np.atleast_1d(np.asarray(part, object)) for part in parts]
    return np.concatenate(pieces).view(TracerArray)


def norm(vector: Vector) -> Scalar:
    """Euclidean length."""
    return sqrt(vector @ vector)


def outer(a: Vector, b: Vector) -> Vector:
    """The matrix of all products a[i]·b[j]."""
    return a[:, None] * b[None, :]


def cross(a: Vector, b: Vector) -> Vector:
    """The cross product of two 3-vectors."""
    return stack(*(a[k - 2] * b[k - 1] - a[k - 1] * b[k - 2] for k in range(3)))


def inverse(matrix: Vector) -> Vector:
    """The inverse of a matrix of up to three rows, by cofactors."""
    if matrix.shape == (1, 1):
        return 1 / matrix
    if matrix.shape == (2, 2):
        adjugate = stack(matrix[1, 1], -matrix[0, 1], -matrix[1, 0], matrix[0, 0]).reshape(2, 2)
    elif matrix.shape == (3, 3):
        adjugate = stack(*(cross(matrix[k - 2], matrix[k - 1]) for k in range(3))).reshape(3, 3).T
    else:
        raise TracingError(f"inverse takes a square matrix of 1 to 3 rows, not {matrix.shape}.")
    return adjugate / (matrix[0] @ adjugate[:, 0])
