"""Objectives and constraints on a flow: their derivatives, their cache, and others' optimisers."""

import numpy as np
import pytest
import scipy.optimize

import hpcad
from hpcad.derivatives.checks import remainder_rates
from hpcad.studies.design.callables import Callables
from hpcad.studies.design.flow_problem import FlowProblem
from hpcad.studies.design.interface import FailedDesign
from hpcad.studies.design.quantities import OutputValue
from hpcad.studies.design.run import optimize
from hpcad.studies.design.settings import Condition, Limits, Optimize, Target

NAMES = ("drag", "lift", "moment", "volume", "thickness", "pressure_error", "boom")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    target = tmp_path_factory.mktemp("target") / "target.dat"
    target.write_text("1 0.3\n0.4 -0.8\n0 1\n0.4 -0.2\n1 0.3\n")
    changes = {
        "mesh.resolution": 0.2,
        "flow.mach": 0.72,
        "shape": {"basis": "hicks_henne", "count": 6},
        "derivatives": {"rtol": 1e-11, "outputs": list(NAMES)},
        "measures.pressure_error.file": target,
    }
    with hpcad.load(None, changes) as loaded:
        yield loaded


def test_every_objective_passes_the_taylor_test(model):
    """Each output alone, and their sum with targets over two conditions that trim apart."""
    table = Optimize(
        minimize={"drag": 1.0, "boom": 2.0, "pressure_error": 0.1},
        targets={"lift": Target(0.5, 3.0), "moment": 0.01, "drag": "start"},
        keep=NAMES,
        conditions=(Condition(weight=0.7), Condition(mach=0.6, alpha=2.0, weight=0.3)),
        variables=("shape", "alpha"),
    )
    problem = FlowProblem(model.problem, table)
    assert len(problem.start) == 8
    assert len(problem.equalities) == 2 * len(NAMES) - 2  # volume and thickness count once
    first, direction = problem.first, problem.axes @ np.random.default_rng(0).normal(size=8)
    weights = np.linspace(0.01, 0.02, len(problem.equalities))

    def values(design):
        lagrangian = design.objective - weights @ design.constraints
        return np.array([lagrangian, design.objective, *design.constraints])

    slopes = np.vstack([first.gradient - weights @ first.jacobian, first.gradient, first.jacobian])
    hessians = first.hessian(weights), first.hessian()
    curvatures = np.zeros(len(slopes))
    curvatures[:2] = [direction @ hessian @ direction for hessian in hessians]
    product = first.hessian_vector(direction, weights)
    np.testing.assert_allclose(product, hessians[0] @ direction, 1e-6)
    rates = remainder_rates(
        lambda h: values(problem.at(problem.start + h * direction)),
        values(first),
        slopes @ direction,
        curvatures,
        step=1e-4,
        halvings=3,
        rtol=1e-7,
    )
    assert np.isfinite(rates[:, 0]).all()
    assert (rates[:, 1] > 1.9).all() and (rates[:2, 2] > 2.8).all(), rates


def test_scipy_never_solves_one_point_twice(model, monkeypatch):
    solved, solve = [], model.problem.solve

    def counted(controls, **options):
        solved.append(controls.tobytes())
        return solve(controls, **options)

    monkeypatch.setattr(model.problem, "solve", counted)
    table = Optimize(minimize="pressure_error", variables=("shape[1]", "shape[4]"))
    c = Callables(FlowProblem(model.problem, table))
    scaled = {"initial_trust_radius": 0.01, "gtol": 1e-6}
    optima = [
        scipy.optimize.minimize(c.fun, c.x0, jac=c.jac, method=method, options=scaled, **second)
        for method, second in (("trust-exact", {"hess": c.hess}), ("trust-ncg", {"hessp": c.hessp}))
    ]
    assert all(optimum.success for optimum in optima)
    np.testing.assert_allclose(optima[0].x, optima[1].x, atol=1e-6)
    c.fun(c.x0), c.hessp(c.x0, np.ones(2))  # long after its linearisation was freed
    assert len(solved) == len(set(solved)) > 4
    assert c.fun([5.0, -5.0]) > c.fun(c.x0) and not c.jac([5.0, -5.0]).any()


def test_all_optimisers_agree_under_constraints(model):
    class WithoutHessian(OutputValue):
        exact_hessian = False

        def curvature(self, point):
            return super(OutputValue, self).curvature(point)

    common = {
        "minimize": "pressure_error",
        "variables": ("shape[1]", "shape[3]", "shape[4]"),
        "constraints": {"volume": Limits(equal="start"), "lift": Limits(max="start")},
        "tolerance": 1e-5,
    }
    optima = []
    for changes, quantities in (
        ({}, None),
        ({"hessian": "products"}, None),
        ({"method": "slsqp"}, None),
        ({}, {"pressure_error": WithoutHessian("pressure_error")}),
    ):
        table = Optimize(**common, **changes)
        problem = FlowProblem(model.problem, table, quantities)
        outcome = optimize(problem, table)
        assert outcome.converged and outcome.design.objective < problem.first.objective
        optima.append(outcome.design.x)
    c = Callables(problem)
    found = scipy.optimize.minimize(
        c.fun, optima[0] * 0.9, jac=c.jac, constraints=c.constraints, bounds=c.bounds, tol=1e-10
    )
    np.testing.assert_allclose([*optima[1:], found.x], [optima[0]] * 4, atol=1e-5)


def test_tangents_shorten_the_next_flow(model):
    steps = []
    for with_hessian in (False, True):
        problem = FlowProblem(model.problem, Optimize())
        if with_hessian:
            problem.first.hessian()
        before = problem.work.newton_steps
        problem.at(problem.start + 1e-3 * problem.axes[:, 1])
        steps.append(problem.work.newton_steps - before)
    assert steps[1] < steps[0]


def test_a_body_is_never_thinned_through_itself(model):
    table = Optimize(minimize="volume", min_thickness=0.6, step=0.01, tolerance=1e-6)
    problem = FlowProblem(model.problem, table)
    x = optimize(problem, table).design.x
    before, after = (model.shape.surface_coordinates(values) for values in (0 * x, x))
    stations = np.linspace(0.02, 0.98, 49)

    def thickness(points):
        sides = [points[side * before[:, 1] >= 0] for side in (1, -1)]
        upper, lower = (np.interp(stations, *side[side[:, 0].argsort()].T) for side in sides)
        return upper - lower

    assert (thickness(after) / thickness(before)).min() == pytest.approx(0.6, abs=5e-3)
    with pytest.raises(FailedDesign, match="passes through itself"):
        problem.at(np.array([0, 0, -0.05, 0, 0, -0.05]))


def test_the_openmdao_component_passes_check_totals(model, tmp_path, monkeypatch):
    om = pytest.importorskip("openmdao.api")
    from hpcad.openmdao import FlowComponent

    monkeypatch.chdir(tmp_path)
    problem, names = om.Problem(reports=False), ["drag", "lift", "volume"]
    problem.model.add_subsystem("flow", FlowComponent(model=model, outputs=names), promotes=["*"])
    problem.setup()
    problem.set_val("alpha", np.radians(1.0), units="rad")
    problem.run_model()
    assert problem.get_val("lift")[0] == pytest.approx(model.solve(alpha=1.0).value("lift"), 1e-9)
    totals = problem.check_totals(
        names, ["mach", "alpha", "shape"], form="central", step=1e-6, out_stream=None
    )
    assert len(totals) == 9
    for entry in totals.values():
        exact = entry["J_rev"] if entry.get("J_rev") is not None else entry["J_fwd"]
        np.testing.assert_allclose(exact, entry["J_fd"], rtol=1e-5, atol=1e-6)
    problem.set_val("shape", np.full(6, -1.0))
    with pytest.raises(om.AnalysisError, match="inverts"):
        problem.run_model()
