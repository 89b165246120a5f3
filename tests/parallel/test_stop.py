import math
import signal
from types import SimpleNamespace

import pytest

from hpcad.errors import InputError
from hpcad.parallel import stop


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("30", 1800),
        ("0.5", 30),
        ("30:15", 1815),
        ("12:00:05", 43205),
        ("48:00:00", 172800),
        ("1-2", 93600),
        ("1-02:03", 93780),
        ("1-02:03:04", 93784),
        ("90m", 5400),
        (" 1H 30min\r\n", 5400),
        ("1.5 hours", 5400),
        ("2d", 172800),
        ("45s", 45),
        ("UNLIMITED", math.inf),
    ],
)
def test_durations(text, seconds):
    assert stop.parse_walltime(text) == seconds


@pytest.mark.parametrize("text", ["", "soon", "-5", "1:2:3:4", "1h30", "nan", "5m1h", "1,5h"])
def test_other_text_is_refused(text):
    with pytest.raises(InputError, match="not a duration"):
        stop.parse_walltime(text)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    clock.monotonic = clock.time = lambda: clock.now
    monkeypatch.setattr(stop, "time", clock)
    return clock


def time_of_stop(comm, clock, intervals, *limit):
    with stop.watch(comm, *limit):
        for interval in intervals:
            clock.now += interval
            if stop.should_stop(comm):
                return clock.now
    return None


def test_the_limit_leaves_room_for_the_longest_interval(comm, clock):
    # 1000 s, less 20 s to write and 1.5 times the 100 s interval.
    assert time_of_stop(comm, clock, [1, 100, *[1] * 1000], 1000) == 830


def test_start_up_uses_time_but_is_no_interval(comm, clock):
    # 900 s are left, less 18 s to write and 3 s for an interval: the first point after 879 s.
    assert time_of_stop(comm, clock, [400, *[2] * 1000], 1000, -100) == 880


def test_slurms_end_time_is_the_default_limit(comm, clock, monkeypatch):
    monkeypatch.delenv("SLURM_JOB_END_TIME", raising=False)
    assert time_of_stop(comm, clock, [1e6] * 10) is None
    clock.now = 0
    monkeypatch.setenv("SLURM_JOB_END_TIME", "1000")
    assert time_of_stop(comm, clock, [2] * 1000) == 978


PROGRAM = """
import signal, sys, time
from hpcad.parallel import launch
launch.hold_signals()
if sys.argv[1] == "early":
    signal.raise_signal(signal.SIGTERM)
from mpi4py import MPI
from hpcad.parallel import stop
world = MPI.COMM_WORLD
with stop.watch(world):
    from petsc4py import PETSc  # which must leave our handlers alone
    if sys.argv[1] == "late" and world.rank == 1:
        signal.raise_signal(signal.SIGTERM)
    world.Barrier()
    if world.rank == 0:
        print("ready", flush=True)
    while not stop.should_stop(world):
        time.sleep(0.01)
    print(stop.reason(), flush=True)
"""


@pytest.mark.parametrize("moment", ["early", "late"])
def test_sigterm_is_ours_before_and_after_petsc_starts(mpirun, moment):
    assert mpirun(2, "-c", PROGRAM, moment, check=True).stdout.count("SIGTERM arrived") == 2


def test_mpirun_passes_sigusr1_on(start_mpirun):
    job = start_mpirun(2, "-c", PROGRAM, "never")
    assert job.stdout.readline() == "ready\n"
    job.send_signal(signal.SIGUSR1)
    assert job.communicate(timeout=60)[0].count("SIGUSR1 arrived") == 2
    assert job.returncode == 0
