"""Target pressure coefficients: read from a table, and carried over to a mesh's walls."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcad.arrays import Array, Indices
from hpcad.errors import InputError
from hpcad.geometry.shape.surface import Surface
from hpcad.mesh.curves import ordered_curves
from hpcad.mesh.domain import Domain
from hpcad.parallel.collective import on_root
from hpcad.textfile import read_text

_HEADINGS = {"pressurecoefficient": "cp", "xc": "x", "yc": "y", "pointid": "node"}
_DECIMAL_COMMAS = re.compile(r"([-+\u2212]?\d+(,\d+)?([eE][-+]?\d+)?( +|$)){2,}")
_COMMENT = re.compile(r"\s*([%!]|#(?!N/A|[A-Z/0]+[!?]))")  # but not a spreadsheet's error
_UNNAMED = {2: ["x", "cp"], 3: ["x", "y", "cp"]}
_FORMS = "Give the surface.csv of a flow, or lines of x and Cp from the trailing edge over the top."

Table = dict[str, Array]
"""Columns: x and cp, and any of y, node and marker."""


def target_on(domain: Domain, markers: Sequence[str], path: Path) -> tuple[Surface, Array]:
    """Collective. The markers' surface, with the target at each node, or NaN where it has none."""
    table = on_root(domain.comm, lambda: read_target(path))
    surface = Surface.gather(domain, markers)
    target = _by_node(table, surface)
    if target is None and domain.dimension == 3:
        raise InputError(
            f"{path} does not list the nodes of {', '.join(markers)}. In 3D, give the surface.csv "
            "of a flow on this mesh, with any shape applied, and edit its pressures as you wish."
        )
    if target is None:
        target = np.full(len(surface), np.nan)
        for name in markers:
            part = Surface.gather(domain, [name])
            found = _by_position(_of_marker(table, name, path), part, path)
            target[np.searchsorted(surface.node_ids, part.node_ids)] = found
    if np.isnan(target).all():
        raise InputError(f"No x in {path} lies along {', '.join(markers)}: check its units.")
    return surface, target


def read_target(path: Path) -> Table:
    """Named columns, or x and Cp, or x, y and Cp, however they are separated."""
    heading: list[str] = []
    rows: list[list[str]] = []
    for number, line in enumerate(unicodedata.normalize("NFKC", read_text(path)).split("\n"), 1):
        cells = _cells(line.strip().lstrip("#%!").strip() if not rows else line.split("#")[0])
        names = [re.sub(r"[^a-z]", "", cell.lower()) for cell in cells]
        names = [_HEADINGS.get(name, name) for name in names]
        if "x" in names and "cp" in names and not rows:
            heading = names
        elif not line.strip(" \t,;") or _COMMENT.match(line):
            continue
        elif rows or _begins_table(cells, heading):
            heading = heading or _UNNAMED.get(len(cells), [])
            if not heading or not _is_data(cells, heading):
                raise InputError(
                    f"{path}, line {number}: {line.strip()[:60]!r} is no row. {_FORMS}"
                )
            rows.append(cells)
    if len(rows) < 2:
        raise InputError(f"{path} holds no table of pressures. {_FORMS}")
    columns = dict(zip(heading, zip(*rows, strict=True), strict=True))
    table = {k: np.array([_number(v) for v in columns[k]]) for k in columns if _is_numeric(k)}
    return table | {k: np.array(columns[k]) for k in columns if k == "marker"}


def _is_numeric(name: str) -> bool:
    return name in ("x", "y", "cp", "node")


def _cells(line: str) -> list[str]:
    line = line.strip()
    separator = next((s for s in ";\t" if s in line), ",")
    if separator not in line or _DECIMAL_COMMAS.fullmatch(line):
        return line.split()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells if cell.strip()]


def _number(text: str) -> float:
    try:
        return float(re.sub("[dD]", "e", text).replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return np.nan


def _begins_table(cells: list[str], heading: list[str]) -> bool:
    """A first row with a bad cell must be refused, and not passed over as a title."""
    if heading:
        return any(character.isdigit() for cell in cells for character in cell)
    unusable = any(cell.lower().strip("+-") in ("nan", "inf") for cell in cells)
    return len(cells) > 1 and bool(np.isfinite(_number(cells[0])) or unusable)


def _is_data(cells: list[str], heading: list[str]) -> bool:
    if heading and len(cells) != len(heading):
        return False
    numbers = [c for k, c in enumerate(cells) if not heading or _is_numeric(heading[k])]
    return len(cells) > 1 and bool(np.isfinite([_number(cell) for cell in numbers]).all())


def _by_node(table: Table, surface: Surface) -> Array | None:
    """The target, if the table is of this very mesh."""
    if "node" not in table:
        return None
    _, rows, found = np.intersect1d(table["node"], surface.node_ids, return_indices=True)
    if len(found) < len(surface):
        return None
    x = surface.coordinates[:, 0]
    allowed = (1e-6 if surface.dimension == 2 else 0.1) * np.ptp(x)
    return table["cp"][rows] if np.abs(table["x"][rows] - x).max() <= allowed else None


def _of_marker(table: Table, name: str, path: Path) -> Table:
    labels = np.char.lower(table.get("marker", np.array([""])))
    if len(set(labels)) == 1:
        return table
    if name.lower() not in labels:
        raise InputError(
            f"{path} has no marker {name!r}: name the target's markers in the measure."
        )
    return {key: column[labels == name.lower()] for key, column in table.items()}


def _by_position(table: Table, surface: Surface, path: Path) -> Array:
    """Interpolate along x: on each side of a section, by the fraction of its chord."""
    curves = ordered_curves(surface.simplices)
    if len(curves) != 1:
        raise InputError("A target pressure needs one curve in each marker: split the marker.")
    nodes, target = curves[0].nodes[::-1], np.full(len(surface), np.nan)
    x, given = surface.coordinates[:, 0], table["x"]
    turns = np.count_nonzero(np.diff(np.sign(np.diff(given)[np.diff(given) != 0])))
    if not curves[0].closed:
        sides = [(nodes, np.arange(len(given)))]
    elif not turns:
        raise InputError(f"{path} has the pressure on one side only. {_FORMS}")
    else:
        given = x.min() + (given - given.min()) / np.ptp(given) * np.ptp(x)
        mine = [nodes[side] for side in _sides(x[nodes], None)]
        sides = list(zip(mine, _sides(given, table.get("y")), strict=True))
    for side, rows in sides:
        rows = rows[np.argsort(given[rows], kind="stable")]
        slack = 1e-6 * np.ptp(x) if not curves[0].closed else np.inf
        covered = side[(given[rows[0]] - slack <= x[side]) & (x[side] <= given[rows[-1]] + slack)]
        target[covered] = np.interp(x[covered], given[rows], table["cp"][rows])
    return target


def _sides(x: Array, y: Array | None) -> list[Indices]:
    """The rows of the upper and the lower side. Without y, the upper one is listed first."""
    rows = np.arange(len(x))
    drops = np.flatnonzero(np.diff(x) < -0.5 * np.ptp(x))
    if len(drops) == 1 and (np.delete(np.diff(x), drops) >= 0).all():  # both run from the nose
        sides = np.split(rows, drops + 1)
    else:
        tail = 0 if x[0] > x.max() - 0.02 * np.ptp(x) else int(x.argmax())
        loop = np.roll(rows, -tail)
        nose = int(x[loop].argmin())
        closing = loop[:1] if x[loop[-1]] < x[loop[0]] - 1e-9 * np.ptp(x) else loop[:0]
        sides = [loop[: nose + 1], np.append(loop[nose:], closing)]
        sides = sides[::-1] if y is None and x.argmin() == 0 and tail else sides
    if y is not None:
        stations = np.linspace(x.min(), x.max(), 21)
        ordered = [side[np.argsort(x[side])] for side in sides]
        sides = sorted(ordered, key=lambda side: -np.interp(stations, x[side], y[side]).sum())
    return sides
