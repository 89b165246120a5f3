"""The first-order implicit step, to go with `rk3` and `bdf2`."""

from hpcad.derivatives.unsteady import Clock, Implicit
from hpcad.derivatives.unsteady.schemes import Rate
from hpcad.loops import Field, pointwise, variable
from hpcad.solvers.equation import Equation


def backward_euler(state: Field, rate: Rate, clock: Clock) -> Implicit:
    """(W - W_last) / dt = rate(W, time)."""
    last = variable(state.set, state.shape)
    residual = pointwise(
        lambda new, last, slope, dt: new - last - dt * slope,
        state,
        last,
        rate(state, clock.time),
        clock.dt,
    )
    return Implicit(Equation(state, residual), [last])
