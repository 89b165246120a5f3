"""Ordinary NumPy code, traced: its values against NumPy's, its slopes against differences."""

import math

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.special

from hpcad import ad
from hpcad.ad import expression

X = np.array([0.3, -0.7, 1.2, 0.55, -1.6, 0.9])
MATRIX = np.random.default_rng(0).normal(size=(6, 6))


@pytest.fixture(autouse=True)
def from_a_table(monkeypatch):
    """Tracing is the subject here, so nothing need be compiled."""
    monkeypatch.setattr(expression, "LONGEST_COMPILED", 0)


def filled(x):
    y = np.zeros_like(x, dtype=float)
    y[1:-1] = x[2:] - 2 * x[1:-1] + x[:-2]
    y[0] += x[0] ** 2
    y *= x
    y /= 2
    return np.exp(y)


def made_like(x):
    y = np.zeros((2, 6), like=x)
    y[1] += np.ones(6, like=x) * x[0]
    np.add.at(y, (0, [1, 1, 4]), x[:3] ** 2)
    return y


def overwritten(x):
    x = x.copy()
    x[x < 0] = 0
    x += 1
    x[::2] **= 2
    return x


def square(x):
    return np.outer(x, x[::-1]) + np.diag(np.sin(x)) + MATRIX


IDIOMS = {
    "sums": lambda x: [
        np.sum(x**2),
        x.sum(),
        sum(x * x),
        np.prod(x),
        x.dot(x),
        np.dot(MATRIX[0], x),
    ],
    "statistics": lambda x: [
        np.mean(x),
        x.mean(),
        np.var(x),
        x.std(ddof=1),
        np.average(x, weights=X**2),
    ],
    "extremes": lambda x: [np.max(x), x.min(), np.abs(x).max(), np.ptp(x), x.reshape(2, 3).max()],
    "axes": lambda x: x.reshape(2, 3).mean(axis=0) * x.reshape(2, 3).max(axis=1, keepdims=True),
    "kept axes": lambda x: x.reshape(1, 2, 3).max(axis=(1, 2)) * x.reshape(2, 3).sum(keepdims=True),
    "running": lambda x: np.cumsum(x) * np.cumprod(x) + np.maximum.accumulate(x),
    "shifts": lambda x: np.concatenate(
        [np.roll(x, 1) * x, np.diff(x, 2), [1.0], np.diff(x, prepend=0)]
    ),
    "joins": lambda x: np.hstack([np.append(x, 2), np.r_[0, x], np.pad(x, 1), np.tile(x, 2), x[0]]),
    "stacks": lambda x: np.exp(np.stack([x, X, np.flip(x)]).T + np.column_stack([x, x, X])),
    "stacked numbers": lambda x: np.maximum(np.stack([x[0], x[1]]), 0),
    "indices": lambda x: x[[0, 0, 3]] * x[X > 0][:3] * np.take(x, [1, 2, 3]) * x[None, ::-2],
    "array of tracers": lambda x: np.sin(np.array([x[0] * x[1], x[2]])) @ np.array([1.0, x[3]]),
    "nested array": lambda x: np.array([[x[0], 1], [0, x[1]]]) @ x[:2] + abs(np.array([x[1], 2])),
    "asarray": lambda x: np.sqrt(np.sum(np.asarray(x) ** 2)) + np.exp(np.array(x)).mean(),
    "rosenbrock": scipy.optimize.rosen,
    "filled": filled,
    "made like": made_like,
    "overwritten": overwritten,
    "like a number": lambda x: np.zeros_like(x[0]) + np.ones_like(x[1]) * np.full_like(x, x[2]),
    "numbers as arrays": lambda x: np.sum(x[0]) * np.mean(x[1]) * x[2].sum() * np.atleast_1d(x[3]),
    "powers": lambda x: (
        x**3 + 2**x + abs(x) ** 1.5 + abs(x) ** x + np.power(x, -2) + x ** np.arange(6)
    ),
    "products": lambda x: (
        MATRIX @ x + x @ MATRIX + np.cross(x[:3], x[3:]).repeat(2) + np.inner(x, x)
    ),
    "tensors": lambda x: (
        np.trace(square(x)) + np.tensordot(square(x), x, 1) + np.kron(x[:2], x[:3])
    ),
    "einsum": lambda x: np.einsum("ij,j->i", MATRIX, x) * np.einsum("ii", square(x)),
    "norms": lambda x: [np.linalg.norm(x, p) for p in (None, 1, 2, 3, np.inf)],
    "norms by row": lambda x: np.linalg.norm(square(x), axis=1) / np.linalg.norm(square(x)),
    "solve": lambda x: np.linalg.solve(square(x), x) + np.linalg.solve(MATRIX, x),
    "inverse": lambda x: (
        np.linalg.inv(square(x)[:3, :3]) + np.linalg.matrix_power(square(x)[:3, :3], 3)
    ),
    "pivots": lambda x: np.linalg.solve(np.array([[0, x[0]], [x[1], 1]]), x[:2]),
    "determinants": lambda x: [np.linalg.det(square(x)[:n, :n]) for n in (1, 2, 3, 6)],
    "choices": lambda x: np.where((x > 0) & ~(x > 1), x**2, -x) + (x > 0) * x + np.sign(x) * x,
    "clips": lambda x: np.clip(x, -1, 1) * x.clip(0) + np.clip(x, None, 0.5) + np.clip(x[0], 0, 1),
    "any and all": lambda x: np.where(np.any(x > 1), x, 0) + np.where((x > 0).all(), 0, x**2),
    "masked ufunc": lambda x: np.divide(1, x, out=np.zeros_like(x), where=x > 0),
    "interp": lambda x: np.interp(x, [-1, 0, 1], [2, 0, 3]) + np.interp(X, [-1, 0, 1], x[:3]),
    "polynomials": lambda x: np.polyval([1, 2, 3], x) + np.convolve(x, [1, -2, 1], "same"),
    "astype": lambda x: (x > 0).astype(float) * x.astype(float),
    "trigonometry": lambda x: np.tan(x) + np.arcsin(x / 2) * np.arccos(x / 2) + np.arctan(x),
    "angles": lambda x: np.arctan2(x[:, None], x) + np.hypot(x, 2) + np.degrees(x),
    "hyperbolic": lambda x: (
        np.sinh(x) * np.cosh(x) + np.arcsinh(x) + np.arctanh(x / 2) * np.arccosh(3 + x)
    ),
    "logarithms": lambda x: (
        np.log1p(x / 2) + np.expm1(x) + np.log2(2 + x) * np.log10(2 + x) + np.exp2(x)
    ),
    "soft maximum": lambda x: np.logaddexp(x, x[0]) + np.cbrt(x) + np.heaviside(x, 0.5),
    "scipy.special": lambda x: (
        scipy.special.erf(x) + scipy.special.expit(x) * scipy.special.ndtr(x)
    ),
    "constant": lambda x: 3,
}


@pytest.mark.parametrize("function", IDIOMS.values(), ids=IDIOMS)
def test_an_idiom_has_numpys_value_and_the_right_slopes(function):
    np.testing.assert_allclose(ad.compiled(function)(X), function(X), rtol=1e-12, atol=1e-14)
    steps = [np.subtract(function(X + h), function(X - h)) / 2e-6 for h in 1e-6 * np.eye(6)]
    for mode in ("tangent", "adjoint"):
        found = ad.jacobian(function, mode=mode)(X)
        np.testing.assert_allclose(found, np.stack(steps, axis=-1), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    "function", [np.expm1, np.log1p, np.sinh, np.arcsinh, np.arctanh, np.arcsin]
)
def test_small_arguments_keep_their_digits(function):
    x = np.array([-1e-17, 1e-9, 0.0])
    np.testing.assert_allclose(ad.compiled(function)(x), function(x), rtol=1e-15)
    np.testing.assert_allclose(ad.jacobian(function)(x), np.eye(3), atol=1e-8)


@pytest.mark.parametrize(("x", "p"), [(-2.0, 3.0), (-2.0, 2.0), (0.0, 2.0), (0.0, 3.0), (1.5, 2.5)])
def test_a_traced_exponent_takes_any_base_that_numpy_does(x, p):
    found = ad.compiled(pow)(x, p), ad.gradient(pow)(x, p), ad.hessian(pow)(x, p)
    assert found == pytest.approx((x**p, p * x ** (p - 1), p * (p - 1) * x ** (p - 2)))


def into_floats(x):
    y = np.zeros(6)
    y[0] = x[0]


def slice_into_floats(x):
    y = np.zeros(6)
    y[1:] = x[1:]


def onto_floats(x):
    y = np.zeros(6)
    y += x


MISTAKES = {
    "if": (lambda x: x[0] if x[0] > 0 else -x[0], r"where\(x > 0, a, b\)"),
    "if any": (lambda x: 1 if (x > 0).any() else 0, r"where\(x > 0, a, b\)"),
    "max": (lambda x: max(x[0], 0), "maximum"),
    "math": (lambda x: math.sin(x[0]), r"numpy.sin\(x\)"),
    "floats": (into_floats, r"np.zeros\(n, like=x\)"),
    "slice of floats": (slice_into_floats, r"np.zeros\(n, like=x\)"),
    "in place": (onto_floats, r"a = a \+ x"),
    "dtype": (lambda x: np.asarray(x, dtype=float), "dtype=float"),
    "mask": (lambda x: x[x > 0].sum(), r"where\(x > 0, x, 0\)"),
    "mask on data": (lambda x: X[x > 0].sum(), r"where\(x > 0, x, 0\)"),
    "index": (lambda x: X[x[0]], "interp"),
    "count": (lambda x: sum(range(x[0])), "int arguments"),
    "int": (lambda x: int(x[0]), "int arguments"),
    "floor": (np.floor, "floor cannot be traced. Write it with"),
    "remainder": (lambda x: x[0] % 2, "remainder cannot be traced"),
    "gamma": (scipy.special.gamma, "gamma cannot be traced. Write it with"),
    "sort": (np.sort, "numpy.sort cannot be traced"),
    "fft": (np.fft.fft, "fft cannot be traced"),
    "eigenvalues": (lambda x: np.linalg.eigvalsh(square(x)), "solve, inv, det and norm"),
    "scipy": (lambda x: scipy.linalg.cholesky(square(x)), "SciPy's routines"),
    "mixed array": (lambda x: np.sin(np.array([x[0], 1.0])), r"hpcad.ad.stack\(a, b\)"),
    "compared array": (lambda x: np.array([x[0], x[1]]) > 0, r"hpcad.ad.stack\(a, b\)"),
}


@pytest.mark.parametrize(("function", "remedy"), MISTAKES.values(), ids=MISTAKES)
def test_what_cannot_be_traced_shows_what_to_write(function, remedy):
    with pytest.raises(ad.TracingError, match=remedy):
        ad.jacobian(function)(X)
