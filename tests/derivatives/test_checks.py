"""The checks pass on a right model, fail on a wrong one, and change nothing."""

import numpy as np
import pytest
from mpi4py import MPI

import hpcad
from hpcad import ad, loops
from hpcad.derivatives.checks import run_checks, taylor_rates
from hpcad.derivatives.controls import Parameters
from hpcad.derivatives.problem import Problem
from hpcad.loops.sets import scalars
from hpcad.solvers.equation import Equation


def test_a_transonic_aerofoil_has_taylor_rates_1_2_and_3():
    point = hpcad.load(None, {"mesh.resolution": 0.3, "derivatives.rtol": 1e-10}).solve()
    state, hessian = point.state.copy(), point.hessian("drag")
    rates = taylor_rates(point, point.outputs, np.array([0.8, 1.0]))
    np.testing.assert_allclose(rates, [[1, 2, 3]] * 3, atol=0.1)
    assert [check for check in run_checks(point) if not check.passed] == []
    np.testing.assert_array_equal(point.state, state)
    np.testing.assert_allclose(point.hessian("drag"), hessian, rtol=1e-7)


@pytest.mark.parametrize("mach", [0.2, 0.5, 0.8])
def test_derivatives_that_vanish_by_symmetry_pass(mach):
    point = hpcad.load(None, {"mesh.resolution": 0.5}).solve(mach=mach, alpha=0)
    assert abs(point.gradient("lift")[0]) < 1e-6
    assert [check for check in run_checks(point) if not check.passed] == []


@pytest.mark.parametrize(
    ("term", "failures"),
    [
        (lambda c: c**2, set()),
        (
            lambda c: c * ad.frozen(c),
            {"Divided difference, controls", "Taylor rate 2 of u", "Taylor rate 3 of u"},
        ),
        # The right value and slope, but no curvature.
        (lambda c: ad.frozen(c) * (2 * c - ad.frozen(c)), {"Taylor rate 3 of u"}),
    ],
)
def test_a_wrong_derivative_is_caught_at_its_order(term, failures):
    u, c = (loops.variable(scalars(MPI.COMM_SELF)) for _ in "uc")
    residual = loops.pointwise(lambda u, c: u + u**3 - term(c), u, c)
    point = Problem(Equation(u, residual), {"u": u}, [Parameters("c", c, 2.0)]).solve()
    assert {check.name for check in run_checks(point) if not check.passed} == failures
