"""Gmsh's MSH files: physical groups of faces become markers."""

import logging
import re
from dataclasses import replace

import numpy as np

from hpcad.arrays import Indices
from hpcad.errors import InputError
from hpcad.mesh.faces import among, boundary_faces, row_keys
from hpcad.mesh.formats.elements import Elements
from hpcad.mesh.formats.gmsh_blocks import Block, read_blocks, read_nodes
from hpcad.mesh.formats.gmsh_sections import Sections
from hpcad.mesh.mesh import Mesh
from hpcad.mesh.origin import Origin

_SIGNATURE = re.compile(r"\$MeshFormat\s")
_PHYSICAL_NAME = re.compile(
    r"^[^\S\n]*([0-3])[^\S\n]+-?([0-9]{1,18})[^\S\n]+(\".*\"|\S.*)", re.MULTILINE
)


def is_gmsh(text: str) -> bool:
    return _SIGNATURE.search(text) is not None


def parse_gmsh(data: bytes, name: str) -> tuple[Mesh, Origin]:
    """Parse a binary file, or a text file in UTF-8."""
    sections = Sections(data, name)
    tags, coordinates = read_nodes(sections)
    blocks = read_blocks(sections)
    dimension = max((block.dimension for block in blocks), default=0)
    number = _Numbering(tags, name)
    elements = Elements(name, "element")
    for block in _fluid([block for block in blocks if block.dimension == dimension]):
        elements.add_cells(block.kind, number(block), block.numbers)

    names = _group_names(sections, dimension - 1)
    faces = [block for block in blocks if block.dimension == dimension - 1]
    for block in faces:
        for group in block.groups:
            elements.add_faces(
                names.get(group) or str(group), block.kind, number(block), block.numbers
            )
    if faces and not any(block.groups for block in faces):
        if names:
            logging.getLogger("hpcad").warning(
                "%s names physical groups but puts no face in them, as format 2.2 does when all "
                "elements are saved. Markers are named after Gmsh's entities; format 4.1 keeps "
                "your names.",
                name,
            )
        _mark_entities([replace(block, nodes=number(block)) for block in faces], elements)
    return elements.mesh(coordinates)


class _Numbering:
    """From Gmsh's node tags, which may have gaps and any order, to rows of the coordinates."""

    def __init__(self, tags: Indices, name: str) -> None:
        self._order, self._name = np.argsort(tags), name
        self._tags = tags[self._order]
        if not len(tags):
            raise InputError(f"{name}: there are no nodes. Mesh the model before saving it.")
        repeated = self._tags[1:][self._tags[1:] == self._tags[:-1]]
        if len(repeated):
            raise InputError(f"{name}: node {repeated[0]} is defined twice. Export the mesh again.")
        self._gapless = int(self._tags[-1]) - int(self._tags[0]) == len(tags) - 1

    def __call__(self, block: Block) -> Indices:
        if self._gapless:
            slot = block.nodes - self._tags[0]
        else:
            slot = np.searchsorted(self._tags, block.nodes)
        unknown = self._tags.take(slot, mode="clip") != block.nodes
        if unknown.any():
            row, column = np.argwhere(unknown)[0]
            raise InputError(
                f"{self._name}: element {block.numbers[row]} refers to node "
                f"{block.nodes[row, column]}, which is out of range: $Nodes does not define it. "
                "Export the mesh again."
            )
        return np.asarray(self._order[slot])


def _fluid(blocks: list[Block]) -> list[Block]:
    """The cells in physical groups if any are, and each once: format 2.2 lists one per group."""
    blocks = [block for block in blocks if block.groups] or blocks
    if len({block.groups for block in blocks}) < 2:
        return blocks
    merged = []
    for kind in dict.fromkeys(block.kind for block in blocks):
        nodes = np.concatenate([block.nodes for block in blocks if block.kind == kind])
        numbers = np.concatenate([block.numbers for block in blocks if block.kind == kind])
        ranks = np.unique(nodes, return_inverse=True)[1].reshape(nodes.shape)
        first = np.sort(np.unique(row_keys(list(ranks.T)), return_index=True)[1])
        merged.append(Block(kind, 0, (), numbers[first], nodes[first]))
    return merged


def _group_names(sections: Sections, dimension: int) -> dict[int, str]:
    if "PhysicalNames" not in sections:
        return {}
    return {
        int(tag): name.strip().strip('"').strip()
        for of_dimension, tag, name in _PHYSICAL_NAME.findall(sections.text("PhysicalNames"))
        if int(of_dimension) == dimension
    }


def _mark_entities(faces: list[Block], elements: Elements) -> None:
    """With no physical groups, each curve or surface on the boundary is a marker."""
    if faces[0].dimension < 1:
        return
    for kind, outer in boundary_faces(elements.cells()).items():
        alike = [block for block in faces if block.kind == kind]
        if not alike:
            continue
        on_boundary = among(np.concatenate([block.nodes for block in alike]), outer)
        parts = np.split(on_boundary, np.cumsum([len(block.nodes) for block in alike])[:-1])
        for block, kept in zip(alike, parts, strict=True):
            if kept.any():
                marker = f"{'curve' if kind == 'line' else 'surface'}{block.entity}"
                elements.add_faces(marker, kind, block.nodes[kept], block.numbers[kept])
