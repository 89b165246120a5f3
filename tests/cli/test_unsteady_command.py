"""The commands on a case with a [time] table."""

import errno
import os
import signal
import tempfile

import numpy as np
import pytest

from hpcad import progress
from hpcad.cli.frame import run_command
from hpcad.io.result import read_result

PITCHING = [
    "--set",
    "time.steps=4",
    "time.dt=1",
    "motion.pitch_amplitude=1",
    "motion.reduced_frequency=0.2",
    'derivatives.outputs=["drag"]',
    "memory.snapshots=2",
]


@pytest.fixture(scope="module")
def whole(small_case, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pitching")
    words = [
        str(small_case),
        "-o",
        str(folder),
        *PITCHING,
        "output.plots=true",
        "time.frame_every=2",
    ]
    assert run_command("hessian", words) == 0
    return folder


def test_what_a_run_writes(whole):
    result = read_result(whole)
    history = np.genfromtxt(whole / "history.csv", delimiter=",", names=True)
    assert result["controls"] == ["mach", "alpha"]
    assert result["outputs"]["drag"]["value"] == pytest.approx(history["drag"][1:].mean())
    np.testing.assert_allclose(history["pitch"], np.sin(2 * 0.2 * 0.8 * np.arange(5)))
    assert history["lift"][3] > history["lift"][0] + 0.03  # nose-up
    assert [sweep["schedule"] for sweep in result["sweeps"]] == ["binomial"] * 2
    assert (whole / "history.png").stat().st_size > 10_000
    assert (whole / "frames.pvd").read_text().count("frames/") == 3


def test_a_part_of_the_hessian(command, whole, tmp_path):
    assert command("hessian", *PITCHING, 'derivatives.against=["alpha"]') == 0
    found, expected = (read_result(folder)["outputs"]["drag"] for folder in (tmp_path, whole))
    np.testing.assert_allclose(found["hessian_block"], np.array(expected["hessian"])[:, 1:], 1e-6)


def test_stops_in_the_run_and_in_each_sweep(command, whole, tmp_path, capsys):
    for stage in ("steps", "reverse", "second"):

        def listen(event, stage=stage):
            if isinstance(event, progress.Count) and (event.stage, event.done) == (stage, 2):
                os.kill(os.getpid(), signal.SIGUSR1)

        with progress.listening(listen):
            assert command("hessian", *PITCHING, "--resume") == 4
        assert "at step 2, is saved" in capsys.readouterr().err
        assert not (tmp_path / "result.json").exists()
    assert command("hessian", *PITCHING, "--resume") == 0
    found, expected = (read_result(folder)["outputs"]["drag"] for folder in (tmp_path, whole))
    for key, values in expected.items():
        np.testing.assert_allclose(found[key], values, rtol=1e-6)
    assert command("unsteady", *PITCHING, "time.dt=2", "--resume") == 2
    assert "time.dt = 1.0, now 2.0" in capsys.readouterr().err


def test_a_full_disk_in_a_sweep_leaves_earlier_results_whole(
    command, tmp_path, capsys, monkeypatch
):
    assert command("unsteady", *PITCHING) == 0
    earlier = {name: (tmp_path / name).read_bytes() for name in ("result.json", "history.csv")}
    if not os.path.exists("/dev/full"):
        pytest.skip("needs /dev/full")
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda dir: open("/dev/full", "r+b"))  # noqa: SIM115
    assert command("gradient", *PITCHING, "memory.snapshots=1", "memory.disk_snapshots=2") == 2
    assert f"snapshot in {tmp_path}: {os.strerror(errno.ENOSPC)}" in capsys.readouterr().err
    assert earlier == {name: (tmp_path / name).read_bytes() for name in earlier}


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "groups"), [(2, 2), (3, 1)])
def test_ranks_and_groups(mpirun, small_case, whole, tmp_path, ranks, groups):
    words = [small_case, "-o", tmp_path, "--groups", groups, *PITCHING, "memory.disk_snapshots=1"]
    mpirun(ranks, "-m", "hpcad.hessian", *map(str, words), timeout=400, check=True)
    found, expected = (read_result(folder)["outputs"]["drag"] for folder in (tmp_path, whole))
    for key, values in expected.items():
        np.testing.assert_allclose(found[key], values, rtol=1e-6)


def test_a_run_starts_from_another_s_end(command, whole, tmp_path):
    assert command("unsteady", *PITCHING, f"time.initial={whole / 'final.h5'}", "time.steps=1") == 0
    assert not (tmp_path / "restart.h5").exists()
    first, second = (
        np.genfromtxt(folder / "history.csv", delimiter=",", names=True)
        for folder in (whole, tmp_path)
    )
    assert second["moment"][0] == pytest.approx(first["moment"][-1], rel=1e-12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ([], "no [time] table"),
        (["time.steps=3"], "time.dt is missing"),
        (["time.steps=3", "time.dt=1", "time.skip=3"], "from 0 to 2"),
        (["time.steps=3", "time.dt=1", "time.scheme=rk3"], "above the stability limit"),
        (["time.steps=3", "time.dt=1", "time.initial=none.npy"], "Cannot read"),
        (["time.steps=3", "time.dt=1", 'derivatives.controls=["pitch_amplitude"]'], "[motion]"),
        ([*PITCHING[1:], 'derivatives.outputs=["final_drg"]'], "final_drag"),
    ],
)
def test_bad_input(command, capsys, settings, message):
    assert command("unsteady", "--set", "flow.mach=0.8", *settings) == 2
    assert message in capsys.readouterr().err
