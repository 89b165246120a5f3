from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcad import ad
from hpcad.ad import graph
from hpcad.ad.intervals import RULES, enclose
from hpcad.errors import InputError

FUNCTIONS = [
    lambda x: x[0] * x[1] - x[0] ** 2 + 1 / (2 + ad.sin(3 * x[1])),
    lambda x: ad.exp(ad.cos(x[0])) * ad.tanh(x[1]) - ad.arctan(x[0]) * ad.erf(x[1]),
    lambda x: ad.sqrt(x @ x) + ad.log(1 + x[0] ** 4) - (1 + x[1] ** 2) ** -0.3,
    lambda x: ad.where((x[0] > 0) & ~(x[1] >= 1) | (x[1] < -2), x[0] ** 3, abs(x[1] - x[0])),
    lambda x: ad.maximum(x[0], -x[1]) - ad.minimum(ad.junction(x[0]), ad.frozen(x[1]) / 2),
]
ENDS = st.lists(st.floats(-8, 8), min_size=4, max_size=4).map(
    lambda v: np.sort(np.reshape(v, (2, 2)), 0)
)


def test_every_primitive_has_a_rule():
    assert {*RULES, "where"} == set(graph.EVALUATE)


@given(ENDS, st.sampled_from(FUNCTIONS), st.sampled_from([1, 16]))
def test_bounds_hold_every_value(ends, function, pieces):
    low, high = enclose(function, *ends, pieces=pieces)
    points = np.clip(np.random.default_rng(0).uniform(*ends, (20, 2)), *ends)
    assert np.isfinite([low, high]).all()
    assert all(low <= function(x) <= high for x in [*ends, *points])


@given(st.floats(0.1, 10), st.floats(0.1, 10))
def test_rounding_is_outward(a, b):
    low, high = enclose(lambda x: (x[0] + x[1]) * x[0] / x[1], [a, b], [a, b])
    p, q = Fraction(a), Fraction(b)
    assert Fraction(low) < (p + q) * p / q < Fraction(high) < low * (1 + 1e-14)


@pytest.mark.parametrize(
    ("function", "ends", "expected"),
    [
        (lambda x: x**2, (-1, 2), (0, 4)),
        (ad.sin, (1, 2), (np.sin(1), 1)),
        (ad.cos, (3, 7), (-1, 1)),
        (abs, (-3, 2), (0, 3)),
        (lambda x: ad.sqrt(1 - x), (0, 1), (0, 1)),
        (lambda x: ad.where(x > 5, ad.log(x), 1.0), (-1, 1), (1, 1)),
        (lambda x: 1 / x, (-1, 1), (-np.inf, np.inf)),
        (lambda x: ad.tanh(ad.sqrt(x)), (-1, 1), (-np.inf, np.inf)),
    ],
)
def test_known_ranges(function, ends, expected):
    assert enclose(function, *ends) == pytest.approx(expected, abs=1e-14)


def test_pieces_narrow_the_bounds_of_each_result():
    wide, narrow = (enclose(lambda x: [x * (1 - x), x], 0, 1, pieces=n)[1] for n in (1, 1024))
    assert wide == pytest.approx([1, 1])
    assert 0.25 <= narrow[0] < 0.251
    with pytest.raises(InputError, match="low ≤ high"):
        enclose(abs, 1, 0)
