"""First- and second-order Greeks of a European call under local volatility, by its PDE.

In x = log(S / spot), and the time τ from maturity backward,

    V_τ = σ²/2·V_xx + (r - σ²/2)·V_x - r·V.

The price is V at x = 0. Far below the strike V is 0, and far above it is S - K·exp(-rτ).
"""

import numpy as np
from option import SMILE, Market, last_step, report, volatility

from hpcad.custom import Final, Line, bdf2, pointwise, total


def pricing_equation(V, x, S, rate, at_top, smile):
    """V, x and S have the values before, at and after one of the evenly spaced points."""
    dx, half_variance = (x[2] - x[0]) / 2, volatility(smile, S[1]) ** 2 / 2
    slope, curvature = (V[2] - V[0]) / (2 * dx), (V[0] - 2 * V[1] + V[2]) / dx**2
    inside = half_variance * curvature + (rate - half_variance) * slope - rate * V[1]
    return np.where(x[0] == x[1], 0.0, np.where(x[1] == x[2], at_top, inside))


def build(points=801, steps=60, **options):
    """`points` is odd, so that one lies at the spot."""
    line = Line(np.linspace(-1.2, 1.2, points))
    market, V = Market(line, SMILE), line.variable()
    strike, rate, maturity = market.strike, market.rate, market.maturity
    S = pointwise(lambda spot, x: spot * np.exp(x), market.spot, line.x)
    dt = pointwise(lambda maturity: maturity / steps, maturity)
    clock = line.clock(steps - 1, dt)  # from one step before maturity, back to today

    def change(V, elapsed):
        tau = pointwise(np.add, elapsed, dt)
        at_top = pointwise(lambda K, r, tau: r * K * np.exp(-r * tau), strike, rate, tau)
        smile = market.smile(pointwise(np.subtract, maturity, tau))
        return line.stencil(pricing_equation, V, line.x, S, rate, at_top, smile)

    late = market.smile(pointwise(np.subtract, maturity, dt))
    initial = pointwise(last_step, S, strike, rate, dt, late)
    price = total(np.multiply, V, line.constant(np.arange(points) == points // 2))
    outputs = {"price": Final(price)}
    return line, line.unsteady(bdf2(V, change, clock), clock, outputs, initial=initial, **options)


if __name__ == "__main__":
    report(*build())
