"""First- and second-order Greeks of a European call under local volatility, by Monte Carlo.

Each path takes Euler steps of d(log S) = (r - σ²/2)·dt + σ·dW. The ranks share the paths.
"""

import numpy as np
from option import SMILE, Market, last_step, report, volatility
from scipy.special import ndtri

from hpcad.custom import Explicit, Final, Samples, pointwise, total


def normal_draws(steps, paths, seed):
    """(steps + 1, paths). The paths end evenly spread in probability, which cuts the noise."""
    draws = np.random.default_rng(seed).standard_normal((steps, paths))
    ends = ndtri((np.arange(paths) + 0.5) / paths)
    bridged = draws - draws.mean(axis=0) + ends / np.sqrt(steps)
    return np.vstack([np.zeros(paths), bridged])  # level 0 takes no step


def advance(S, draw, rate, dt, smile):
    sigma = volatility(smile, S)
    return S * np.exp((rate - sigma**2 / 2) * dt + sigma * np.sqrt(dt) * draw)


def build(paths=10_000, steps=25, seed=0, **options):
    samples = Samples(paths)
    market, S = Market(samples, SMILE), samples.variable()
    strike, rate = market.strike, market.rate
    dt = pointwise(lambda maturity: maturity / steps, market.maturity)
    clock = samples.clock(steps - 1, dt)  # up to one step before maturity
    draws = samples.series(normal_draws(clock.steps, paths, seed))
    advanced = pointwise(advance, S, draws, rate, dt, market.smile(clock.within(0.5)))

    value = total(last_step, S, strike, rate, dt, market.smile(clock.within(1.5)))
    price = pointwise(lambda value, r, t: np.exp(-r * t) * value / paths, value, rate, clock.time)
    initial = pointwise(np.multiply, market.spot, samples.constant(1.0))
    scheme, outputs = Explicit(S, advanced), {"price": Final(price)}
    return samples, samples.unsteady(scheme, clock, outputs, initial=initial, **options)


if __name__ == "__main__":
    report(*build())
