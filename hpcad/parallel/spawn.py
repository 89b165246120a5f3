"""Start Python on several ranks of this machine, under the mpirun that matches its mpi4py."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from hpcad.errors import InputError

# What a launcher tells its ranks. A job that inherited these would try to join the parent's.
_RANK_VARIABLES = (
    "HYDI_",
    "MPI_LOCAL",
    "OMPI_APP_",
    "OMPI_COMM_WORLD_",
    "OMPI_MCA_ess",
    "OMPI_MCA_orte_",
    "OMPI_MCA_pmix",
    "OMPI_UNIVERSE_",
    "PMI_",
    "PMIX_",
)
YIELD_WHEN_IDLE = {"OMPI_MCA_mpi_yield_when_idle": "1", "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}
"""For ranks that share cores, which would otherwise spin out each time slice."""
_PRINT_VENDOR = (
    "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; print(MPI.get_vendor())"
)


@cache
def library_family() -> str:
    """The MPI under mpi4py: "openmpi", or "mpich" for those that start as MPICH does."""
    if mpi := sys.modules.get("mpi4py.MPI"):
        vendor = mpi.get_vendor()[0]
    else:  # importing it here would start MPI in a process that only launches others
        vendor = subprocess.check_output([sys.executable, "-c", _PRINT_VENDOR], text=True)
    return "openmpi" if "Open MPI" in vendor else "mpich"


@cache
def launcher_family(launcher: str) -> str | None:
    """The MPI that a launcher belongs to, or None if it does not say."""
    try:
        answer = subprocess.run([launcher, "--version"], capture_output=True, timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired):
        return None
    if b"Open MPI" in answer or b"OpenRTE" in answer:
        return "openmpi"
    return "mpich" if b"HYDRA" in answer or b"Intel" in answer else None


def find_launcher() -> str:
    """The mpirun of mpi4py's MPI, looked for beside this Python and then on the PATH."""
    family = library_family()
    folders = [str(Path(sys.executable).parent), *os.get_exec_path(), f"{sys.base_prefix}/bin"]
    for folder in folders:
        for name in ("mpirun", "mpiexec", f"mpirun.{family}"):
            found = shutil.which(name, path=folder)
            if found and launcher_family(found) == family:
                return found
    raise InputError(
        f"No mpirun on the PATH belongs to the MPI that mpi4py uses ({family}). "
        "Load that MPI's module, or install its launcher."
    )


def launch_environment(ranks: int, extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """This process's environment, fit for a new job with any number of ranks, even as root."""
    wanted = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    wanted["OMPI_MCA_rmaps_base_oversubscribe"] = "1"  # Open MPI 4
    wanted["PRTE_MCA_rmaps_default_mapping_policy"] = ":oversubscribe"  # Open MPI 5
    # Jobs that run side by side would all be bound to the first cores.
    wanted["OMPI_MCA_hwloc_base_binding_policy"] = "none"
    wanted["PRTE_MCA_hwloc_default_binding_policy"] = "none"
    if ranks > len(usable_cores()):
        wanted |= YIELD_WHEN_IDLE
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(_RANK_VARIABLES)}
    return {**wanted, **inherited, **(extra or {})}


def usable_cores() -> set[int]:
    """The cores that this process may run on."""
    return os.sched_getaffinity(0) if sys.platform == "linux" else set(range(os.cpu_count() or 1))


def launch_command(ranks: int, arguments: Sequence[object]) -> list[str]:
    """The command line that runs `python ARGUMENTS` on that many ranks."""
    return [find_launcher(), "-n", str(ranks), sys.executable, *map(str, arguments)]


def start_job(
    ranks: int, *arguments: object, env: Mapping[str, str] | None = None, **options: Any
) -> subprocess.Popen[str]:
    """Start `python ARGUMENTS`, with `env` added to the environment. Options go to Popen."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(
        launch_command(ranks, arguments),
        env=launch_environment(ranks, env),
        text=True,
        start_new_session=True,
        **{**pipes, **options},
    )


def end_job(job: subprocess.Popen[str]) -> None:
    """End a job from `start_job`, gently at first so that the launcher takes its ranks along."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        if job.poll() is None:
            with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(job.pid, number)
                job.wait(5)


def run_job(
    ranks: int, *arguments: object, timeout: float, **options: Any
) -> subprocess.CompletedProcess[str]:
    """Run a job to its end. After `timeout` seconds, end it and raise TimeoutExpired."""
    with start_job(ranks, *arguments, **options) as job:
        try:
            output, errors = job.communicate(timeout=timeout)
        finally:
            end_job(job)
    return subprocess.CompletedProcess(job.args, job.returncode, output, errors)
