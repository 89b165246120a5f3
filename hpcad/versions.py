"""The versions of hpcad and of all that a result depends on."""

import platform
import subprocess
from importlib import import_module

from hpcad.errors import InputError

VERSION = "0.1.0"


def versions() -> dict[str, str | None]:
    """What result.json records. This starts MPI and PETSc if they have not started."""
    from petsc4py import PETSc

    modules = ("numpy", "scipy", "mpi4py", "petsc4py")
    return {
        "hpcad": VERSION,
        "python": platform.python_version(),
        **{name: import_module(name).__version__ for name in modules},
        "mpi": mpi_version(),
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "compiler": compiler_version(),
    }


def mpi_version() -> str:
    """The MPI library's name and version."""
    from mpi4py import MPI

    vendor, numbers = MPI.get_vendor()
    return f"{vendor} {'.'.join(map(str, numbers))}"


def compiler_version() -> str | None:
    """What the kernels' compiler calls itself; None if there is none, or it does not say."""
    from hpcad.ad.compiler import compiler_command

    try:
        command = [*compiler_command(), "--version"]
        answer = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=30)
    except (InputError, OSError, subprocess.TimeoutExpired):
        return None
    return answer.stdout.decode(errors="replace").partition("\n")[0].strip() or None
