"""What derivatives cost as multiples of a flow solve, in time and memory, on one core."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import hpcad
from benchmarks.measuring import (
    FFD,
    OUTPUTS,
    ROUNDS,
    job,
    pin_to_one_core,
    reference_case,
    seconds,
    table,
)


def one_round(model: hpcad.Model) -> tuple[float, float, float]:
    point = model.solve()
    gradient = seconds(lambda: point.gradient("drag"))
    point = model.solve()  # so that no adjoint is left over
    hessians = seconds(lambda: (point.gradients(OUTPUTS), point.hessians(OUTPUTS)))
    return point.seconds["flow"], gradient, hessians


def time_rows(case: Path) -> Iterator[tuple[object, ...]]:
    with hpcad.load(case) as model:
        rounds = [one_round(model) for _ in range(ROUNDS)]
    flow, gradient, hessians = np.min(rounds, axis=0)
    yield "Flow solve", flow, 1.0
    yield "Gradient of one output", gradient, gradient / flow
    yield "Gradients and Hessians of three outputs in Mach and incidence", hessians, hessians / flow
    with hpcad.load(case, FFD) as model:
        point = model.solve()
        adjoints = seconds(lambda: point.gradients(OUTPUTS))
        columns = seconds(lambda: point.hessians(OUTPUTS))
        whole, count = point.seconds["flow"] + adjoints + columns, len(point.controls)
        yield f"The whole {count} × {count} job, three outputs", whole, whole / flow
        # Each difference would need a flow solve and its adjoints, on both sides.
        differences = 2 * count * (point.seconds["flow"] + adjoints)
        yield (
            f"Central differences: {2 * count} × (flow + adjoints)",
            differences,
            differences / flow,
        )
        picks = np.eye(count)[:, [count // 4, count // 2, 3 * count // 4]]
        lone = float(np.mean([seconds(lambda: point.tangents(d)) for d in picks.T]))  # noqa: B023
        yield "A lone tangent solve", lone, lone / flow
        yield f"One column among {count}, three outputs", columns / count, columns / count / flow
        print(f"\nOne column ÷ a lone tangent solve: {columns / count / lone:.2f}")


def main() -> None:
    case = Path(sys.argv[1]) if len(sys.argv) > 1 else reference_case("wing_32k")
    pin_to_one_core()
    table([case.stem, "Seconds", "÷ flow solve"], time_rows(case))
    peaks = {
        command: job(command, case)["run"]["peak_memory_bytes"] for command in ("flow", "hessian")
    }
    rows = (
        (f"hpcad.{name}", round(peak / 1e6), peak / peaks["flow"]) for name, peak in peaks.items()
    )
    table(["Peak memory", "MB", "÷ flow solve"], rows)
