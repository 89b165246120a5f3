"""The optimisers on problems whose answers are known, with no flow."""

import copy
import dataclasses

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import rosen, rosen_der, rosen_hess

from hpcad.studies.design.analytic import AnalyticProblem, Constraint
from hpcad.studies.design.interface import FailedDesign, Step
from hpcad.studies.design.quadratic import Linear, trust_step
from hpcad.studies.design.run import optimize
from hpcad.studies.design.settings import Optimize

VARIANTS = {
    "newton": ({}, True),
    "products": ({"hessian": "products"}, True),
    "secant": ({}, False),
    "secant products": ({"hessian": "products"}, False),
    "slsqp": ({"method": "slsqp"}, True),
}


def settings(**changes):
    return Optimize(**{"step": 0.3, "tolerance": 1e-8, "iterations": 300} | changes)


def rosenbrock(exact=True, fun=rosen):
    return AnalyticProblem(fun, rosen_der, rosen_hess if exact else None, [-1.2, 1.0, 0.8, 0.5])


def hock_schittkowski_71(exact=True):
    """It starts infeasible. At its optimum an equality, an inequality and a bound are active."""

    def hess(x):
        a, b, c, d = x
        return np.array(
            [[2 * d, d, d, 2 * a + b + c], [d, 0, 0, a], [d, 0, 0, a], [2 * a + b + c, a, a, 0]]
        )

    def jac(x):
        a, b, c, d = x
        return np.array([d * (2 * a + b + c), a * d, a * d + 1, a * (a + b + c)])

    product = Constraint(
        lambda x: x.prod() / 25 - 1,
        lambda x: x.prod() / x / 25,
        lambda x: x.prod() / np.outer(x, x) * (1 - np.eye(4)) / 25,
    )
    sphere = Constraint(lambda x: x @ x / 40 - 1, lambda x: x / 20, lambda x: np.eye(4) / 20, True)
    return AnalyticProblem(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        jac,
        hess if exact else None,
        [1.0, 5.0, 5.0, 1.0],
        [product, sphere],
        (np.ones(4), np.full(4, 5.0)),
        np.diag([1.0, 2.0, 0.5, 1.0]) + 0.1,
    )


@pytest.mark.parametrize("variant", VARIANTS)
def test_rosenbrock(variant):
    changes, exact = VARIANTS[variant]
    outcome = optimize(rosenbrock(exact), settings(**changes))
    assert outcome.converged
    assert np.abs(rosen_der(outcome.design.x)).max() < 1e-4
    assert np.linalg.eigvalsh(rosen_hess(outcome.design.x)).min() > 0


@pytest.mark.parametrize("variant", VARIANTS)
def test_constraints_and_bounds(variant):
    changes, exact = VARIANTS[variant]
    outcome = optimize(hock_schittkowski_71(exact), settings(tolerance=1e-7, **changes))
    assert outcome.converged
    np.testing.assert_allclose(outcome.design.x, [1, 4.7429996, 3.8211500, 1.3794083], atol=2e-5)


def test_newton_converges_quadratically_along_a_curved_constraint():
    """On this problem of Powell's, an exact penalty refuses every full step."""
    circle = Constraint(lambda x: x @ x - 1, lambda x: 2 * x, lambda x: 2 * np.eye(2), True)
    problem = AnalyticProblem(
        lambda x: 2 * (x @ x - 1) - x[0],
        lambda x: 4 * x - [1, 0],
        lambda x: 4 * np.eye(2),
        [np.cos(0.05), np.sin(0.05)],
        [circle],
    )
    outcome = optimize(problem, settings(step=0.5, feasibility=1e-10))
    np.testing.assert_allclose(outcome.design.x, [1, 0], atol=1e-8)
    assert problem.work.flows == len(outcome.history) <= 5


@pytest.mark.parametrize("method", ["newton", "slsqp"])
def test_a_failed_design_shortens_the_step(method):
    def fragile(x):
        if x[0] > 1.05:
            refused.append(x)
            raise FailedDesign("tangled")
        return np.sqrt(1e-2 + (x[0] - 1) ** 2)

    refused = []
    problem = AnalyticProblem(
        fragile,
        lambda x: (x - 1) / fragile(x),
        lambda x: np.array([[1e-2 / fragile(x) ** 3]]),
        [0.0],
    )
    outcome = optimize(problem, settings(method=method, step=4.0, tolerance=1e-6))
    assert refused and outcome.converged
    assert outcome.design.x == pytest.approx([1.0], abs=1e-6)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_resumed_run_takes_the_same_steps(variant):
    changes, exact = VARIANTS[variant]
    chosen, saved = settings(tolerance=1e-5, **changes), []

    def keep(outcome):
        saved.append((outcome.design.x, copy.deepcopy(outcome.step.memory)))

    whole = optimize(rosenbrock(exact), chosen, watch=keep)
    problem, (x, memory) = rosenbrock(exact), saved[6]
    stood = dataclasses.replace(whole, step=Step(problem.at(x), memory), history=whole.history[:7])
    resumed = optimize(problem, chosen, resumed=stood)
    for key in ("objective", "flows"):
        assert [row[key] for row in resumed.history] == [row[key] for row in whole.history]


@pytest.mark.parametrize("method", ["newton", "slsqp"])
def test_a_run_that_is_cut_short_ends_on_its_constraints(method):
    problem = hock_schittkowski_71()
    outcome = optimize(problem, settings(method=method, iterations=2))
    assert outcome.feasible and not outcome.converged
    assert outcome.history[2]["violation"] > 1e-6 >= problem.violation(outcome.design)


def test_constraints_that_cannot_be_restored_give_an_earlier_design():
    def fragile(x):
        if x[0] and x[1]:
            raise FailedDesign("tangled")
        return -x[0]

    parabola = Constraint(
        lambda x: x[1] - x[0] ** 2, lambda x: np.array([-2 * x[0], 1]), None, True
    )
    problem = AnalyticProblem(fragile, lambda x: np.array([-1.0, 0]), None, [0, 0], [parabola])
    outcome = optimize(problem, settings(iterations=1, step=0.1))
    assert outcome.history[1]["violation"] > 1e-3
    assert outcome.feasible and not outcome.converged and not outcome.design.x.any()


@pytest.mark.parametrize("method", ["newton", "slsqp"])
def test_constraints_that_conflict_are_not_called_met(method):
    above = Constraint(lambda x: x[0] - 2, lambda x: np.array([1.0, 0]), lambda x: np.zeros((2, 2)))
    box = (np.full(2, -1.0), np.ones(2))
    problem = AnalyticProblem(rosen, rosen_der, rosen_hess, [0.0, 0.0], [above], box)
    outcome = optimize(problem, settings(method=method, iterations=30))
    assert not outcome.feasible and not outcome.converged


@pytest.mark.parametrize("seed", range(8))
def test_trust_steps_match_a_general_optimiser(seed):
    random = np.random.default_rng(seed)
    factor, gradient = random.normal(size=(2, 6, 6))[0], random.normal(size=6)
    hessian, radius = factor @ factor.T, 0.3 * 10 ** (seed % 2)
    equal = np.arange(5) == 0
    linear = Linear(np.array([0.02, 0, 0.1, -0.02, 0.3]), random.normal(size=(5, 6)), equal)

    def model(z):
        return z @ (gradient + hessian @ z / 2)

    z = trust_step(hessian, gradient, linear, radius).step
    values = linear.values + linear.rows @ z
    assert abs(values[0]) < 1e-9 and values.min() > -1e-9 and z @ z <= radius**2
    constraints = [
        scipy.optimize.LinearConstraint(linear.rows[:1], -linear.values[0], -linear.values[0]),
        scipy.optimize.LinearConstraint(linear.rows[1:], -linear.values[1:]),
        scipy.optimize.NonlinearConstraint(lambda z: z @ z, -np.inf, radius**2),
    ]
    best = scipy.optimize.minimize(model, np.zeros(6), constraints=constraints, tol=1e-12)
    assert model(z) == pytest.approx(best.fun, rel=0.03)
