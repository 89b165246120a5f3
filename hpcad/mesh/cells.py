"""The kinds of cell, with their vertices in VTK's order (which SU2 shares)."""

from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class CellKind:
    """A reference cell.

    In a positively oriented cell every side faces outward: a 2D side has the cell on its left,
    and a 3D side runs anticlockwise when seen from outside.
    """

    name: str
    dimension: int
    vertices: int
    vtk_type: int
    sides: tuple[tuple[int, ...], ...]

    @cached_property
    def edges(self) -> tuple[tuple[int, int], ...]:
        """Each pair of joined vertices, the lower first."""
        pairs = {
            (min(a, b), max(a, b))
            for side in self.sides
            for a, b in zip(side, side[1:] + side[:1], strict=True)
        }
        return tuple(sorted(pair for pair in pairs if pair[0] != pair[1]))


KINDS = {
    kind.name: kind
    for kind in (
        CellKind("line", 1, 2, 3, ((0,), (1,))),
        CellKind("triangle", 2, 3, 5, ((0, 1), (1, 2), (2, 0))),
        CellKind("quadrilateral", 2, 4, 9, ((0, 1), (1, 2), (2, 3), (3, 0))),
        CellKind("tetrahedron", 3, 4, 10, ((0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3))),
        CellKind("pyramid", 3, 5, 14, ((0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4))),
        CellKind(
            "prism", 3, 6, 13, ((0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0))
        ),
        CellKind(
            "hexahedron",
            3,
            8,
            12,
            ((0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)),
        ),
    )
}
