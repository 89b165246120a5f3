"""Recover the coefficient c(x) of T_t = c(x)·T_xx from the temperature at t = 1.

Central differences and backward Euler steps, with T held at both ends. Newton's method takes the
whole Hessian of the misfit; Newton-CG takes only its products with vectors. The problem is that of
U. Naumann's primer on algorithmic differentiation.
"""

import numpy as np
from scipy.optimize import minimize

from hpcad.custom import Final, Line, Objective, backward_euler, total

X = np.linspace(0, 1, 13)
TRUTH = 0.01 * (1 + 0.5 * np.sin(2 * np.pi * X))
STEPS = 8


def heating(T, x, log_c, at_end):
    """Each argument has the values before, at and after one point."""
    curvature = np.diff(np.diff(T) / np.diff(x)).sum() / ((x[2] - x[0]) / 2)
    return np.where(at_end[1] > 0, 0.0, np.exp(log_c[1]) * curvature)


def build(line):
    """The misfit, as a function of log c at the inner points. The logarithm keeps c positive."""
    T, clock = line.variable(), line.clock(STEPS, dt=1 / STEPS)
    log_c, ends = line.control("log_c", np.log(0.01)), line.marked("left", "right")
    scheme = backward_euler(T, lambda T, time: line.stencil(heating, T, line.x, log_c, ends), clock)

    def against(observed):
        misfit = total(
            lambda T, seen, dx: (T - seen) ** 2 * dx, T, line.constant(observed), line.volume
        )
        initial = X + 4 * X * (1 - X)
        return line.unsteady(scheme, clock, {"misfit": Final(misfit)}, initial=initial, rtol=1e-12)

    observed = line.gather(against(0.0).solve(log_c=np.log(TRUTH)).state)
    return Objective(against(observed), "misfit", [f"log_c[{k}]" for k in range(1, len(X) - 1)])


def main():
    line = Line(X)
    misfit = build(line)
    methods = {
        "Newton": {"method": "trust-exact", "hess": misfit.hessian},
        "Newton-CG": {"method": "trust-ncg", "hessp": misfit.hessian_vector},
    }
    line.print(f"misfit at the start: {misfit.value(misfit.start):.2e}")
    for name, method in methods.items():
        found = minimize(misfit.value, misfit.start, jac=misfit.gradient, tol=1e-10, **method)
        error = np.abs(np.exp(found.x) / TRUTH[1:-1] - 1).max()
        line.print(f"{name}: {found.nit} steps, misfit {found.fun:.1e}, c right to {error:.1e}")


if __name__ == "__main__":
    main()
