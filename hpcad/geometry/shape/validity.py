"""Find shapes that turn a cell inside out, or whose sides pass through each other."""

import numpy as np

from hpcad.arrays import Array
from hpcad.errors import InputError
from hpcad.geometry.shape.surface import Surface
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


def crossing(surface: Surface) -> Array | None:
    """A point where two opposed parts of a surface meet, as at a thickness below zero, or None."""
    from scipy.spatial import cKDTree

    simplices, vectors = surface.simplices, surface.simplex_vectors
    if not len(simplices):
        return None
    corners = surface.coordinates[simplices]
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    tree = cKDTree(centres)
    for rows in np.array_split(np.arange(len(radii)), len(radii) // 4096 + 1):
        # Of two simplices that meet, the larger finds the other within twice its own radius.
        near = tree.query_ball_point(centres[rows], 2 * radii[rows], return_sorted=False)
        a, b = np.repeat(rows, [len(found) for found in near]), np.concatenate(near)
        opposed = np.einsum("pd,pd->p", vectors[a], vectors[b]) < 0
        a, b = a[opposed], b[opposed]
        for cut, cutting in ((a, b), (b, a)):
            for end in range(surface.dimension):
                ends = simplices[cutting][:, [end - 1, end]]
                apart = (ends[:, :, None] != simplices[cut][:, None, :]).all(axis=(1, 2))
                points = _piercings(surface.coordinates[ends[apart]], corners[cut[apart]])
                if len(points):
                    return np.asarray(points[0])
    return None


def _piercings(segments: Array, corners: Array) -> Array:
    """The points at which segments pass through their simplices."""
    along = segments[:, 1] - segments[:, 0]
    system = np.concatenate([corners[:, 1:] - corners[:, :1], -along[:, None]], axis=1)
    skew = np.abs(np.linalg.det(system)) > 1e-10 * np.linalg.norm(system, axis=2).prod(axis=1)
    offsets = (segments[:, 0] - corners[:, 0])[skew, :, None]
    fractions = np.linalg.solve(system[skew].transpose(0, 2, 1), offsets)[:, :, 0]
    # A simplex includes its rim: on a symmetric mesh, edges pass exactly through edges.
    within = (fractions[:, :-1] > -1e-9).all(axis=1) & (fractions[:, :-1].sum(axis=1) < 1 + 1e-9)
    within &= np.abs(fractions[:, -1] - 0.5) < 0.5 - 1e-9
    return np.asarray((segments[skew, 0] + fractions[:, -1:] * along[skew])[within])
