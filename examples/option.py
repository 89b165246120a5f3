"""A European call under a local volatility σ(t, S): what its two pricers have in common.

The controls are the spot, the strike, the interest rate, the maturity, and the 200 parameters of
the surface. The problem is that of U. Naumann's primer on algorithmic differentiation.
"""

import math

import numpy as np

from hpcad import ad
from hpcad.custom import constant, pointwise, total

CONTRACT = {"spot": 100.0, "strike": 105.0, "rate": 0.03, "maturity": 1.0}
TIMES, LEVELS = np.linspace(0, 1.2, 20), 10
FLAT = np.full((len(TIMES), LEVELS), 0.2)
SMILE = FLAT + np.outer(np.exp(-TIMES), 0.3 * (np.linspace(0, 1, LEVELS) - 0.65) ** 2)


class Market:
    """The controls, as global fields of a line or of samples."""

    def __init__(self, space, surface):
        self.spot, self.strike, self.rate, self.maturity = (
            space.parameter(name, value) for name, value in CONTRACT.items()
        )
        self._surface = space.table("volatility", surface)
        self._times = constant(self._surface.set, TIMES)

    def smile(self, time):
        """The surface's coefficients at one time: a smooth mean of the rows near it."""

        def weighted(row, knot, time):
            return np.exp(-(((time - knot) / TIMES[1]) ** 2)) * ad.stack(row, 1.0)

        sums = total(weighted, self._surface, self._times, time)
        return pointwise(lambda sums: sums[:-1] / sums[-1], sums)


def volatility(smile, price):
    """A Bernstein polynomial in a coordinate that runs from 0 to 1, and is 1/2 at 100."""
    z, n = 1 / (1 + (100 / price) ** 4), LEVELS - 1
    return sum(c * math.comb(n, k) * z**k * (1 - z) ** (n - k) for k, c in enumerate(smile))


def black_scholes(spot, strike, rate, maturity, sigma):
    def normal(x):
        return (1 + ad.erf(x / math.sqrt(2))) / 2

    spread = sigma * np.sqrt(maturity)
    d = (np.log(spot / strike) + rate * maturity) / spread + spread / 2
    return spot * normal(d) - strike * np.exp(-rate * maturity) * normal(d - spread)


def last_step(price, strike, rate, dt, smile):
    """The value one step before maturity, with that step integrated exactly.

    The payoff itself has no curvature but at its kink, so every path would give a gamma of zero.
    """
    return black_scholes(price, strike, rate, dt, volatility(smile, price))


def greeks(run):
    """Of a run of either pricer. Vega and its kin move the whole surface in parallel."""
    directions = np.eye(5)[[0, 1, 2, 3] + [4] * FLAT.size]
    hessian = run.hessian("price", directions=directions)
    return _named(run.value("price"), run.gradient("price") @ directions, hessian)


def exact_greeks(sigma=0.2):
    """Of the Black–Scholes formula."""
    point, formula = [*CONTRACT.values(), sigma], lambda x: black_scholes(*x)
    return _named(formula(point), ad.gradient(formula)(point), ad.hessian(formula)(point))


def _named(price, gradient, hessian):
    delta, dual_delta, rho, by_maturity, vega = gradient
    first = {"delta": delta, "dual delta": dual_delta, "rho": rho, "theta": -by_maturity}
    second = {"gamma": hessian[0, 0], "dual gamma": hessian[1, 1], "charm": -hessian[0, 3]}
    by_sigma = {"vega": vega, "vanna": hessian[0, 4], "volga": hessian[4, 4]}
    return {"price": price, **first, **second, **by_sigma}


def report(space, problem):
    """Print the Greeks on a flat surface, beside Black–Scholes, and on the smile."""
    smile = problem.solve()
    columns = {
        "Black–Scholes": exact_greeks(),
        "flat": greeks(problem.solve(volatility=FLAT)),
        "smile": greeks(smile),
    }
    space.print(f"{'':10}" + "".join(f"{title:>15}" for title in columns))
    for name in columns["flat"]:
        space.print(f"{name:10}" + "".join(f"{found[name]:15.6f}" for found in columns.values()))
    by_level = smile.gradient("price", "volatility").reshape(FLAT.shape).sum(axis=0)
    space.print("vega by price level, low to high:", *by_level.round(2))
