"""Time to the built-in case's first Newton step, against importing NumPy, SciPy and PETSc."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.measuring import table

IMPORTS = "import numpy, scipy.sparse.linalg; from petsc4py import PETSc; print('step', flush=True)"


def until_a_step(*arguments: str) -> float:
    """Seconds until the first line that tells of a step taken."""
    env = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    start, found = time.perf_counter(), float("nan")
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, env=env) as process:
        for line in process.stdout or ():
            if found != found and (line == b"step\n" or b"linear iterations" in line):
                found = time.perf_counter() - start
    return found


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        ours = ("-m", "hpcad.flow", "-o", folder, "--set", "output.plots=false")
        pairs = [(until_a_step("-c", IMPORTS), until_a_step(*ours)) for _ in range(6)][1:]
    imports, step = (statistics.median(times) for times in zip(*pairs, strict=True))
    table(["Imports, s", "First Newton step done, s", "Ratio"], [(imports, step, step / imports)])
