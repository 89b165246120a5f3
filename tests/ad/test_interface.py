"""gradient, hessian and their kin, against derivatives known in closed form."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen_der, rosen_hess

from hpcad import InputError, ad, loops
from hpcad.ad import compiler, expression

NESTINGS = ["tor", "tot", "rot", "ror"]
X = np.array([1.3, 0.7, -0.8, 1.9])
COLUMNS = np.random.default_rng(0).normal(size=(4, 19))


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def polar(x):
    return np.array([x[0] * np.cos(x[1]), x[0] * np.sin(x[1]), x[0] ** 2])


@pytest.fixture(params=["compiled", "table"])
def back_end(request, monkeypatch):
    if request.param == "table":
        monkeypatch.setattr(expression, "LONGEST_COMPILED", 0)


@pytest.fixture
def table(monkeypatch):
    """For tests of tracing alone, which need not wait for the compiler."""
    monkeypatch.setattr(expression, "LONGEST_COMPILED", 0)


def test_gradient(back_end):
    assert_allclose(ad.gradient(rosenbrock)(X), rosen_der(X), rtol=1e-14)
    value, slopes = ad.gradient(rosenbrock, value=True)([1, 2, 3])
    assert isinstance(value, float)
    assert (value, list(slopes)) == (201, [-400, 1002, -200])


@pytest.mark.parametrize("mode", NESTINGS)
def test_every_nesting_gives_the_hessian_and_its_products(back_end, mode):
    assert_allclose(ad.hessian(rosenbrock, mode=mode)(X), rosen_hess(X), rtol=1e-13)
    product = ad.hessian_vector(rosenbrock, mode=mode)
    assert_allclose(product(X, COLUMNS), rosen_hess(X) @ COLUMNS, rtol=1e-12)
    assert_allclose(product(X, COLUMNS[:, 0]), rosen_hess(X) @ COLUMNS[:, 0], rtol=1e-12)


def test_the_nestings_are_different_programs():
    assert len({ad.hessian(polar, mode=mode).source(X[:2]) for mode in NESTINGS}) == 4


def test_vector_modes_and_jacobians(back_end):
    r, c, s = X[0], np.cos(X[1]), np.sin(X[1])
    exact, x = np.array([[c, -r * s], [s, r * c], [2 * r, 0]]), X[:2]
    for mode in ("auto", "tangent", "adjoint"):
        assert_allclose(ad.jacobian(polar, mode=mode)(x), exact)
    assert_allclose(ad.tangent(polar)(x, COLUMNS[:2]), exact @ COLUMNS[:2])
    assert_allclose(ad.adjoint(polar)(x, COLUMNS[:3]), exact.T @ COLUMNS[:3])
    assert_allclose(ad.tangent(polar, value=True)(x, [0, 1]), [polar(x), exact[:, 1]])
    value, pulled = ad.adjoint(polar, value=True)(x, [0, 0, 1])
    assert_allclose([*value, *pulled], [*polar(x), *exact[2]])


@pytest.mark.parametrize("mode", NESTINGS)
def test_hessians_of_several_outputs(table, mode):
    r, c, s = X[0], np.cos(X[1]), np.sin(X[1])
    exact = np.array([[[0, -s], [-s, -r * c]], [[0, c], [c, -r * s]], [[2, 0], [0, 0]]])
    assert_allclose(ad.hessian(polar, mode=mode)(X[:2]), exact)
    assert_allclose(ad.hessian_vector(polar, mode=mode)(X[:2], COLUMNS[:2]), exact @ COLUMNS[:2])


def test_several_arguments_of_any_shape(table):
    def form(matrix, x, scale=1.0):
        return scale * x @ matrix @ x

    a = COLUMNS[:, :4]
    by_x, by_matrix = ad.gradient(form, (1, 0))(a, X, scale=2.0)
    assert_allclose(by_matrix, 2 * np.outer(X, X))
    assert_allclose(by_x, 2 * (a + a.T) @ X)
    assert_allclose(ad.gradient(form, -1)(a, X, 5), X @ a @ X)
    (aa, ax), (xa, xx) = ad.hessian(form, (0, 1))(a, X)
    assert aa.shape == (4, 4, 4, 4) and not aa.any()
    assert_allclose(xx, a + a.T)
    assert_allclose(ax, np.eye(4)[:, None] * X[:, None] + X[:, None, None] * np.eye(4))
    assert_allclose(xa, np.moveaxis(ax, -1, 0))
    assert_allclose(ad.tangent(form, (0, 1))(a, X, a, X), 3 * X @ a @ X)
    assert_allclose(ad.hessian_vector(form, (0, 1))(a, X, 0 * a, X)[1], (a + a.T) @ X)


def test_a_tuple_of_results_gives_a_tuple_of_derivatives(table):
    def both(x):
        return x @ x, 3 * x

    first, second = ad.jacobian(both)(X)
    assert_allclose([first, *second], [2 * X, *(3 * np.eye(4))])
    assert_allclose(ad.adjoint(both)(X, (1, X)), 5 * X)


def test_many_points_at_once(back_end):
    points = COLUMNS.T
    found = ad.vectorize(ad.hessian(rosenbrock))(points)
    assert_allclose(found, [rosen_hess(x) for x in points], rtol=1e-13)
    slopes = ad.vectorize(ad.gradient(lambda x, a: np.sin(a * x)))
    assert_allclose(slopes(points[:, 0], 2.0), 2 * np.cos(2 * points[:, 0]))
    assert slopes(np.empty(0), 2.0).shape == (0,)


def test_higher_orders_by_composition(table):
    derivative = lambda x: np.exp(2 * x)  # noqa: E731
    for order in range(1, 7):
        derivative = ad.gradient(derivative)
        assert derivative(0.1) == pytest.approx(2**order * np.exp(0.2))
    third = ad.jacobian(ad.hessian(rosenbrock))(X)
    assert (third[0, 0, 0], third[0, 1, 0], third[3, 3, 3]) == pytest.approx((3120, -400, 0))
    assert_allclose(ad.tangent(ad.adjoint(rosenbrock))(X, 1, X), rosen_hess(X) @ X)
    assert_allclose(ad.gradient(lambda x: ad.vectorize(np.sin)(x).sum())(X), np.cos(X))


def test_an_inner_derivative_keeps_its_variable_apart_from_an_outer_one(table):
    d = ad.gradient
    assert d(lambda x: x * d(lambda y: x + y)(1.0))(1.0) == 1
    assert d(lambda x: x * d(lambda y: x * y)(2.0))(3.0) == 6
    assert d(lambda x: d(lambda y: x * y**2)(x))(3.0) == 12
    assert d(lambda x: d(lambda y, z: y * z**2)(x, x))(3.0) == 6
    assert d(lambda x: d(lambda y: d(lambda z: x * y**2 * z**3)(y))(x))(2.0) == 12 * 4 * 8
    assert d(lambda x: ad.tangent(np.sin)(0.0, x**2))(3.0) == 6
    assert_allclose(d(lambda x: d(lambda y: y[0] * y[1] ** 2)([x, x]) @ [1, 10])(1.0), 42)


def test_a_kernel_may_take_derivatives(comm):
    items = loops.Set("the items", comm, 4)
    x = loops.variable(items)
    field = loops.pointwise(
        lambda x: ad.gradient(lambda y: x * y**2)(3.0) * ad.gradient(ad.sin)(x), x
    )
    assert_allclose(loops.Scope({x: X})[field], 6 * X * np.cos(X))


@pytest.mark.parametrize("mode", NESTINGS)
def test_the_side_not_taken_leaks_no_nan(table, mode):
    def ramp(x):
        return np.where(x > 0, np.sqrt(x) ** 5, 0).sum()

    assert_allclose(ad.hessian(ramp, mode=mode)([-1, 4]), [[0, 0], [0, 7.5]])


def test_a_function_is_traced_once_for_each_shape(table):
    traces = []

    def power(x, scale, n):
        traces.append(1)
        return scale * np.prod([np.sum(x) for _ in range(n)])

    slopes = ad.gradient(power)
    assert [slopes(x, scale, 2) for x, scale in [(1.0, 1.0), (2, 3.0)]] == [2, 12]
    assert len(traces) == 1
    assert slopes(2.0, 1.0, 3) == 12
    assert_allclose(slopes([1, 2], 1.0, 2), [6, 6])


def test_changed_constants_are_noticed(table):
    scale, weights, options = 1.0, np.ones(4), {"power": 2}
    inner = ad.gradient(lambda x, options: scale * weights @ x ** options["power"])
    outer = ad.jacobian(inner)
    assert_allclose([inner(X, options), outer(X, options)[0]], [2 * X, [2, 0, 0, 0]])
    scale, weights[0] = 2.0, 5.0
    assert_allclose([inner(X, options), outer(X, options)[0]], [4 * weights * X, [20, 0, 0, 0]])
    options["power"] = 1
    assert_allclose(inner(X, options), 2 * weights)


def test_a_function_may_branch_on_arguments_that_are_not_differentiated(table):
    slope = ad.gradient(lambda x, data: x * np.median(data) if data[0] > 0 else -x)
    assert [slope(1.0, X), slope(1.0, -X), slope(1.0, 2 * X)] == [1, -1, 2]


def test_arguments_and_earlier_results_are_left_alone(back_end):
    def doubled(x):
        x *= 2
        return x @ x

    x, slopes = X.copy(), ad.gradient(doubled)
    first, _ = slopes(x), slopes(2 * x)
    assert_allclose([x, first], [X, 8 * X])


def test_a_long_loop_is_not_given_to_the_compiler():
    def spring(start):
        x, v = start
        for _ in range(2000):
            v -= 1e-3 * x
            x += 1e-3 * v
        return x * x

    row = np.linalg.matrix_power([[1 - 1e-6, 1e-3], [-1e-3, 1]], 2000)[0]
    assert_allclose(ad.hessian(spring)([1, 0]), 2 * np.outer(row, row), rtol=1e-10)
    assert max(map(len, compiler._loaded)) < 200_000


def test_the_printed_c_is_what_runs():
    slope = ad.gradient(lambda x: np.sin(1.2345 * x))
    assert slope(0.0) == 1.2345
    assert "cos" in slope.source(0.0) and "1.2345" in slope.source(0.0)
    assert slope.source(0.0) in compiler._loaded


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: ad.gradient(polar)(X), "returns 3. Sum them, or use jacobian"),
        (lambda: ad.gradient(rosenbrock, X), r"gradient\(f\)\(x\)"),
        (lambda: ad.gradient(3.0), "takes a function"),
        (lambda: ad.gradient(rosenbrock, 1)(X), r"positions \[1\]"),
        (lambda: ad.gradient(pow, (0, -2))(1, 2), "twice"),
        (lambda: ad.gradient(rosenbrock)(X * 1j), "real number"),
        (lambda: ad.gradient(rosenbrock)([1, [2, 3]]), "real number"),
        (lambda: ad.gradient(lambda x: None)(X), "function returns must be a real number"),
        (lambda: ad.tangent(rosenbrock)(X), "the direction or weight"),
        (lambda: ad.tangent(rosenbrock)(X, COLUMNS.T), r"must have shape \(4,\)"),
        (lambda: ad.adjoint(polar)(X, 1.0), r"weight must have shape \(3,\)"),
        (lambda: ad.hessian(rosenbrock, mode="reverse"), "'tor', 'tot', 'rot', 'ror'"),
        (lambda: ad.vectorize(pow, (0, 1))(X, X[:2]), "first axis of one length"),
    ],
)
def test_a_wrong_call_says_what_is_wrong(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


def test_it_needs_no_mpi():
    script = (
        "import sys, hpcad; assert hpcad.ad.gradient(lambda x: x * x)(3) == 6;"
        "assert not {'mpi4py', 'petsc4py'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
