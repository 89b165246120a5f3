"""One unstructured CGNS zone. Boundary conditions become markers, or else sections of faces do."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcad.arrays import Array, Indices
from hpcad.mesh.cells import KINDS
from hpcad.mesh.faces import among, boundary_faces
from hpcad.mesh.formats.cgns_tree import Node, open_tree
from hpcad.mesh.formats.elements import Elements
from hpcad.mesh.mesh import Connectivity, Mesh
from hpcad.mesh.origin import Origin

_TYPES = {
    number: (kind, nodes)
    for kind, widths in {
        "point": {2: 1},
        "line": {3: 2, 4: 3},
        "triangle": {5: 3, 6: 6},
        "quadrilateral": {7: 4, 8: 8, 9: 9},
        "tetrahedron": {10: 4, 11: 10},
        "pyramid": {12: 5, 21: 13, 13: 14},
        "prism": {14: 6, 15: 15, 16: 18},
        "hexahedron": {17: 8, 18: 20, 19: 27},
    }.items()
    for number, nodes in widths.items()
}
_MIXED = 20


@dataclass(frozen=True)
class _Block:
    section: str
    kind: str
    numbers: Indices
    nodes: Indices


def parse_cgns(data: bytes, name: str) -> tuple[Mesh, Origin]:
    """Parse the bytes of an HDF5 file."""
    with open_tree(data, name) as root:
        base, zone = _only_zone(root)
        coordinates = _coordinates(zone)
        blocks = [
            block
            for section in zone.children("Elements_t")
            for block in _blocks(section, len(coordinates))
        ]
        blocks.sort(key=lambda block: block.numbers[0])
        dimension = max((KINDS[block.kind].dimension for block in blocks), default=0)
        elements = Elements(name, "element")
        for block in blocks:
            if KINDS[block.kind].dimension == dimension:
                elements.add_cells(block.kind, block.nodes, block.numbers)
        if dimension > 1:
            faces = [block for block in blocks if KINDS[block.kind].dimension == dimension - 1]
            _add_markers(base, zone, faces, elements)
    return elements.mesh(coordinates)


def _only_zone(root: Node) -> tuple[Node, Node]:
    zones = [(base, z) for base in root.children("CGNSBase_t") for z in base.children("Zone_t")]
    if not zones:
        raise root.error("this HDF5 file has no CGNS zone. Export the mesh as CGNS.")
    if len(zones) > 1:
        raise root.error(
            f"the file has {len(zones)} zones, and hpcad solves on one. "
            "Merge them, or save the fluid zone alone."
        )
    base, zone = zones[0]
    if zone.child("ZoneType_t", "ZoneType").text() != "Unstructured":
        raise zone.error("the zone is structured. Export it as one unstructured zone.")
    return base, zone


def _coordinates(zone: Node) -> Array:
    grid, count = zone.child("GridCoordinates_t", "GridCoordinates"), zone.integers(1)[0]
    axes = "XYZ" if grid.find("DataArray_t", "CoordinateZ") else "XY"
    columns = [grid.child("DataArray_t", f"Coordinate{axis}").array() for axis in axes]
    if any(len(column) != count for column in columns):
        raise grid.error(
            f"the zone announces {count} nodes, but the coordinates number "
            f"{[len(column) for column in columns]}. Export the mesh again."
        )
    return np.column_stack(columns).astype(np.float64)


def _blocks(section: Node, node_count: int) -> Iterator[_Block]:
    element_type = int(section.integers(1)[0])
    if element_type != _MIXED and element_type not in _TYPES:
        raise _unknown_type(section, element_type)
    first, last = section.child("IndexRange_t", "ElementRange").integers(2)[:2].tolist()
    values = section.child("DataArray_t", "ElementConnectivity").integers()
    if element_type == _MIXED:
        starts, end = _mixed_starts(values, section)
        types = values[starts - 1]
    else:
        starts = np.arange(0, len(values), _TYPES[element_type][1])
        types, end = np.full(len(starts), element_type), len(starts) * _TYPES[element_type][1]
    if len(starts) != last - first + 1 or end != len(values):
        raise section.error(
            f"the range announces {last - first + 1} elements, but the connectivity does not "
            "match it. Export the mesh again."
        )
    for number in np.unique(types).tolist():
        kind, rows = _TYPES[number][0], np.flatnonzero(types == number)
        if kind == "point":
            continue
        nodes = values[starts[rows, None] + np.arange(KINDS[kind].vertices)]
        outside = (nodes < 1) | (nodes > node_count)
        if outside.any():
            row, column = np.argwhere(outside)[0]
            raise section.error(
                f"element {first + rows[row]} refers to node {nodes[row, column]}, which is out "
                f"of range: nodes run from 1 to {node_count}. Export the mesh again."
            )
        yield _Block(section.name, kind, first + rows, nodes - 1)


def _unknown_type(section: Node, number: int) -> Exception:
    what = "a polygon or polyhedron" if number in (22, 23) else "not of order 1 or 2"
    return section.error(f"element type {number} is {what}. Export standard linear elements.")


def _mixed_starts(values: Indices, section: Node) -> tuple[Indices, int]:
    """Where each element's nodes start, after its type. Files before CGNS 4 do not say."""
    starts, at, items = [], 0, values.data
    while at < len(items):
        if items[at] not in _TYPES:
            raise _unknown_type(section, items[at])
        starts.append(at + 1)
        at += 1 + _TYPES[items[at]][1]
    return np.array(starts, np.int64), at


def _add_markers(base: Node, zone: Node, faces: list[_Block], elements: Elements) -> None:
    sections = {block.section.lower() for block in faces}
    free = [np.ones(len(block.numbers), bool) for block in faces]
    by_nodes = []
    for condition in (c for group in zone.children("ZoneBC_t") for c in group.children("BC_t")):
        marker = _marker_name(base, condition)
        points = condition.find("IndexArray_t", "PointList", "ElementList")
        points = points or condition.find("IndexRange_t", "PointRange", "ElementRange")
        if points is None:
            continue
        location = condition.find("GridLocation_t")
        if points.name.startswith("Point") and (not location or location.text() == "Vertex"):
            if not {marker.lower(), condition.name.lower()} & sections:
                by_nodes.append((marker, points))
                continue
            members = [
                block.section.lower() in (marker.lower(), condition.name.lower()) for block in faces
            ]
            chosen = [
                np.full(len(block.numbers), m) for block, m in zip(faces, members, strict=True)
            ]
        else:
            chosen = [_listed(block.numbers, points) for block in faces]
        for block, rows, unclaimed in zip(faces, chosen, free, strict=True):
            if rows.any():
                elements.add_faces(marker, block.kind, block.nodes[rows], block.numbers[rows])
                unclaimed &= ~rows
    taken = _mark_by_nodes(by_nodes, elements)
    for block, rows in zip(faces, free, strict=True):
        if block.kind in taken:
            rows &= ~among(block.nodes, taken[block.kind])
        if rows.any():
            elements.add_faces(block.section, block.kind, block.nodes[rows], block.numbers[rows])


def _mark_by_nodes(conditions: list[tuple[str, Node]], elements: Elements) -> Connectivity:
    """Give each condition the boundary faces whose nodes it lists, and return all of those."""
    taken = {}
    for kind, outer in (boundary_faces(elements.cells()) if conditions else {}).items():
        inside = np.array([_listed(outer + 1, points).all(axis=1) for _, points in conditions])
        # A narrow patch can lie wholly on the rim of a larger one, as a blunt trailing edge does.
        owner = np.where(inside, inside.sum(axis=1)[:, None], len(outer) + 1).argmin(axis=0)
        for index, (marker, _) in enumerate(conditions):
            nodes = outer[inside[index] & (owner == index)]
            elements.add_faces(marker, kind, nodes, np.zeros(len(nodes), np.int64))
        taken[kind] = outer[inside.any(axis=0)]
    return taken


def _listed(numbers: Indices, points: Node) -> Array:
    if points.name.endswith("List"):
        return np.isin(numbers, points.integers())
    low, high = sorted(points.integers(2)[:2])
    return np.asarray((low <= numbers) & (numbers <= high))


def _marker_name(base: Node, condition: Node) -> str:
    """A condition that defers to a family takes its name, or that of the family's own family."""
    family = condition.find("FamilyName_t")
    if family is None or condition.text() not in ("FamilySpecified", "Null"):
        return condition.name
    name = family.text().rpartition("/")[2]
    definition = base.find("Family_t", name)
    parent = definition.find("FamilyName_t") if definition else None  # Gmsh's physical name
    name = parent.text().rpartition("/")[2] if parent else name
    return condition.name if name in ("", "Unspecified") else name
