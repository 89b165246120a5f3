"""Newton steps and adjoint iterations from the free stream, over Mach number and incidence."""

import sys
from collections.abc import Iterator

import hpcad
from benchmarks.measuring import OUTPUTS, reference_case, table

MACHS = (0.2, 0.4, 0.6, *(round(0.7 + 0.05 * k, 2) for k in range(11)), 1.5, 2.0, 2.5)
ALPHAS = (0.0, 3.0, 6.0)


def rows(model: hpcad.Model) -> Iterator[tuple[object, ...]]:
    effort = model.problem.solver.effort
    for mach in MACHS:
        cells = []
        for alpha in ALPHAS:
            try:
                point = model.solve(mach=mach, alpha=alpha)
                before = effort.iterations
                point.adjoints(OUTPUTS)
                cells.append(f"{point.steps} / {effort.iterations - before}")
            except hpcad.ConvergenceError:
                cells.append("FAILED")
        yield mach, *cells


def main() -> None:
    for name in sys.argv[1:] or ("naca0012", "wing_6k"):
        with hpcad.load(name if name.endswith(".toml") else reference_case(name)) as model:
            table([f"{name}: Mach", *(f"{alpha:g}°" for alpha in ALPHAS)], rows(model))
