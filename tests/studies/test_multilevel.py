"""The multilevel gradient method, on problems with known answers and on a nozzle."""

import copy
import dataclasses
from itertools import pairwise

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import hpcad
from benchmarks import design_cases
from hpcad import design, progress
from hpcad.errors import InputError
from hpcad.studies.design.analytic import AnalyticProblem, Constraint
from hpcad.studies.design.interface import FailedDesign, Step
from hpcad.studies.design.run import optimize
from hpcad.studies.design.settings import Optimize
from hpcad.studies.design.variables import Variables
from hpcad.studies.multilevel.levels import cycle
from hpcad.studies.multilevel.settings import Multilevel

SIZE = 31
PLACES = np.arange(1, SIZE + 1) / (SIZE + 1)
STIFFNESS = (2 * np.eye(SIZE) - np.eye(SIZE, k=1) - np.eye(SIZE, k=-1)) * (SIZE + 1)
TARGET = np.sin(np.pi * PLACES) + 0.3 * np.sin(4 * np.pi * PLACES**2)


def energy(x):
    return (x - TARGET) @ STIFFNESS @ (x - TARGET) / 2


def string(fun=energy, **options):
    """Poisson's problem, the model of rough changes that cost more than smooth ones."""
    problem = AnalyticProblem(fun, lambda x: STIFFNESS @ (x - TARGET), None, 0 * TARGET, **options)
    problem.levels = [
        sp.csr_matrix(np.maximum(1 - abs(PLACES[:, None] * n - np.arange(1, n)), 0))
        for n in (2, 4, 8, 16, 32)
    ]
    return problem


def settings(tolerance=1e-7, iterations=2000, step=0.3, **own):
    table = {"tolerance": tolerance, "iterations": iterations, "step": step}
    return Optimize(method="multilevel", multilevel=Multilevel(**own), **table)


def test_the_order_of_levels():
    assert cycle(4, Multilevel(steps=1)) == [0, 1, 2, 3, 2, 1]
    assert cycle(2, Multilevel(steps=2)) == [0, 0, 1, 1]
    assert cycle(1, Multilevel(steps=1)) == [0]
    assert cycle(3, Multilevel("two_level", steps=1, coarse_steps=3)) == [2, 0, 0, 0]


def test_cycles_need_a_fraction_of_the_solves_of_one_level():
    solves = {}
    for name, own in {"one": {"levels": 1}, "v": {}, "two": {"cycle": "two_level"}}.items():
        outcome = optimize(problem := string(), settings(**own))
        assert outcome.converged
        np.testing.assert_allclose(outcome.design.x, TARGET, atol=1e-4)
        assert all(b["objective"] < a["objective"] for a, b in pairwise(outcome.history))
        solves[name] = problem.work.flows
    assert solves["v"] < solves["one"] / 3
    assert solves["two"] < solves["one"]


def test_a_step_is_the_gradient_seen_through_its_level():
    problem = string()
    outcome = optimize(problem, settings(iterations=1, levels=3, metric="controls"))
    level = problem.levels[-3]
    expected = level @ (level.T @ (STIFFNESS @ TARGET))
    np.testing.assert_allclose(outcome.design.x / outcome.design.x[0], expected / expected[0])


def test_constraints_and_bounds_hold_at_the_optimum():
    """It starts infeasible. The answer is that of SciPy's SLSQP."""
    area = Constraint(lambda x: x.mean() - 0.4, lambda x: np.full(SIZE, 1 / SIZE), equal=True)
    ball = Constraint(lambda x: 1 - x @ x / 7, lambda x: -2 * x / 7)
    problem = string(constraints=[area, ball], bounds=(np.full(SIZE, -1.0), np.full(SIZE, 0.7)))
    outcome = optimize(problem, settings(1e-8))
    x = outcome.design.x
    assert outcome.converged and x.max() == pytest.approx(0.7) and x.max() <= 0.7
    assert x.mean() == pytest.approx(0.4, abs=1e-6) and x @ x <= 7 + 1e-5
    limits = [{"type": "eq", "fun": area.fun}, {"type": "ineq", "fun": ball.fun}]
    best = scipy.optimize.minimize(
        energy, 0 * x, bounds=[(-1, 0.7)] * SIZE, constraints=limits, tol=1e-10
    )
    assert best.success and outcome.design.objective == pytest.approx(best.fun, rel=1e-4)


def test_a_failed_design_shortens_the_step():
    refused = []

    def fragile(x):
        if abs(x).max() > 1.4:
            refused.append(x)
            raise FailedDesign("tangled")
        return energy(x)

    outcome = optimize(string(fragile), settings(step=50.0))
    assert refused and outcome.converged
    np.testing.assert_allclose(outcome.design.x, TARGET, atol=1e-4)


def test_a_wrong_gradient_ends_the_run_with_a_reason():
    outcome = optimize(string(lambda x: -energy(x)), settings())
    assert not outcome.converged and "no step on any level" in outcome.reason


def test_a_resumed_run_takes_the_same_steps():
    whole, stopped = (optimize(string(), settings(iterations=n)) for n in (14, 5))
    problem = string()
    step = Step(problem.at(stopped.design.x), copy.deepcopy(stopped.step.memory))
    resumed = dataclasses.replace(stopped, step=step)
    found = optimize(problem, settings(iterations=14), resumed=resumed)
    np.testing.assert_array_equal(found.design.x, whole.design.x)


def test_variables_without_a_hierarchy_get_a_warning():
    problem, notes = string(), []
    problem.levels = problem.levels[-1:]
    with progress.listening(notes.append):
        optimize(problem, settings(iterations=1))
    assert [note.warning for note in notes if "single-level" in note.text] == [True]


@pytest.mark.parametrize(
    "own", [{"levels": 0}, {"steps": 0}, {"accuracy": 1.0}, {"cycle": "two_level", "levels": 1}]
)
def test_faulty_settings_are_refused(own):
    with pytest.raises(InputError, match="optimize.multilevel"):
        Multilevel(**own)


@pytest.mark.parametrize("basis", ["points", "bezier", "orthonormal"])
def test_the_curve_fit_recovers_the_rae_2822(shared, basis):
    with hpcad.load(
        None, {"mesh.resolution": 0.2, "shape": {"basis": basis, "count": 16}}
    ) as model:
        problem = design_cases.curve_fit(model.shape, shared / "meshes" / "rae2822.dat")
        problem.metric = Variables(model.problem.controls, Optimize(), model.shape).metric()
    first = problem.at(problem.start)
    best = problem.at(np.linalg.solve(first.hessian(), -first.gradient))
    found = optimize(problem, settings(1e-6, 100, 0.002)).design
    assert len(problem.levels) == 3 and best.objective < 1e-2 * first.objective
    assert found.objective - best.objective < 1e-4 * first.objective


def test_partly_converged_solves_recover_a_nozzle_in_fewer_newton_steps(tmp_path):
    case, steps = design_cases.nozzle(tmp_path, (18, 4), count=8), {}
    for accuracy in (None, 1e-3):
        problem = design.design_problem(case.model)
        outcome = optimize(problem, settings(1e-3, 60, 0.002, accuracy=accuracy))
        assert outcome.converged and outcome.design.flows.accuracy is None
        assert case.miss(outcome.design.x) < 0.02 * case.miss(problem.start)
        steps[accuracy] = problem.work.newton_steps
    assert steps[1e-3] < 0.8 * steps[None]


@pytest.mark.slow
def test_the_aerofoil_recovers_the_rae_2822(shared, tmp_path):
    case = design_cases.aerofoil(
        tmp_path, 0.3, shared / "meshes" / "rae2822.dat", basis="orthonormal"
    )
    problem = design.design_problem(case.model)
    outcome = optimize(problem, settings(1e-4, 100, 0.002))
    assert outcome.design.objective < 1e-3 * problem.first.objective
    assert case.miss(outcome.design.x) < 0.1 * case.miss(problem.start)
