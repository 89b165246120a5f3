"""The versions of hpcad and of all that a result depends on."""

import platform
import re
import subprocess
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from hpcad.errors import InputError

VERSION = "0.1.0"


def versions() -> dict[str, str | None]:
    """What result.json records. One rank may ask alone: PETSc is neither loaded nor started."""
    modules = ("numpy", "scipy", "mpi4py", "petsc4py")
    return {
        "hpcad": VERSION,
        "python": platform.python_version(),
        **{name: _module_version(name) for name in modules},
        "mpi": mpi_version(),
        "petsc": petsc_version(),
        "compiler": compiler_version(),
    }


def _module_version(name: str) -> str | None:
    try:
        return str(import_module(name).__version__)
    except ImportError:
        return None


def petsc_version() -> str | None:
    """From PETSc's header; without one, the series that it must share with petsc4py."""
    if (bindings := _module_version("petsc4py")) is None:
        return None
    with suppress(OSError, KeyError):
        home = import_module("petsc4py").get_config()["PETSC_DIR"]
        header = Path(home, "include", "petscversion.h").read_text()
        numbers = dict(re.findall(r"#define PETSC_VERSION_(\w+)\s+(\d+)", header))
        return "{MAJOR}.{MINOR}.{SUBMINOR}".format(**numbers)
    return ".".join(bindings.split(".")[:2])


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
