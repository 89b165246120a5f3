"""One control's entry in `[uncertainty.inputs]`, as a frozen SciPy distribution."""

import difflib
import math
from typing import Any

import numpy as np

from hpcad.errors import InputError
from hpcad.studies.uncertainty.settings import Input

_ALIASES = {
    "normal": "norm",
    "gaussian": "norm",
    "lognormal": "lognorm",
    "triangular": "triang",
    "exponential": "expon",
    "weibull": "weibull_min",
}


def frozen(entry: Input, nominal: float, key: str) -> Any:
    """`nominal` is the control's value in the case, and `key` names the entry in errors."""
    family, parameters = _family(entry, key)
    ends = (entry.low, entry.high)
    if entry.std is None and ends == (None, None) and not {"loc", "scale"} & set(parameters):
        raise InputError(f"{key} has no spread: give it std, low and high, or parameters.scale.")
    try:
        given = family(**parameters)
    except TypeError:
        takes = ", ".join(filter(None, [family.shapes, "loc", "scale"]))
        raise InputError(
            f"{key}.parameters gives {', '.join(parameters) or 'nothing'}, but {family.name} takes "
            f"{takes}, of which the last two may be left out."
        ) from None
    if np.isnan(given.support()).any():
        raise InputError(f"{key}.parameters are outside the range that {family.name} allows.")
    mean, variance, _, kurtosis = map(float, given.stats("mvsk"))
    if not math.isfinite(mean + variance + kurtosis):
        raise InputError(
            f"{key} has tails so heavy that its fourth moment does not exist, nor then the "
            "variance of a curved output. Choose a distribution with lighter tails."
        )
    if ends == (None, None):
        if entry.std is not None and not entry.std > 0:
            raise InputError(f"{key}.std is {entry.std:g}: make it positive.")
        factor = 1.0 if entry.std is None else entry.std / math.sqrt(variance)
        placed = entry.std is None or "loc" in parameters
        wanted = entry.mean if entry.mean is not None else mean if placed else nominal
        shift = wanted - factor * mean
    else:
        factor, shift = _onto_ends(entry, given, key)
    location, scale = parameters.get("loc", 0.0), parameters.get("scale", 1.0)
    return family(**{**parameters, "loc": shift + factor * location, "scale": factor * scale})


def _onto_ends(entry: Input, given: Any, key: str) -> tuple[float, float]:
    """The factor and the shift that take a distribution's range to `low` and `high`."""
    first, last = given.support()
    if entry.mean is not None or entry.std is not None:
        raise InputError(f"{key} takes either low and high, or mean and std: remove one pair.")
    if entry.low is None or entry.high is None or not entry.low < entry.high:
        raise InputError(f"{key} needs both low and high, with low the smaller.")
    if not math.isfinite(last - first):
        raise InputError(
            f"{key} has low and high, but {given.dist.name} has no two ends. Give std, or a "
            'distribution such as "uniform", "beta" or "truncnorm".'
        )
    factor = (entry.high - entry.low) / (last - first)
    return factor, entry.low - factor * first


def _family(entry: Input, key: str) -> tuple[Any, dict[str, float]]:
    from scipy import stats

    given = entry.distribution
    if isinstance(getattr(given, "dist", None), stats.rv_continuous):
        names = [*(given.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        return given.dist, {"loc": 0.0, **dict(zip(names, given.args, strict=False)), **given.kwds}
    name = str(given).strip().casefold()
    family = getattr(stats, _ALIASES.get(name, name), None)
    if not isinstance(family, stats.rv_continuous):
        known = [n for n in dir(stats) if isinstance(getattr(stats, n), stats.rv_continuous)]
        near = difflib.get_close_matches(name, [*_ALIASES, *known], n=1)
        raise InputError(
            f"{key}.distribution is {given!r}, which is no continuous distribution of scipy.stats. "
            + (f"Did you mean {near[0]!r}?" if near else 'Give one such as "normal" or "uniform".')
        )
    return family, {**({"c": 0.5} if family.name == "triang" else {}), **entry.parameters}
