"""What a reverse sweep through time costs: in forward runs, in memory, and against the adjoint."""

import sys
import time
from collections.abc import Callable
from typing import Any

import hpcad
from hpcad.parallel import launch, spawn

MIB = 2**20


def seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def explicit(steps: int, resolution: float, **memory: Any) -> Any:
    """The built-in aerofoil, started impulsively."""
    stepping = {"scheme": "rk3", "steps": steps, "dt": 1e-4 / resolution, "start": "free_stream"}
    settings = {"mesh.resolution": resolution, "time": stepping, "memory": memory}
    return hpcad.load(None, settings).unsteady()


def gradient_cost() -> None:
    explicit(2, 0.5, snapshots=1).solve().gradient("drag")  # compiles the kernels
    problem = explicit(4320, 0.5, snapshots=30)
    before = seconds(lambda: problem.solve(record=False))
    gradient = seconds(lambda: problem.solve(record=True).gradient("drag"))
    after = seconds(lambda: problem.solve(record=False))
    print(f"4,320 rk3 steps, 30 snapshots: gradient / run    {2 * gradient / (before + after):.2f}")


def peak_memory(steps: int, limit: int) -> int:
    """Of a gradient in a process of its own. A `limit` of 0 keeps every state."""
    job = spawn.run_job(1, "-m", "benchmarks.checkpointing", str(steps), str(limit), timeout=900)
    if job.returncode:
        raise RuntimeError(job.stderr)
    return int(job.stdout.split()[-1])


def memory() -> None:
    limit = peak_memory(2, 0) + 12 * MIB  # too little for every state of even the short run
    short, long = (peak_memory(steps, limit) for steps in (400, 4000))
    print(f"Peak memory under one limit: 4,000 / 400 steps   {long / short:.3f}")
    share = max(short, long) / limit
    print(f"The larger peak / the limit of {limit / MIB:3.0f} MiB           {share:.3f}")


def pseudo_time() -> None:
    stepping = {"scheme": "pseudo", "steps": 3000}
    settings = {"mesh.resolution": 0.3, "time": stepping, "memory.snapshots": 30}
    model = hpcad.load(None, settings)
    exact = model.solve().gradient("drag")  # compiles the kernels
    adjoint = seconds(lambda: model.solve().gradient("drag"))
    problem, runs = model.unsteady(), []
    reverse = seconds(lambda: runs.append(problem.solve(record=True)) or runs[0].gradient("drag"))
    error = abs(runs[0].gradient("drag") / exact - 1).max()
    print(f"Steady flow and gradient: pseudo-time / adjoint  {reverse / adjoint:.0f}")
    print(f"  at a residual of {problem.residual(runs[0]):.0e}, with gradients {error:.0e} apart")


def main() -> None:
    gradient_cost()
    memory()
    pseudo_time()


if __name__ == "__main__":
    count, most = map(int, sys.argv[1:])
    explicit(count, 0.5, **({"limit": most} if most else {})).solve(record=True).gradient("drag")
    print(launch.peak_memory())
