"""An output's statistics from values of it."""

import math

import numpy as np
from scipy.special import stdtrit

from hpcad.arrays import Array
from hpcad.studies.uncertainty.report import Estimate
from hpcad.studies.uncertainty.settings import Uncertainty


def distribution(values: Array, settings: Uncertainty, output: str) -> Estimate:
    """From equally likely values. Those that are NaN have failed."""
    good = values[np.isfinite(values)]
    estimate = Estimate(samples=len(values), failed=len(values) - len(good))
    if len(good) > 1:
        levels, limits = settings.quantiles, settings.limits.get(output, ())
        estimate.mean, estimate.std = float(good.mean()), float(good.std(ddof=1))
        estimate.quantiles = dict(zip(levels, np.quantile(good, levels).tolist(), strict=True))
        estimate.exceedance = {limit: float((good > limit).mean()) for limit in limits}
        estimate.values = good
    return estimate


def interval(mean: float, std: float, count: int, confidence: float) -> tuple[float, float]:
    """Student's, for the mean of so many independent values."""
    reach = float(stdtrit(count - 1, (1 + confidence) / 2)) * std / math.sqrt(count)
    return mean - reach, mean + reach


def weighted(values: Array, weights: Array) -> Estimate:
    """From a quadrature rule."""
    good = np.isfinite(values)
    estimate = Estimate(samples=len(values), failed=int((~good).sum()))
    if good.sum() >= min(2, len(values)):
        values, weights = values[good], weights[good] / weights[good].sum()
        estimate.mean = float(weights @ values)
        estimate.std = math.sqrt(weights @ (values - estimate.mean) ** 2)
    return estimate


def controlled(
    values: Array, modelled: Array, mean: float, variance: float, confidence: float
) -> Estimate:
    """A model's exact `mean` and `variance`, plus the sample mean of what it misses in each.

    The model's coefficient is 1 and is not fitted, which is what keeps both free of bias.
    """
    good = np.isfinite(values)
    estimate, count = Estimate(samples=len(values), failed=int((~good).sum())), int(good.sum())
    if count > 1:
        values, modelled = values[good], modelled[good]
        missed, scatter = float((values - modelled).mean()), float((values - modelled).var(ddof=1))
        squares = float(((values - mean) ** 2 - (modelled - mean) ** 2).mean())
        variance += squares - (missed**2 - scatter / count)
        # A poor model can make that negative. The samples' own variance is then the better guess.
        estimate.std = math.sqrt(variance if variance >= 0 else values.var(ddof=1))
        estimate.mean = mean + missed
        estimate.mean_interval = interval(estimate.mean, math.sqrt(scatter), count, confidence)
        estimate.variance_reduction = estimate.std**2 / scatter if scatter else math.inf
    return estimate
