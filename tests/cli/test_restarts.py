"""Stops, --resume and starting guesses, in one process."""

import os
import shutil
import signal

import h5py
import pytest

from hpcad import progress
from hpcad.io.result import read_result


def signal_at(number, stage, step):
    def listen(event):
        if isinstance(event, progress.Iteration) and (event.stage, event.number) == (stage, step):
            os.kill(os.getpid(), number)

    return progress.listening(listen)


@pytest.mark.parametrize(
    ("number", "stage", "step"),
    [(signal.SIGUSR1, "flow", 2), (signal.SIGTERM, "flow", 8), (signal.SIGTERM, "adjoint", 1)],
)
def test_a_stopped_run_goes_on_where_it_stood(
    command, tmp_path, capsys, assert_same_result, number, stage, step
):
    with signal_at(number, stage, step):
        assert command("hessian") == 4
    assert not (tmp_path / "result.json").exists()
    assert f"{number.name} arrived" in capsys.readouterr().err
    assert command("hessian", "--resume") == 0
    assert "step   1 " not in capsys.readouterr().out
    assert_same_result(tmp_path, "hessian")
    assert not (tmp_path / "restart.partial.h5").exists()
    steps = read_result(tmp_path)["flow"]["steps"]
    assert len((tmp_path / "convergence.csv").read_text().splitlines()) == steps + 2


def test_the_wall_time_stops_a_run_and_spares_the_earlier_files(command, tmp_path, uninterrupted):
    shutil.copytree(uninterrupted, tmp_path, dirs_exist_ok=True)
    assert command("flow", "--walltime", "0s", "--set", "flow.mach=0.7") == 4
    for path in uninterrupted.iterdir():
        assert (tmp_path / path.name).read_bytes() == path.read_bytes()
    assert command("flow", "--resume") == 0  # from the converged restart, which is this case's


def test_a_flow_that_ran_out_of_steps_can_go_on(command, tmp_path, assert_same_result):
    assert command("flow", "--resume", "--set", "solver.max_steps=3") == 3
    assert command("flow", "--resume") == 0
    assert_same_result(tmp_path)
    assert not (tmp_path / "unconverged").exists()


@pytest.mark.parametrize(
    ("settings", "difference"),
    [
        (["flow.mach=0.81"], "flow.mach = 0.8, now 0.81"),
        (["scheme.order=1"], "scheme.order = 2, now 1"),
        (["boundaries.airfoil=farfield"], 'boundaries.airfoil = "wall", now "farfield"'),
        (["mesh.file=naca0012"], "another mesh: it was made with mesh.nodes"),
    ],
)
def test_another_cases_restart_is_refused(
    command, tmp_path, uninterrupted, capsys, settings, difference
):
    shutil.copy(uninterrupted / "restart.h5", tmp_path)
    assert command("flow", "--resume", "--set", *settings) == 2
    assert difference in capsys.readouterr().err


def test_a_newer_or_damaged_restart_is_refused(command, tmp_path, uninterrupted, capsys):
    path = tmp_path / "restart.h5"
    shutil.copy(uninterrupted / "restart.h5", path)
    with h5py.File(path, "r+") as file:
        file.attrs["version"] = 99
    assert command("flow", "--resume") == 2
    assert "newer hpcad" in capsys.readouterr().err
    path.write_bytes(path.read_bytes()[:3000])
    assert command("flow", "--resume") == 2
    assert "damaged" in capsys.readouterr().err


def test_a_nearby_flow_is_a_starting_guess(command, tmp_path, uninterrupted):
    nearby = ["--set", "flow.mach=0.805", "flow.alpha=1.3"]
    assert command("flow", *nearby) == 0
    cold = read_result(tmp_path)
    assert command("flow", *nearby, f"flow.guess={uninterrupted}") == 0
    warm = read_result(tmp_path)
    assert warm["flow"]["steps"] < cold["flow"]["steps"]
    assert warm["outputs"]["drag"] == pytest.approx(cold["outputs"]["drag"], rel=1e-9)
