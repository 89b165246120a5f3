"""NACA four-digit sections, with the last coefficient that closes the trailing edge."""

import re

import numpy as np

from hpcad.arrays import Array
from hpcad.errors import InputError

_NAME = re.compile(r"naca[\s_-]*([0-9][0-9a-z()_-]*)", re.IGNORECASE)


def naca_digits(name: str) -> str | None:
    """The designation in a name such as "naca0012" or "NACA 2412". None for any other name."""
    match = _NAME.fullmatch(name.strip())
    return match[1] if match else None


def half_thickness(x: Array, thickness: float) -> Array:
    """The distance from the camber line to either surface, on a unit chord."""
    polynomial = x * (-0.1260 + x * (-0.3516 + x * (0.2843 - 0.1036 * x)))
    return np.asarray(5 * thickness * (0.2969 * np.sqrt(x) + polynomial))


def naca_points(digits: str, per_side: int = 200) -> Array:
    """The section of unit chord, in Selig order."""
    if not re.fullmatch(r"[0-9]{4}", digits):
        raise InputError(
            f"NACA {digits} is neither a file nor a four-digit section. "
            "Give a name such as naca2412, or a file of the aerofoil's coordinates."
        )
    camber, crest, thickness = int(digits[0]) / 100, int(digits[1]) / 10, int(digits[2:]) / 100
    if not thickness:
        raise InputError(f"NACA {digits} has no thickness. Make its last two digits 01 or more.")
    if camber and not crest:
        raise InputError(f"NACA {digits} has its camber at the nose. Make its second digit 1 to 9.")
    x = (1 - np.cos(np.linspace(0, np.pi, per_side + 1))) / 2
    bend = camber / np.where(x < crest, crest, 1 - crest) ** 2
    middle = x + 1j * (camber - bend * (x - crest) ** 2)
    offset = 1j * np.exp(1j * np.arctan(2 * bend * (crest - x))) * half_thickness(x, thickness)
    loop = np.concatenate([(middle + offset)[::-1], (middle - offset)[1:]])
    loop[[0, -1]] = 1.0
    return np.column_stack([loop.real, loop.imag])
