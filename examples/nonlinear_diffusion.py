"""Heat in a plate whose conductivity grows with temperature: -∇·(k(1 + b·u²)∇u) = source.

Linear finite elements on triangles. The left side is held at 0, the right at `hot`, and the other
two are insulated. A mesh file with the markers "left" and "right" may be given as an argument.
"""

import sys

import numpy as np

from hpcad.custom import Region, pointwise, run_checks, total
from hpcad.mesh.generate import rectangle


def conduction(u, x, k, b):
    """What one triangle draws from each of its vertices."""
    sides = x[[2, 0, 1]] - x[[1, 2, 0]]  # each faces its vertex
    area = (sides[0, 0] * sides[1, 1] - sides[0, 1] * sides[1, 0]) / 2
    return k * (1 + b * np.mean(u) ** 2) * (sides @ (u @ sides)) / (4 * area)


def build(plate):
    u = plate.variable()
    k, b = plate.parameter("k", 1.0), plate.parameter("b", 2.0)
    source, hot = plate.parameter("source", 3.0), plate.parameter("hot", 1.0)
    balance = plate.over_cells(conduction, u, plate.x, k, b)
    balance += pointwise(lambda source, volume: -source * volume, source, plate.volume)
    outputs = {
        "heat": total(np.multiply, u, plate.volume),
        "cooling": total(lambda balance, left: -balance * left, balance, plate.marked("left")),
    }
    residual = plate.fix(balance, u, {"left": 0.0, "right": hot})
    return plate.steady(u, residual, outputs, rtol=1e-12)  # tight, for the Taylor test


def main(mesh=None):
    plate = Region(mesh or rectangle((24, 24), jitter=0.3))
    point = build(plate).solve()
    plate.print("controls:", *point.problem.controls.names)
    for name in point.outputs:
        plate.print(f"\n{name} {point.value(name):.6f}\ngradient {point.gradient(name).round(6)}")
        plate.print(f"Hessian\n{point.hessian(name).round(6)}")
    checks = run_checks(point)
    plate.print(f"\n{sum(check.passed for check in checks)} of {len(checks)} checks passed")
    plate.print(*(check for check in checks if not check.passed))


if __name__ == "__main__":
    main(*sys.argv[1:2])
