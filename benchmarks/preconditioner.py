"""ILU fill against Krylov size: time, iterations and memory of the Mach and incidence job."""

import sys
from collections.abc import Iterator

import hpcad
from benchmarks.measuring import OUTPUTS, pin_to_one_core, reference_case, table


def rows(case: str, fills: tuple[int, ...]) -> Iterator[tuple[object, ...]]:
    for fill in fills:
        cells = []
        for restart in (10, 25, 100):
            settings = {"solver.fill": fill, "solver.restart": restart}
            with hpcad.load(reference_case(case), settings) as model:
                point = model.solve()
                point.gradients(OUTPUTS)
                point.hessians(OUTPUTS)
                iterations = model.problem.solver.effort.iterations
                cells.append(f"{sum(point.seconds.values()):.3g} s, {iterations} iterations")
        yield f"ILU({fill})", *cells


def main() -> None:
    pin_to_one_core()
    for case in sys.argv[1:] or ("naca0012", "wing_32k"):
        fills = (0, 1, 2) if "wing" in case else (1, 2, 4, 6)
        table([case, "Basis of 10", "Basis of 25", "Basis of 100"], rows(case, fills))
