"""Each formula against moments that are known another way."""

import numpy as np
import pytest
from scipy import stats

from hpcad.derivatives.controls import Parameters
from hpcad.derivatives.problem import Problem
from hpcad.loops import Set, constant, pointwise, total, variable
from hpcad.solvers.equation import Equation
from hpcad.studies.uncertainty import rules
from hpcad.studies.uncertainty.bounds import quadratic_range
from hpcad.uncertainty import propagate
from tests.studies.uncertainty.models import FUNCTIONS, GRADIENT, HESSIAN

STD = {"a": 0.05, "b": 0.03, "c": 0.04}
SKEWED = {
    "a": stats.gamma(3, -0.1, 0.04),
    "b": stats.uniform(-0.1, 0.3),
    "c": stats.beta(2, 5, -0.1, 0.3),
}


def by_rule(name, points, weights):
    values = FUNCTIONS[name](points.T)
    mean = weights @ values
    return mean, np.sqrt(weights @ (values - mean) ** 2)


def skewed_rule():
    """SciPy's own Gauss rules for the three distributions."""
    from scipy import special

    x, w = special.roots_genlaguerre(8, 2)
    y, v = special.roots_legendre(8)
    z, u = special.roots_jacobi(8, 4, 1)
    each = [(-0.1 + 0.04 * x, w), (0.05 + 0.15 * y, v), (0.05 + 0.15 * z, u)]
    return rules.product([(p[:, None], q / q.sum()) for p, q in each])


def found(point, output, methods, **keys):
    report = propagate(point, outputs=[output], methods=methods, trust=False, **keys)
    return report.statistics[output]


def test_first_order_is_exact_for_a_linear_output(point):
    e = found(point, "linear", ["moments1"], std=STD, limits={"linear": 1.1})["moments1"]
    parts = (GRADIENT * list(STD.values())) ** 2
    exact = stats.norm(1, np.sqrt(parts.sum()))
    assert (e.mean, e.std) == pytest.approx((1, exact.std()), rel=1e-10)
    assert list(e.shares.values()) == pytest.approx(parts / parts.sum())
    assert list(e.quantiles.values()) == pytest.approx(exact.ppf([0.05, 0.5, 0.95]), abs=3e-4)
    assert e.exceedance[1.1] == pytest.approx(exact.sf(1.1), abs=5e-4)


@pytest.mark.parametrize("ab", [0.6, 1.0])
def test_second_order_is_exact_for_correlated_normals(point, ab):
    std = np.array(list(STD.values()))
    covariance = np.outer(std, std) * [[1, ab, -0.3], [ab, 1, -0.3], [-0.3, -0.3, 1]]
    product = HESSIAN @ covariance
    variance = GRADIENT @ covariance @ GRADIENT + np.trace(product @ product) / 2
    pairs = [["a", "b", ab], ["c", "a", -0.3], ["b", "c", -0.3]]
    whole = {"controls": list(STD), "matrix": covariance}
    for keys in ({"std": STD, "correlation": pairs}, {"covariance": whole}):
        for e in found(point, "quadratic", ["moments2", "quadrature"], points=3, **keys).values():
            assert e.mean == pytest.approx(1 + np.trace(product) / 2, rel=1e-8)
            assert e.std == pytest.approx(np.sqrt(variance), rel=1e-7)


def test_second_order_is_exact_for_skewed_inputs(point):
    exact = by_rule("quadratic", *skewed_rule())
    methods = ["moments2", "moments3", "quadrature", "control_variate"]
    for e in found(point, "quadratic", methods, inputs=SKEWED, points=3, samples=4).values():
        assert (e.mean, e.std) == pytest.approx(exact, rel=1e-7)


def test_second_order_is_exact_for_correlated_lognormals(point):
    s, wanted = np.array([0.3, 0.5]), 0.7
    hidden = np.log1p(wanted * np.sqrt(np.expm1(s**2).prod())) / s.prod()
    normals, weights = rules.product([rules.hermite(40)] * 2)
    mixed = normals @ np.linalg.cholesky([[1, hidden], [hidden, 1]]).T
    points = np.column_stack([0.1 * np.exp(s * mixed), np.zeros(len(weights))])
    inputs = {name: stats.lognorm(v, scale=0.1) for name, v in zip("ab", s, strict=True)}
    e = found(point, "quadratic", ["moments2"], inputs=inputs, correlation=[["a", "b", wanted]])
    exact = by_rule("quadratic", points, weights)
    assert (e["moments2"].mean, e["moments2"].std) == pytest.approx(exact, rel=1e-7)
    assert sum(e["moments2"].shares.values()) == pytest.approx(1)


def test_measured_rows_keep_their_dependence(point, tmp_path):
    first = np.random.default_rng(0).exponential(0.1, 300)
    rows = np.column_stack([first, 0.1 * np.sin(20 * first), np.full(300, 0.2)])
    np.savetxt(tmp_path / "m.csv", rows, delimiter=",", header="a,b,c")
    exact = by_rule("quadratic", rows, np.full(300, 1 / 300))
    both = found(
        point, "quadratic", ["moments2", "quadrature"], measured=tmp_path / "m.csv", points=3
    )
    for e in both.values():
        assert (e.mean, e.std) == pytest.approx(exact, rel=1e-7)
    assert both["quadrature"].samples <= 21


@pytest.mark.parametrize("kind", ["normal", "skewed"])
def test_the_third_derivative_term_raises_the_order_of_the_variance(point, kind):
    errors = []
    for scale in (0.2, 0.1):
        if kind == "normal":
            normals, weights = rules.product([rules.hermite(5)] * 3)
            points = scale * normals * list(STD.values())
            keys = {"std": {name: scale * std for name, std in STD.items()}}
        else:
            points, weights = skewed_rule()
            points = scale * (points - weights @ points)
            entries = {
                n: {"distribution": d, "std": scale * d.std(), "mean": 0} for n, d in SKEWED.items()
            }
            keys = {"inputs": entries}
        mean, std = by_rule("cubic", points, weights)
        second, third = found(point, "cubic", ["moments2", "moments3"], **keys).values()
        assert third.mean == pytest.approx(mean, abs=1e-12)
        errors.append([abs(e.std**2 - std**2) for e in (second, third)])
    orders = np.log2(np.divide(*errors))
    assert orders[0] == pytest.approx(4, abs=0.1)
    assert orders[1] > (5.9 if kind == "normal" else 4.8)


def test_thousands_of_inputs_take_few_products(comm):
    count, random = 2000, np.random.default_rng(1)
    items = Set.everywhere("inputs", comm, count)
    state, control = variable(items), variable(items)
    slope, axis, own = random.normal(size=count), random.normal(size=count), random.random(count)
    data = constant(items, np.column_stack([slope, axis, own]))
    sums = total(lambda w, d: [d[0] * w + d[2] * w * w / 2, d[1] * w], state, data)
    problem = Problem(
        Equation(state, pointwise(lambda w, p: w - p, state, control)),
        {"j": pointwise(lambda s: s[0] + s[1] ** 2 / 2, sums)},
        [Parameters("p", control, np.zeros(count))],
    )
    report = propagate(problem.solve(), std={"p": 0.1}, methods=["moments2"], rank=10)
    e, hessian = report.statistics["j"]["moments2"], 0.01 * (np.diag(own) + np.outer(axis, axis))
    low, high = e.mean_interval
    assert low < np.trace(hessian) / 2 < high < 1.02 * low
    assert e.std == pytest.approx(np.sqrt(0.01 * slope @ slope + (hessian**2).sum() / 2), rel=2e-3)
    assert report.costs["moments2"].linear_solves <= 1 + 2 * 31
    assert report.trust["j"].trusted


def test_model_bounds_are_those_of_a_fine_grid(point):
    inputs = {"a": {"distribution": "uniform", "low": -0.6, "high": 0.2}}
    e = found(point, "quadratic", ["interval"], inputs=inputs, std={"b": 0.4, "c": 0.2}, sigmas=2)
    axes = np.linspace([-0.6, -0.8, -0.4], [0.2, 0.8, 0.4], 101).T
    values = FUNCTIONS["quadratic"](np.reshape(np.meshgrid(*axes), (3, -1)))
    low, high = e["interval"].model_bounds
    assert e["interval"].bounds_attained
    assert values.min() - 1e-3 < low <= values.min() + 1e-9
    assert values.max() - 1e-9 <= high < values.max() + 1e-3


def test_bounds_of_many_variables_hold_at_every_corner():
    random = np.random.default_rng(2)
    g, h, ends = random.normal(size=14), random.normal(size=(14, 14)), np.ones(14)
    low, high, attained = quadratic_range(0.0, g, h + h.T, -ends, ends)
    x = 2.0 * ((np.arange(2**14)[:, None] >> np.arange(14)) & 1) - 1
    values = (x * (g + x @ h)).sum(axis=1)
    assert not attained
    assert 2 * values.min() < low <= values.min() and values.max() <= high < 2 * values.max()
