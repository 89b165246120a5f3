"""The `[derivatives]` table."""

from dataclasses import dataclass
from typing import Literal

from hpcad.errors import InputError

Method = Literal["auto", "reduced", "tot", "tor"]


@dataclass(frozen=True)
class Derivatives:
    """Which derivatives are wanted, and how."""

    outputs: tuple[str, ...] = ("drag", "lift", "moment")
    controls: tuple[str, ...] | None = None
    """Names such as "mach", "shape" or "shape[3]". By default, all that the problem has."""
    method: Method = "auto"
    rtol: float = 1e-8
    """Of each tangent and adjoint solve."""

    def __post_init__(self) -> None:
        if not 0 < self.rtol < 1:
            raise InputError(f"derivatives.rtol is {self.rtol}: make it between 0 and 1.")
        for key in ("outputs", "controls"):
            if getattr(self, key) is not None and not getattr(self, key):
                raise InputError(f"derivatives.{key} is empty: name at least one, or leave it out.")
