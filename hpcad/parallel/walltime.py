"""Durations as people and SLURM write them."""

import math
import re

from hpcad.errors import InputError

_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_UNITS = ("d(?:ays?)?", "h(?:ours?|rs?)?", "m(?:in(?:ute)?s?)?", "s(?:ec(?:ond)?s?)?")
_FORMS = (  # a pattern, and the seconds in each of its groups
    (_NUMBER, (60,)),
    (rf"(?:(\d+):)?(\d+):{_NUMBER}", (3600, 60, 1)),
    (rf"(\d+)-(\d+)(?::(\d+)(?::{_NUMBER})?)?", (86400, 3600, 60, 1)),
    ("".join(rf"(?:{_NUMBER} *{unit} *)?" for unit in _UNITS), (86400, 3600, 60, 1)),
)


def parse_walltime(text: str) -> float:
    """Seconds, from "90m", "1h30m", "45s" or a form of SLURM's, in which "30" means minutes."""
    plain = text.strip().lower()
    if plain in ("unlimited", "infinite"):
        return math.inf
    for pattern, units in _FORMS:
        if plain and (match := re.fullmatch(pattern, plain)):
            return sum(float(n or 0) * unit for n, unit in zip(match.groups(), units, strict=True))
    raise InputError(
        f"The wall time {text!r} is not a duration. Write it as 90m, 1h30m or 45s, or as SLURM "
        "does: MINUTES, MM:SS, HH:MM:SS or DAYS-HH:MM:SS."
    )
