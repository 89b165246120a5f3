"""The inverse design problems that the optimisers are measured on. Not itself a benchmark."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

import hpcad
from hpcad.arrays import Array
from hpcad.geometry.shape.shape import Shape
from hpcad.io.flow_fields import gather_mesh
from hpcad.io.surface import write_surface_csv
from hpcad.mesh import generate
from hpcad.mesh.formats.coordinates import parse_coordinates
from hpcad.model import Model
from hpcad.studies.design.analytic import AnalyticProblem
from hpcad.textfile import read_text

ROOT = Path(__file__).resolve().parents[1]
RAE2822 = ROOT.parent / "shared/meshes/rae2822.dat"
DUCT = {"inlet": "inflow", "outlet": "outflow", "wall": "wall", "symmetry": "symmetry"}


@dataclass(frozen=True)
class Inverse:
    """A model that minimises `pressure_error`, and the shape whose pressure is the target."""

    model: Model
    heights: Array
    """Of the target, at the nodes of the design surface."""

    def miss(self, values: Array) -> float:
        """The farthest that a node is above or below the target."""
        assert self.model.shape is not None
        return float(
            np.abs(self.model.shape.surface_coordinates(values)[:, 1] - self.heights).max()
        )


def nozzle(folder: Path, cells: tuple[int, int] = (94, 19), **shape: Any) -> Inverse:
    """From a straight duct to a sine-shaped throat, in subsonic flow. `shape` sets [shape] keys."""
    tables = {
        "boundaries": DUCT,
        "flow": {"mach": 0.3},
        "shape": {"basis": "bezier", "count": 15} | shape,
    }
    model = hpcad.load(tables, mesh=generate.nozzle(cells, throat=1.0))
    assert model.shape is not None
    x = model.shape.surface.coordinates[:, 0]
    return _inverse(model, tables, 0.5 - 0.1 * np.sin(np.pi * x / 3) ** 2, folder)


def aerofoil(
    folder: Path, resolution: float = 0.8, section: Path = RAE2822, **shape: Any
) -> Inverse:
    """From the NACA 0012 to the RAE 2822, at Mach 0.734 and 2.79°."""
    tables = {
        "mesh": {"file": "naca0012", "resolution": resolution},
        "boundaries": {"airfoil": "wall", "farfield": "farfield"},
        "flow": {"mach": 0.734, "alpha": 2.79},
        "shape": {"basis": "bezier", "count": 30} | shape,
    }
    model = hpcad.load(tables)
    assert model.shape is not None
    return _inverse(model, tables, section_heights(model.shape, section), folder)


def curve_fit(shape: Shape, section: Path = RAE2822) -> AnalyticProblem:
    """Half the mean square of the distance to a section, with no flow."""
    modes = shape.surface_displacement(np.eye(shape.count))[:, 1] / np.sqrt(len(shape.surface))
    wanted = section_heights(shape, section) - shape.surface.coordinates[:, 1]
    wanted /= np.sqrt(len(shape.surface))
    problem = AnalyticProblem(
        lambda x: float(np.sum((modes @ x - wanted) ** 2)) / 2,
        lambda x: modes.T @ (modes @ x - wanted),
        lambda x: modes.T @ modes,
        np.zeros(shape.count),
    )
    problem.levels = shape.prolongations()
    return problem


def section_heights(shape: Shape, section: Path) -> Array:
    """A Selig file's y at the nodes of a symmetric aerofoil of unit chord."""
    points = parse_coordinates(read_text(section), str(section))
    nose = np.arange(len(points)) <= points[:, 0].argmin()
    # y is smooth in ±√x, right round the nose.
    around = np.where(nose, -1, 1) * np.sqrt(points[:, 0] - points[:, 0].min())
    x, y = shape.surface.coordinates.T
    return np.asarray(CubicSpline(around, points[:, 1])(np.where(y > 0, -1, 1) * np.sqrt(abs(x))))


def _inverse(model: Model, tables: dict[str, Any], heights: Array, folder: Path) -> Inverse:
    """Solve the target's flow on the same mesh, moved, and load the case that aims at it."""
    assert model.shape is not None
    motion = np.zeros((*model.shape.surface.coordinates.shape, 1))
    motion[:, 1, 0] = heights - model.shape.surface.coordinates[:, 1]
    moved = gather_mesh(model.domain, model.shape.with_surface_modes(motion).coordinates([1.0]))
    path = folder / "target.csv"
    with hpcad.load({k: v for k, v in tables.items() if k != "shape"}, mesh=moved) as target:
        write_surface_csv(path, target.surface(target.solve()))
    aims = {"measures.pressure_error.file": path, "optimize.minimize": "pressure_error"}
    return Inverse(hpcad.load(tables, aims, mesh=model.whole_mesh()), heights)


def with_settings(model: Model, **changes: Any) -> Model:
    """The same model, with some keys of its [optimize] table changed."""
    table = dataclasses.replace(model.case.optimize, **changes)
    model.case = dataclasses.replace(model.case, optimize=table)
    return model
