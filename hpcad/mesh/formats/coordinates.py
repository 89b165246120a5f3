"""Aerofoil coordinates as databases, XFOIL and spreadsheets write them."""

import logging
import re

import numpy as np

from hpcad.arrays import Array
from hpcad.errors import InputError
from hpcad.mesh.formats.table import excerpt, line_error, to_number

_COMMENT = re.compile(r"[#!].*|^\s*(%|//).*")
_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d*(,\d+)?([eEdD][-+]?\d+)?")
_OTHER_CURVE = re.compile(r"\W*(camber|chord|mean) ?line\W*", re.IGNORECASE)
_PAIR = re.compile(r"\s*\(([^()]*)\),?\s*")
_AXIS = re.compile(r"([xyz])(/c|_c|\(\w*\)|\[\w*\])?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]")
_MAX_LINES = 100_000
_NEXT_ELEMENT = 999.0  # MSES parts the elements of a high-lift section with this


def parse_coordinates(text: str, name: str) -> Array:
    """The points in the file's order, scaled to a unit chord if they are in other units."""
    rows = _rows(text, name)
    if len(rows) < 4:
        raise _unknown_format(name)
    rows = _without_counts(rows, name)
    width = len(rows[len(rows) // 2][1])
    for line, values in rows:
        if len(values) != width:
            raise line_error(
                name,
                line,
                f"expected {width} numbers as on the other lines, but found {len(values)}. "
                "Correct the line.",
            )
        if not all(abs(value) < 1e30 for value in values):
            raise line_error(name, line, "a coordinate is NaN, infinite or huge. Correct it.")
    points = _plane(np.array([values for _, values in rows]), name)
    breaks = np.flatnonzero((np.abs(points - _NEXT_ELEMENT) < 1).all(axis=1))
    if len(breaks):
        raise line_error(
            name,
            rows[breaks[0]][0],
            "a second element begins, and hpcad meshes one. Mesh the section with Gmsh.",
        )
    # Rounding makes percent and unit chord give the same bits, and so the same mesh.
    return np.round(_unit_chord(points, name), 12) + 0.0


def _unknown_format(name: str) -> InputError:
    return InputError(
        f"{name} is in no format that hpcad reads. Give an SU2, Gmsh or CGNS mesh, "
        "or an aerofoil's coordinates as one x y pair on each line."
    )


def _rows(text: str, name: str) -> list[tuple[int, list[float]]]:
    """Each line of numbers, with its number. Titles, headings and closing notes are passed over."""
    if text.count("\n") > _MAX_LINES:
        raise _unknown_format(name)
    rows: list[tuple[int, list[float]]] = []
    columns: list[int] = []
    width = 0
    suspect: InputError | None = None
    for line, row in enumerate(text.split("\n"), 1):
        if len(rows) > 3 and _OTHER_CURVE.fullmatch(row):
            break
        fields = _words(_COMMENT.sub("", row))
        if not rows:
            columns = _named_columns(fields) or columns
        wanted = columns if columns and len(fields) > max(columns) else range(len(fields))
        words = [to_number(fields[column]) for column in wanted]
        values = [value for value in words if value is not None]
        if words and len(values) == len(words):
            if suspect:
                raise suspect
            rows.append((line, values))
            width = len(fields)
        elif values and any(len(earlier) > 1 for _, earlier in rows):
            suspect = line_error(
                name, line, f"expected x and y, but found {excerpt(row)}. Correct the line."
            )
            if len(fields) <= width and words[0] is not None:  # else it may be a closing note
                raise suspect
    return rows


def _named_columns(heading: list[str]) -> list[int]:
    """Where x, y and z stand, if a heading names x and at least one other, once each."""
    names = [_AXIS.fullmatch(word) for word in heading if not _UNIT.fullmatch(word)]
    axes = sorted((name[1].lower(), column) for column, name in enumerate(names) if name)
    if "".join(axis for axis, _ in axes) not in ("xy", "xz", "xyz"):
        return []
    return [column for _, column in axes]


def _words(row: str) -> list[str]:
    """Commas part the numbers, unless something else does and they read as decimal commas."""
    quoted = re.sub(r'"\s*,\s*"|(?<=\d),"|",', ";", row)
    if pair := _PAIR.fullmatch(quoted):
        quoted = pair[1]
    words = re.sub("[;|\"']", " ", quoted).split()
    if len(words) > 1 and all(_DECIMAL_COMMA.fullmatch(word) for word in words):
        return [word.replace(",", ".") for word in words]
    return [part for word in words for part in word.split(",") if part]


def _without_counts(
    rows: list[tuple[int, list[float]]], name: str
) -> list[tuple[int, list[float]]]:
    """Drop what precedes the points: a numeric title, MSES's domain, or a count of the points."""
    width = len(rows[len(rows) // 2][1])
    while len(rows[0][1]) != width:
        rows = rows[1:]
    (line, first), rest = rows[0], rows[1:]
    if width == 2 and rest and all(value > 1 and value.is_integer() for value in first):
        heights = [abs(values[-1]) for _, values in rest]
        if sum(first) == len(rest):
            return rest
        if first[1] > 1.5 * max(heights):
            raise line_error(
                name,
                line,
                f"{first[0]:g} and {first[1]:g} points are announced, but {len(rest)} follow. "
                "Correct the counts or, if the file is truncated, copy it again.",
            )
    return rows


def _plane(table: Array, name: str) -> Array:
    """Drop a column that numbers the points, and one that is constant."""
    if table.shape[1] > 2 and (np.diff(table[:, 0]) == 1).all():
        table = table[:, 1:]
    if table.shape[1] > 2:
        table = table[:, (table != table[0]).any(axis=0)]
    if table.shape[1] != 2:
        raise _unknown_format(name)
    return table


def _unit_chord(points: Array, name: str) -> Array:
    chord = float(np.ptp(points[:, 0]))
    if chord < 1e-30 or abs(chord - 1) < 0.05:
        return points
    if abs(chord - 100) < 5:
        return points / 100
    logging.getLogger("hpcad").warning(
        "%s has a chord of %g. It is scaled to run from x = 0 to 1.", name, chord
    )
    return np.asarray((points - (points[:, 0].min(), 0)) / chord)
