"""Recover the initial state of Burgers' equation from later readings at a few sensors (4D-Var).

A wave steepens as it runs round a ring. Every fourth point has a sensor, read at every second step,
and never at the start. Each gradient is one reverse sweep that keeps only `SNAPSHOTS` states.
"""

import numpy as np
from scipy.optimize import minimize

from hpcad.custom import Final, Line, Memory, Objective, Sum, pointwise, rk3, total

X = np.linspace(0, 1, 32, endpoint=False)
TRUTH = 1 + 0.3 * np.sin(2 * np.pi * X) + 0.2 * np.exp(-(((X - 0.6) / 0.1) ** 2))
STEPS, DT, VISCOSITY, SNAPSHOTS = 40, 0.01, 0.004, 8
SENSORS = np.arange(len(X)) % 4 == 0
READ = np.isin(np.arange(STEPS + 1), np.arange(2, STEPS + 1, 2))


def flux(u, dx):
    return (u[0] ** 2 + u[0] * u[1] + u[1] ** 2) / 6 - VISCOSITY * (u[1] - u[0]) / dx


def build(ring):
    """The misfit to the readings, as a function of the initial state. The first guess is flat."""
    u, clock, start = ring.variable(), ring.clock(STEPS, DT), ring.control("initial", 1.0)

    def rate(u, time):
        return pointwise(
            lambda out, dx: -out / dx, ring.over_edges(flux, u, ring.span), ring.volume
        )

    scheme, history = rk3(u, rate, clock), []
    nature = ring.unsteady(
        scheme, clock, {"mass": Final(total(np.multiply, u, ring.volume))}, initial=TRUTH
    )
    nature.solve(on_step=lambda level, state: history.append(ring.gather(state)))

    readings, sensors = ring.series(np.array(history) * SENSORS), ring.constant(SENSORS)
    misfit = total(lambda u, seen, sensor: sensor * (u - seen) ** 2, u, readings, sensors)
    outputs, memory = {"misfit": Sum(misfit, READ)}, Memory(snapshots=SNAPSHOTS)
    return Objective(ring.unsteady(scheme, clock, outputs, initial=start, memory=memory), "misfit")


def main():
    ring = Line(X, period=1.0)
    misfit = build(ring)
    options = {"ftol": 0, "gtol": 1e-5}
    found = minimize(
        misfit.value, misfit.start, jac=misfit.gradient, method="L-BFGS-B", options=options
    )
    for name, x in {"first guess": misfit.start, f"after {found.nit} steps": found.x}.items():
        error = np.abs(x - TRUTH).max()
        ring.print(f"{name}: misfit {misfit.value(x):.1e}, initial state right to {error:.1e}")
    # With independent errors s in the readings, the estimate's covariance is 2·s²·H⁻¹.
    spread = np.sqrt(2 * np.diag(np.linalg.inv(misfit.hessian(found.x))))
    ring.print(
        f"a reading's error of 0.01 would leave {0.01 * spread.max():.3f} at the worst point"
    )


if __name__ == "__main__":
    main()
