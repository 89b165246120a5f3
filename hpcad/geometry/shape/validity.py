"""Refuse coordinates that turn a cell inside out."""

from hpcad.arrays import Array
from hpcad.errors import InputError
from hpcad.mesh.domain import Domain
from hpcad.mesh.quality import inverted_cells


class TangledMesh(InputError):
    """A shape inverts a cell. An optimiser answers it with a shorter step."""


def refuse_inverted_cells(domain: Domain, coordinates: Array) -> None:
    """Collective, of the owned nodes' coordinates. It names the same cell on any partition."""
    part, count, examples = domain.part, 0, []
    for kind, rows in inverted_cells(domain.halo.extended(coordinates), part.cells).items():
        cells = part.cells[kind][rows]
        cells = cells[cells[:, 0] < part.owned]  # other ranks hold copies of some
        count += len(cells)
        if len(cells):
            ids = part.node_ids[cells].tolist()
            first = min(range(len(ids)), key=ids.__getitem__)
            examples.append(
                (ids[first], kind, part.coordinates[cells[first]].mean(axis=0).tolist())
            )
    reports = domain.comm.allgather((count, examples))
    if count := sum(number for number, _ in reports):
        nodes, kind, centre = min(example for _, found in reports for example in found)
        which = "the" if count == 1 else f"{count} cells, among them the"
        raise TangledMesh(
            f"The shape inverts {which} {kind} at ({', '.join(f'{x:.6g}' for x in centre)}) in "
            f"the undeformed mesh, with nodes {', '.join(map(str, nodes))}. "
            "Use smaller or smoother shape values."
        )
