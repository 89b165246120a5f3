"""What the speed benchmarks share: the cases, a stopwatch, whole jobs and tables."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hpcad import InputError
from hpcad.ad.compiler import solver_clock
from hpcad.parallel import spawn

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
FFD = {"shape.basis": "ffd", "shape.marker": "wing", "shape.count": 48}
OUTPUTS = ["drag", "lift", "moment"]
ROUNDS = 3
"""Short timings take turns this many times, and the best of each counts."""


def reference_case(name: str) -> Path:
    path = SHARED / "cases" / f"{name}.toml"
    if not path.exists():
        raise InputError(f"This benchmark needs the reference case {path}.")
    return path


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The shortest of some runs, without the time spent on making code."""
    times = []
    for _ in range(repeats):
        start = solver_clock()
        work()
        times.append(solver_clock() - start)
    return min(times)


def pin_to_one_core() -> None:
    """This process, and all that it starts."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def job(
    command: str,
    case: Path,
    *arguments: object,
    ranks: int = 1,
    env: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """Run a command as a user would. Its result.json, plus its `wall` seconds."""
    with tempfile.TemporaryDirectory() as folder:
        words = ["-m", f"hpcad.{command}", case, "-o", folder, *arguments]
        start = time.perf_counter()
        process = subprocess.run(
            spawn.launch_command(ranks, words),
            env=spawn.launch_environment(ranks, env),
            stdout=subprocess.DEVNULL,
        )
        if process.returncode:
            sys.exit(f"hpcad.{command} failed on {case}.")
        wall = time.perf_counter() - start
        return dict(json.loads(Path(folder, "result.json").read_text()), wall=wall)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row at a time, so that a long benchmark shows its progress."""
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
