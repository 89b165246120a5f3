"""Adjoint-corrected outputs: their accuracy, their gradients, and their place in the commands."""

import meshio
import numpy as np
import pytest

import hpcad
from hpcad import design
from hpcad.cli.frame import run_command
from hpcad.correction import Accurate, Correction, correction
from hpcad.derivatives.checks import remainder_rates
from hpcad.derivatives.controls import Parameters
from hpcad.derivatives.problem import Problem
from hpcad.errors import InputError
from hpcad.loops import pointwise, variable
from hpcad.loops.sets import scalars
from hpcad.mesh import generate
from hpcad.solvers.equation import Equation

SMOOTH = {"mesh.resolution": 0.3, "flow.mach": 0.5, "flow.alpha": 2.0}
SHAPED = {"shape": {"basis": "hicks_henne", "count": 4}, "derivatives.rtol": 1e-11}
SLOW = pytest.mark.slow


def words(settings):
    return ["--set", *(f"{key}={value}" for key, value in settings.items())]


@pytest.mark.parametrize("own_adjoint", [True, False])
def test_a_correction_known_in_closed_form(comm, own_adjoint):
    """W = γ stands for W + W²/10 = γ, and the output is W²."""
    state, control = variable(scalars(comm)), variable(scalars(comm))
    problem = Problem(
        Equation(state, pointwise(lambda w, g: w - g, state, control)),
        {"square": pointwise(lambda w: w * w, state)},
        [Parameters("gamma", control, 2.0)],
    )
    accurate = Equation(state, pointwise(lambda w, g: w + w * w / 10 - g, state, control))
    made, point = Correction(problem, Accurate(accurate), own_adjoint), problem.solve()
    # −γ³/5, and with the accurate adjoint −γ³/(5 + γ).
    change, slope = (-8 / 5, -12 / 5) if own_adjoint else (-8 / 7, -12 / 7 + 8 / 49)
    assert made.of(point, "square").value == pytest.approx(4 + change)
    assert made.gradient(point, "square") == pytest.approx([4 + slope])


@pytest.fixture(scope="module")
def smooth():
    with hpcad.load(None, SMOOTH | SHAPED) as model:
        yield model.solve(), correction(model)


def test_most_of_the_spurious_drag_goes(smooth):
    """A smooth inviscid flow has no drag, so all of it is error."""
    point, made = smooth
    found = made.of(point, "drag")
    assert found.uncorrected == point.value("drag") and abs(found.value) < found.uncorrected / 3
    assert found.error_map.sum() + found.remeasured == pytest.approx(found.correction)
    worst = point.problem.domain.coordinates[abs(found.error_map).argmax()]
    assert -0.1 < worst[0] < 1.1 and abs(worst[1]) < 0.1


def test_an_unknown_output_or_a_foreign_point_is_refused(smooth):
    point, made = smooth
    with pytest.raises(InputError, match="no output 'drog'"):
        made.of(point, "drog")
    with hpcad.load(None, SMOOTH) as other, pytest.raises(InputError, match="another problem"):
        made.of(other.problem.at(None, point.state), "drag")


def assert_taylor_test_passes(point, made, names):
    direction = np.resize([0.1, 1, 0.01, -0.02, 0.01, 0.005], len(point.controls))

    def values(h):
        moved = point.problem.solve(point.controls + h * direction, start=point, tolerance=1e-13)
        return np.array([found.value for found in made.of_each(moved, names)])

    base, slopes = values(0), np.array([made.gradient(point, name) @ direction for name in names])
    rates = remainder_rates(values, base, slopes, 0 * slopes, 4e-4, 2, 1e-9)
    np.testing.assert_allclose(rates[:, 1], 2, atol=0.1)
    # The test is sharp enough to tell the plain gradient from the corrected one.
    plain = point.gradients(names) @ direction
    assert remainder_rates(values, base, plain, 0 * plain, 1e-4, 1, 1e-9)[:, 1].max() < 1.7


def test_the_gradient_passes_the_taylor_test(smooth):
    assert_taylor_test_passes(*smooth, ["drag"])


@SLOW
@pytest.mark.parametrize("order, adjoint", [(2, "own"), (1, "own"), (1, "accurate")])
def test_every_form_passes_the_taylor_test_with_a_shock(order, adjoint):
    changes = {"flow.mach": 0.78, "scheme.order": order, "correction.adjoint": adjoint}
    with hpcad.load(None, SMOOTH | SHAPED | changes) as model:
        assert_taylor_test_passes(model.solve(), correction(model), ["drag", "lift"])


@SLOW
def test_half_of_the_error_goes_against_a_much_finer_mesh():
    with hpcad.load(None, SMOOTH | {"mesh.resolution": 2.0}) as fine:
        truth = fine.solve()
        with hpcad.load(None, SMOOTH | {"mesh.resolution": 0.5}) as model:
            point, made = model.solve(), correction(model)
            for name in ("drag", "lift"):
                error = point.value(name) - truth.value(name)
                assert abs(made.of(point, name).value - truth.value(name)) < abs(error) / 2


@SLOW
def test_spurious_drag_goes_in_three_dimensions():
    kinds = {"inlet": "farfield", "outlet": "farfield", "lower": "wall"}
    case = {"boundaries": kinds | {"upper": "symmetry", "sides": "symmetry"}, "flow": {"mach": 0.4}}
    with hpcad.load(case, mesh=generate.bump_channel((24, 3, 8))) as model:
        found = correction(model).of(model.solve(), "drag")
    assert abs(found.value) < found.uncorrected / 2


def test_the_corrected_drag_can_be_optimised():
    table = {"minimize": "corrected_drag", "keep": ["corrected_lift"], "method": "slsqp"}
    changes = {"flow.mach": 0.76, "optimize": table | {"iterations": 2, "feasibility": 1e-2}}
    with hpcad.load(None, SMOOTH | SHAPED | changes | {"derivatives.rtol": 1e-8}) as model:
        outcome = design.optimize(model)
        fresh = correction(model).of(model.solve(shape=outcome.design.x), "drag")
    assert outcome.design.objective == pytest.approx(fresh.value, rel=1e-6)
    assert outcome.design.objective < 0.9 * outcome.history[0]["objective"]


def test_the_command_gives_the_same_on_three_ranks(smooth, tmp_path, mpirun):
    point, made = smooth
    case = SMOOTH | {"shape.basis": "hicks_henne", "shape.count": 4, "output.plots": "false"}
    settings = words(case | {"correction.outputs": '["lift"]'})
    mpirun(
        3,
        "-m",
        "hpcad.gradient",
        "-o",
        tmp_path,
        "--groups",
        "1",
        *settings,
        timeout=600,
        check=True,
    )
    entry, expected = hpcad.read_result(tmp_path)["corrected"]["lift"], made.of(point, "lift")
    assert entry["value"] == pytest.approx(expected.value, rel=1e-7)
    assert entry["correction"] == pytest.approx(expected.correction, rel=1e-5)
    np.testing.assert_allclose(entry["gradient"], made.gradient(point, "lift"), 1e-5)
    written = meshio.read(tmp_path / "flow.vtu").point_data["error_lift"].ravel()
    np.testing.assert_allclose(np.sort(written), np.sort(expected.error_map), atol=1e-8)


def test_the_flow_command_draws_the_map(tmp_path):
    settings = words(SMOOTH | {"correction.outputs": '["drag"]'})
    assert run_command("flow", ["-o", str(tmp_path), *settings]) == 0
    result = hpcad.read_result(tmp_path)
    assert result["corrected"]["drag"]["uncorrected"] == result["outputs"]["drag"]["value"]
    assert (tmp_path / "error.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    "key, value, text",
    [
        ("residual", "order", "scheme.order"),
        ("outputs", '["drog"]', "drag"),
        ("outputs", "[]", "empty"),
    ],
)
def test_a_faulty_table_is_refused_before_the_solve(tmp_path, capfd, key, value, text):
    assert (
        run_command("flow", ["-o", str(tmp_path), *words(SMOOTH | {f"correction.{key}": value})])
        == 2
    )
    assert text in capfd.readouterr().err and not (tmp_path / "result.json").exists()
