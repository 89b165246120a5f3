"""Measured values of controls, from a CSV file however a spreadsheet or an editor saved it."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcad import progress
from hpcad.arrays import Array
from hpcad.errors import InputError
from hpcad.textfile import read_text

_UNIT = re.compile(r"\s*(\([^)]*\)|\[\D*\])$")
_UNITS = re.compile(r"[(\[]?(|-|°|deg|degrees?|m|mm)[)\]]?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")


def read_measurements(path: Path, controls: Sequence[str]) -> tuple[list[str], Array]:
    """The controls that the file has columns for, and its (rows, columns) of their values."""
    lines = read_text(path).split("\n")
    start, delimiter, headings, columns = _find_header(lines, controls, path)
    if others := [h for k, h in enumerate(headings) if h and k not in columns]:
        text = f"{path.name}: no control is named {', '.join(map(repr, others[:8]))}, so not used."
        progress.report(progress.Note(text, warning=True))
    rows: list[list[float]] = []
    reader = csv.reader(_spaced(lines[start + 1 :], delimiter), **_dialect(delimiter))
    try:
        for raw in reader:
            cells, where = [c.strip() for c in raw], f"{path}, line {start + 1 + reader.line_num}"
            is_units = not rows and all(_UNITS.fullmatch(cell) for cell in cells)
            if not any(cells) or is_units or cells == headings or _is_comment(cells, columns):
                continue
            if any(cells[len(headings) :]):
                raise InputError(
                    f"{where} has more values than there are headings. If its numbers have "
                    "decimal commas, save the file with semicolons between the values."
                )
            cells += [""] * len(headings)
            rows.append([_number(cells[k], name, where) for k, name in columns.items()])
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Save it again as CSV.") from None
    if len(rows) < 2:
        raise InputError(f"{path} has {len(rows)} row(s) of values: a spread needs at least 2.")
    order = np.argsort([list(controls).index(name) for name in columns.values()])
    return [list(columns.values())[k] for k in order], np.array(rows)[:, order]


def _find_header(
    lines: list[str], controls: Sequence[str], path: Path
) -> tuple[int, str, list[str], dict[int, str]]:
    """The last line before the numbers that names the most controls, and how it is divided."""
    known = {name.casefold(): name for name in controls}
    best: tuple[int, str, list[str], dict[int, str]] = (0, "", [], {})
    for number, line in enumerate(lines[:100]):
        text = line.lstrip("#% ")[: csv.field_size_limit()]
        for delimiter in [d for d in "\t;,|" if d in text] or [";", " "]:
            cells = next(csv.reader(_spaced([text], delimiter), **_dialect(delimiter)), [])
            cells = [cell.strip() for cell in cells]
            names = [_UNIT.sub("", cell).strip("'").casefold() for cell in cells]
            found = {k: known[name] for k, name in enumerate(names) if name in known}
            if len(found) > len(best[3]) or (
                found and len(found) == len(best[3]) and number > best[0] and line[0] not in "#%"
            ):
                best = (number, delimiter, cells, found)
        if best[3] and _NUMBER.match(text.lstrip("\"'\t;,")):
            break
    names = list(best[3].values())
    if not names:
        shown = ", ".join(controls[:6]) + (", ..." if len(controls) > 6 else "")
        raise InputError(f"{path} has no heading that names a control. Head its columns {shown}.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path} has two columns for {twice[0]}: remove one.")
    for k, name in best[3].items():
        if re.search(r"[(\[]\s*rad", best[2][k], re.IGNORECASE):
            raise InputError(f"{path} has {name} in radians: give it in the case's own units.")
    return best


def _is_comment(cells: list[str], columns: dict[int, str]) -> bool:
    """A spreadsheet's "#N/A" is none, nor is a label such as "#12" in a column of its own."""
    label = 0 not in columns and re.fullmatch(r"#\w+", cells[0]) and len(cells) > 1
    error = re.fullmatch(r"#([A-Z]+[/!?][\w/!?]*|NV)", cells[0])
    too_narrow = set(cells[0]) == {"#"} and any(cells[1:])
    return cells[0].startswith("#") and not (label or error or too_narrow)


def _dialect(delimiter: str) -> dict:
    return {"delimiter": delimiter, "skipinitialspace": True}


def _spaced(lines: list[str], delimiter: str) -> list[str]:
    return [" ".join(line.split()) for line in lines] if delimiter == " " else lines


def _number(cell: str, name: str, where: str) -> float:
    # A comma that survived the splitting is a decimal one. Fortran writes exponents with a D.
    text = cell.strip("'°").casefold().replace("−", "-").replace(",", ".").replace("d", "e")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        found = f"is {cell[:40]!r}, not a number" if cell else "is missing"
        raise InputError(f"{where}: {name} {found}. Correct it, or remove the row.")
    return float(text)
