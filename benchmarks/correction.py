"""The share of a coarse mesh's error that each correction removes, and what it costs."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import hpcad
from hpcad.correction import correction
from hpcad.mesh import generate
from hpcad.mesh.aerofoil.mesher import naca_mesh
from hpcad.mesh.mesh import Mesh

T = TypeVar("T")
OUTPUTS = ("drag", "lift")
AEROFOIL = {
    "boundaries": {"airfoil": "wall", "farfield": "farfield"},
    "flow": {"mach": 0.5, "alpha": 2.0},
}
BUMP = {
    "boundaries": {"inlet": "farfield", "outlet": "farfield", "lower": "wall", "upper": "symmetry"},
    "flow": {"mach": 0.4},
}


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The second of two runs, which builds no kernels."""
    work()
    began = time.process_time()
    return work(), time.process_time() - began


def compare(name: str, case: dict[str, Any], coarse: Mesh, fine: Mesh) -> None:
    with hpcad.load(case, mesh=fine) as model:
        point = model.solve()
        truth = [point.value(output) for output in OUTPUTS]
    print(f"{name}: {len(coarse.coordinates):,} nodes against {len(fine.coordinates):,}")
    print(f"  {'order':<6}{'adjoint':<9}{'error in drag':>14}{'removed':>8}", end="")
    print(f"{'error in lift':>14}{'removed':>8}{'time / flow':>12}")
    for order in (2, 1):
        for adjoint in ("accurate", "own"):
            changes = {"scheme.order": order, "correction.adjoint": adjoint}
            with hpcad.load(case, changes, mesh=coarse) as model:
                print(f"  {order:<6}{adjoint:<9}{row(model, truth)}", flush=True)


def row(model: hpcad.Model, truth: list[float]) -> str:
    (point, flow), made = timed(model.solve), correction(model)
    found, spent = timed(lambda: made.of_each(model.problem.at(None, point.state), OUTPUTS))
    text = ""
    for one, exact in zip(found, truth, strict=True):
        error = one.uncorrected - exact
        text += f"{error:>14.1e}{1 - abs((one.value - exact) / error):>8.0%}"
    return f"{text}{spent / flow:>12.1f}"


def main() -> None:
    compare("NACA 0012", AEROFOIL, naca_mesh("0012", 0.5), naca_mesh("0012", 2.0))
    compare("Bump", BUMP, generate.bump_channel((54, 18)), generate.bump_channel((216, 72)))
