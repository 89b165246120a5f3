"""Keep names from users' files as text, wherever they are written."""

import re


def printable(name: str) -> str:
    """Without the control characters that XML forbids and that terminals obey."""
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in name)


def spreadsheet_text(name: str) -> str:
    """A CSV cell that no spreadsheet takes for a formula."""
    name = printable(name)
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name


def plot_text(name: str) -> str:
    """A label that Matplotlib neither typesets as mathematics nor hides from a legend."""
    name = printable(name).replace("$", r"\$")
    return " " + name if name.startswith("_") else name


def file_text(name: str) -> str:
    """A part of a file name that stays inside its folder."""
    return re.sub(r"[^\w.+-]+", "_", name).strip(".")[:100] or "_"
