"""What the commands write and say, and their exit statuses."""

import csv
import os

import meshio
import numpy as np
import pytest

import hpcad
from hpcad.derivatives.point import Point
from hpcad.io.result import read_result


def test_the_result_records_how_it_was_made(uninterrupted, small_case):
    result = read_result(uninterrupted)
    assert (result["format"], result["converged"], result["ranks"]) == (1, True, 1)
    assert (result["controls"], result["control_values"]) == (["mach", "alpha"], [0.8, 1.25])
    assert result["mesh"]["hash"] == hpcad.read_mesh(small_case.parent / "small.su2").digest()
    assert result["versions"]["hpcad"] == hpcad.__version__
    *stages, total = (result["seconds"][key] for key in ("flow", "gradient", "hessian", "total"))
    assert min(stages) > 0
    assert total == pytest.approx(sum(stages))
    again = hpcad.load(result["settings"]).solve()
    assert again.value("drag") == pytest.approx(result["outputs"]["drag"]["value"], rel=1e-10)


def test_the_files_hold_the_flow_that_was_reported(uninterrupted):
    result = read_result(uninterrupted)
    with open(uninterrupted / "surface.csv") as file:
        rows = list(csv.DictReader(file))
    x, y, pressure, node = (
        np.array([float(row[key]) for row in rows])
        for key in ("x", "y", "pressure_coefficient", "node")
    )
    dx, dy = (np.roll(v, -1) - np.roll(v, 1) for v in (x, y))
    angle = np.radians(1.25)
    lift = -pressure @ (dx * np.cos(angle) + dy * np.sin(angle)) / 2
    assert lift == pytest.approx(result["outputs"]["lift"]["value"], rel=1e-10)
    fields = meshio.read(uninterrupted / "flow.vtu").point_data
    assert np.array_equal(fields["pressure_coefficient"][node.astype(int)], pressure)
    assert fields["mach"].max() > 1
    assert 0.1 < fields["sigma"].max() < 1
    assert np.abs(fields["adjoint_drag_momentum"]).max() > 0
    history = np.loadtxt(uninterrupted / "convergence.csv", delimiter=",", skiprows=1)
    assert history[-1].tolist() == [result["flow"]["steps"], result["flow"]["residual"]]
    for name in ("pressure.png", "convergence.png"):
        assert (uninterrupted / name).read_bytes().startswith(b"\x89PNG")


def test_the_case_chooses_outputs_and_controls(command, tmp_path, uninterrupted, capsys):
    assert (
        command("gradient", "--set", "derivatives.outputs=lift", "derivatives.controls=alpha") == 0
    )
    result, expected = read_result(tmp_path), read_result(uninterrupted)["outputs"]["lift"]
    assert (result["controls"], list(result["outputs"])) == (["alpha"], ["lift"])
    assert result["outputs"]["lift"]["gradient"] == pytest.approx(expected["gradient"][1:], 1e-7)
    shown = capsys.readouterr()
    assert f"{expected['value']:.6f}"[:-1] in shown.out
    assert "\x1b" not in shown.out
    assert shown.err == ""


def test_an_su2_configuration_gives_the_same_flow(
    command, small_case, tmp_path, assert_same_result, capsys
):
    (tmp_path / "a.cfg").write_text(
        f"SOLVER= EULER\nMESH_FILENAME= {small_case.parent / 'small.su2'}\nMACH_NUMBER= 0.8\n"
        "AOA= 1.25\nMARKER_EULER= ( airfoil )\nMARKER_FAR= ( farfield )\nREF_AREA= 0\n"
        "REF_ORIGIN_MOMENT_X= 0.25\nMGLEVEL= 3\n"
    )
    assert command("flow", "--set", "output.plots=false", case=tmp_path / "a.cfg") == 0
    assert_same_result(tmp_path)  # the chord, which REF_AREA= 0 stands for, is 1
    assert capsys.readouterr().out.count("ignored: MGLEVEL") == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "mesh.file=smal.su2"], "Did you mean small.su2"),
        (["--set", "flow.mahc=0.7"], "Did you mean 'mach'"),
        (["--set", "flow.mach=-0.8"], "must be positive"),
        (["--set", 'boundaries={airfoil="wall"}'], "'farfield' has no boundary kind"),
        (["--set", "derivatives.outputs=[darg]"], "Did you mean 'drag'"),
        (["--set", "derivatives.controls=shape"], "[shape] table"),
        (["--set", "flow.guess=nowhere.h5"], "nowhere.h5"),
        (["--groups", "2"], "Set --groups to"),
        (["--walltime", "soon"], "not a duration"),
    ],
)
def test_bad_input_gives_one_message_before_any_solving(command, tmp_path, capsys, words, message):
    assert command("hessian", *words) == 2
    shown = capsys.readouterr()
    assert message in shown.err
    assert shown.err.count("\n") == 1
    assert "residual" not in shown.out
    assert os.listdir(tmp_path) == []


def test_an_unwritable_folder_is_refused_before_any_solving(command, tmp_path, capsys):
    (tmp_path / "file").touch()
    assert command("flow", output=tmp_path / "file" / "out") == 2
    shown = capsys.readouterr()
    assert "Cannot write in the folder" in shown.err
    assert shown.out == ""


def test_a_dry_run_leaves_nothing(command, tmp_path, capsys):
    assert command("hessian", "--dry-run", output=tmp_path / "out") == 0
    assert "nodes" in capsys.readouterr().out
    assert os.listdir(tmp_path) == []


def test_a_failed_flow_says_so_and_spares_the_earlier_files(command, tmp_path, capsys):
    assert command("flow") == 0
    earlier = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert command("hessian", "--set", "solver.max_steps=2", "flow.mach=0.7") == 3
    result = read_result(tmp_path)
    assert result["converged"] is False
    assert (result["flow"]["steps"], list(result["outputs"]["drag"])) == (2, ["value"])
    assert result["error"] in capsys.readouterr().err
    earlier["result.previous.json"] = earlier.pop("result.json")
    assert all((tmp_path / name).read_bytes() == content for name, content in earlier.items())
    assert (tmp_path / "unconverged" / "flow.vtu").exists()


def test_a_failed_adjoint_is_not_a_converged_result(command, tmp_path):
    assert command("gradient", "--set", "derivatives.rtol=1e-30", "solver.max_iterations=5") == 3
    result = read_result(tmp_path)
    assert result["converged"] is False
    assert "adjoint" in result["error"]
    assert "gradient" not in result["outputs"]["drag"]


def test_ranks_in_groups_write_what_one_rank_does(
    mpirun, small_case, tmp_path, uninterrupted, assert_same_result
):
    words = ["-m", "hpcad.hessian", small_case, "-o", tmp_path, "--groups", "2"]
    job = mpirun(4, *words, check=True, timeout=300)
    assert job.stdout.count("Hessian of drag") == 1
    assert "\x1b" not in job.stdout  # Open MPI gives its ranks terminals, even so
    assert_same_result(tmp_path, "hessian")
    ours, theirs = (meshio.read(folder / "flow.vtu") for folder in (tmp_path, uninterrupted))
    assert np.array_equal(ours.points, theirs.points)
    assert sorted(ours.cells[0].data.tolist()) == sorted(theirs.cells[0].data.tolist())
    for name, values in theirs.point_data.items():
        np.testing.assert_allclose(ours.point_data[name], values, 0, 1e-6 * np.abs(values).max())


def test_petsc_options_reach_petsc(mpirun, small_case, tmp_path, assert_same_result):
    words = ["-options_left", small_case, "-o", tmp_path, "-ksp_monitor", "-no_such_option", "3"]
    job = mpirun(2, "-m", "hpcad.flow", *words, "--groups", "1", check=True)
    assert "KSP Residual norm" in job.stdout
    assert "Option left: name:-no_such_option value: 3" in job.stdout
    assert_same_result(tmp_path)


def test_the_checks_pass(command, tmp_path, assert_same_result, capsys):
    assert command("check") == 0
    result = read_result(tmp_path)
    rates = [c["measured"] for c in result["checks"] if c["name"].startswith("Taylor")]
    assert result["passed"]
    assert rates == pytest.approx(3 * [1, 2, 3], abs=0.15)
    assert capsys.readouterr().out.count(" pass\n") == len(result["checks"])
    assert_same_result(tmp_path, "gradient")


def test_a_wrong_hessian_fails_the_checks(command, tmp_path, monkeypatch, capsys):
    exact = Point.hessian_vector
    monkeypatch.setattr(Point, "hessian_vector", lambda *a, **k: 1.1 * exact(*a, **k))
    assert command("check", "--set", "derivatives.outputs=drag") == 1
    assert read_result(tmp_path)["passed"] is False
    assert "checks failed: Taylor rate 3 of drag" in capsys.readouterr().err
