"""Small problems whose outputs are known functions of their controls."""

import numpy as np

from hpcad.ad import exp, sin, sqrt
from hpcad.derivatives.controls import Parameters
from hpcad.derivatives.problem import Problem
from hpcad.loops import pointwise, variable
from hpcad.loops.sets import scalars
from hpcad.solvers.equation import Equation
from hpcad.solvers.settings import SolverSettings

GRADIENT = np.array([1.0, -2.0, 0.5])
HESSIAN = np.array([[3.0, 1.0, -2.0], [1.0, -4.0, 0.5], [-2.0, 0.5, 6.0]])
FUNCTIONS = {
    "linear": lambda p: 1 + GRADIENT @ p,
    "quadratic": lambda p: 1 + GRADIENT @ p + (p * (HESSIAN @ p)).sum(axis=0) / 2,
    "cubic": lambda p: GRADIENT @ p + p[0] * p[1] + 2 * p[0] ** 3 - 3 * p[0] * p[1] ** 2,
    "wavy": lambda p: exp(p[0] - p[2]) + sin(2 * p[1] + 0.3) * (1 + p[0]),
}


def known_problem(comm, groups=None):
    """Controls a, b and c, at zero. The state is √(1 + p), so none exists where one is below −1."""
    items = scalars(comm)
    state, controls = variable(items, 3), [variable(items) for _ in "abc"]
    residual = pointwise(lambda w, *p: w * w - 1 - np.array(p), state, *controls)
    outputs = {
        # Through a root, so that a state below zero has no meaning.
        name: pointwise(lambda w, f=function: f(sqrt(w) ** 4 - 1), state)
        for name, function in FUNCTIONS.items()
    }
    return Problem(
        Equation(state, residual),
        outputs,
        [Parameters(name, field, 0.0) for name, field in zip("abc", controls, strict=True)],
        initial=1.1,
        solver=SolverSettings(max_steps=20),
        groups=groups,
        rtol=1e-12,
    )
