"""Derivatives of plain Python functions, and the functions that kernels are written with.

    slope = hpcad.ad.gradient(lambda x: np.sum(np.sin(x) ** 2))
    slope(np.arange(3.0))

A function is traced to a graph, which is differentiated and compiled to vector C. No MPI is needed.
"""

from hpcad.ad.functions import (
    absolute,
    arctan,
    cos,
    cross,
    erf,
    exp,
    frozen,
    inverse,
    junction,
    log,
    maximum,
    minimum,
    norm,
    outer,
    sin,
    sqrt,
    stack,
    tanh,
    where,
)
from hpcad.ad.graph import TracingError
from hpcad.ad.interface import (
    adjoint,
    compiled,
    gradient,
    hessian,
    hessian_vector,
    jacobian,
    tangent,
    vectorize,
)
from hpcad.ad.tracing import Scalar, Vector

__all__ = [
    "Scalar",
    "TracingError",
    "Vector",
    "absolute",
    "adjoint",
    "arctan",
    "compiled",
    "cos",
    "cross",
    "erf",
    "exp",
    "frozen",
    "gradient",
    "hessian",
    "hessian_vector",
    "inverse",
    "jacobian",
    "junction",
    "log",
    "maximum",
    "minimum",
    "norm",
    "outer",
    "sin",
    "sqrt",
    "stack",
    "tangent",
    "tanh",
    "vectorize",
    "where",
]
