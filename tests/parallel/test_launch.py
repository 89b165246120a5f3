import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from hpcad.errors import InputError
from hpcad.parallel import launch, spawn


def python(program, **variables):
    inherited = {k: v for k, v in os.environ.items() if k not in launch.THREAD_VARIABLES}
    command = [sys.executable, "-c", program]
    return subprocess.check_output(command, env=inherited | variables, text=True, timeout=60)


@pytest.mark.parametrize(
    ("first", "variables", "threads"),
    [("sys", {}, 1), ("numpy", {}, 1), ("sys", {"OMP_NUM_THREADS": "2"}, 2)],
)
def test_one_thread_unless_asked(first, variables, threads):
    if len(spawn.usable_cores()) == 1:
        pytest.skip("one core gives one thread whatever hpcad does")
    program = f"""
import {first}
from hpcad.parallel import launch
launch.limit_threads()
import numpy, threadpoolctl
print(max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))
"""
    assert int(python(program, **variables)) == threads


def test_it_loads_neither_numpy_nor_mpi_and_measures_its_own_peak():
    program = """
import sys
from hpcad.parallel import launch
assert not {"numpy", "mpi4py"} & set(sys.modules)
before = launch.peak_memory()
b"x" * 50_000_000
print(launch.peak_memory() - before)
"""
    assert int(python(program)) == pytest.approx(50e6, rel=0.1)


@pytest.mark.parametrize(
    "variables",
    [
        {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "3"},
        {"PMI_SIZE": "4", "PMI_RANK": "3", "SLURM_STEP_NUM_TASKS": "1", "SLURM_PROCID": "0"},
        {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "3"},
    ],
)
def test_serial_copies_are_refused(comm, monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert launch.launched_rank() == 3
    with pytest.raises(InputError, match="started 4 processes.*Start the run with .*mpirun"):
        launch.check_launcher(comm)


def test_one_process_in_a_larger_allocation_is_no_copy(comm, monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "64")
    monkeypatch.setenv("SLURM_PROCID", "0")
    assert launch.launched_ranks() is None
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "64")
    monkeypatch.setenv("SLURM_PTY_PORT", "1")
    assert launch.launched_ranks() is None


def test_a_serial_petsc_is_refused(monkeypatch):
    started = SimpleNamespace(isInitialized=lambda: True)
    petsc = SimpleNamespace(Sys=started, COMM_WORLD=SimpleNamespace(size=1))
    monkeypatch.setitem(sys.modules, "petsc4py.PETSc", petsc)
    with pytest.raises(InputError, match="4 ranks but PETSc sees one"):
        launch.check_launcher(SimpleNamespace(size=4))


def test_an_exception_on_one_rank_ends_all(mpirun):
    program = """
from hpcad.parallel import launch
launch.abort_on_exception()
from mpi4py import MPI
1 / (MPI.COMM_WORLD.rank - 1)
MPI.COMM_WORLD.Barrier()
"""
    job = mpirun(2, "-c", program)
    assert job.returncode == 1
    assert job.stderr.count("ZeroDivisionError") == 1


def is_alive(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_ending_a_job_ends_ranks_that_ignore_sigterm(start_mpirun):
    program = """
import os, signal, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
os.write(1, b"%d\\n" % os.getpid())
time.sleep(60)
"""
    job = start_mpirun(2, "-c", program)
    ranks = [int(job.stdout.readline()) for _ in range(2)]
    assert all(map(is_alive, ranks))
    spawn.end_job(job)
    for _ in range(200):
        time.sleep(0.05 * any(map(is_alive, ranks)))
    assert not any(map(is_alive, ranks))


def test_a_failure_on_one_rank_fails_the_run_of_tests(mpirun, tmp_path):
    (tmp_path / "conftest.py").write_bytes((Path(__file__).parents[1] / "conftest.py").read_bytes())
    (tmp_path / "test_it.py").write_text(
        "import pytest\n"
        "@pytest.mark.mpi\n"
        "def test_it(comm):\n"
        "    assert comm.rank == 0\n"
        "    comm.Barrier()\n"
    )
    job = mpirun(2, "-m", "pytest", "--with-mpi", "-p", "no:cacheprovider", cwd=tmp_path)
    assert job.returncode == 1
    assert "FAILED on rank 1 of 2: test_it.py::test_it" in job.stderr
