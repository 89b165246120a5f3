"""The `[correction]` table."""

from dataclasses import dataclass
from typing import Literal

from hpcad.errors import InputError


@dataclass(frozen=True)
class CorrectionSettings:
    """Which outputs are corrected, and toward what."""

    outputs: tuple[str, ...] | None = None
    """By default, those of `derivatives.outputs`."""
    residual: Literal["auto", "order", "refined"] = "auto"
    """`order` is the second-order scheme on the same mesh; `refined`, the case's scheme with every
    edge halved. `auto` is `order` for a first-order scheme, and `refined` otherwise."""
    adjoint: Literal["accurate", "own"] = "accurate"
    """`accurate` solves the adjoint of that residual. `own` takes the flow's, which is cheaper."""
    curved: bool = True
    """`refined`: whether new wall nodes lie on the smooth surface, and not on the old faces."""

    def __post_init__(self) -> None:
        if self.outputs is not None and not self.outputs:
            raise InputError("correction.outputs is empty: name at least one, or leave it out.")
