"""The nodes and elements of Gmsh's formats 2.2 and 4.1, brought to one form."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcad.arrays import Array, Indices
from hpcad.mesh.cells import KINDS
from hpcad.mesh.formats.gmsh_sections import BinaryStream, Sections, Stream, TextStream

_TYPES = {
    number: (kind, nodes)
    for kind, widths in {
        "point": {15: 1},
        "line": {1: 2, 8: 3},
        "triangle": {2: 3, 9: 6},
        "quadrilateral": {3: 4, 16: 8, 10: 9},
        "tetrahedron": {4: 4, 11: 10},
        "hexahedron": {5: 8, 17: 20, 12: 27},
        "prism": {6: 6, 18: 15, 13: 18},
        "pyramid": {7: 5, 19: 13, 14: 14},
    }.items()
    for number, nodes in widths.items()
}
"""Each element type's kind and node count. Second-order elements list their vertices first."""


@dataclass(frozen=True)
class Block:
    """Elements of one kind, from one geometric entity, in the same physical groups."""

    kind: str
    entity: int
    groups: tuple[int, ...]
    numbers: Indices
    nodes: Indices  # as the file's tags

    @property
    def dimension(self) -> int:
        return KINDS[self.kind].dimension


def read_nodes(sections: Sections) -> tuple[Indices, Array]:
    """The nodes' tags and coordinates."""
    stream = sections.stream("Nodes")
    tags, points = _nodes_4(stream) if sections.version == "4.1" else _nodes_2(stream)
    stream.finish()
    return tags, points


def read_blocks(sections: Sections) -> list[Block]:
    """All elements but points."""
    stream = sections.stream("Elements", integers=True)
    if sections.version == "4.1":
        blocks = _elements_4(stream, _entity_groups(sections))
    elif isinstance(stream, TextStream):
        blocks = _elements_2_text(stream)
    else:
        assert isinstance(stream, BinaryStream)
        blocks = _elements_2_binary(stream)
    return [block for block in blocks if block.kind != "point" and len(block.nodes)]


def _type(number: int, stream: Stream) -> tuple[str, int]:
    if number not in _TYPES:
        raise stream.error(_unknown_type(number), back=1)
    return _TYPES[number]


def _unknown_type(number: int) -> str:
    return f"element type {number} is not of order 1 or 2. Export the mesh with -order 1."


def _vertices(kind: str) -> int:
    return KINDS[kind].vertices if kind in KINDS else 1


def _finite(rows: Array, stream: Stream) -> Array:
    """The rows just taken, unless they hold a NaN or an infinity."""
    bad = ~np.isfinite(rows).ravel()
    if bad.any() and isinstance(stream, TextStream):  # else `check` names the element
        back = rows.size - int(bad.argmax())
        raise stream.error("a coordinate is NaN or infinite. Export the mesh again.", back)
    return rows


def _nodes_2(stream: Stream) -> tuple[Indices, Array]:
    if isinstance(stream, BinaryStream):
        layout = np.dtype([("tag", stream.types["int"]), ("point", stream.types["real"], 3)])
        records = stream.records(stream.text_count(), layout)
        return records["tag"].astype(np.int64), records["point"].astype(np.float64)
    assert isinstance(stream, TextStream)
    stream.table[1:].columns(0, 4, "a node")  # to name the line of a short row
    rows = _finite(stream.take(4 * stream.integers(1)[0], "real").reshape(-1, 4), stream)
    return stream.whole(rows[:, 0], stride=4), rows[:, 1:]


def _nodes_4(stream: Stream) -> tuple[Indices, Array]:
    blocks, total, _, _ = stream.integers(4)
    tags, points = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(blocks):
        dimension, _, parametric = stream.integers(3, "int")
        tags.append(stream.take(stream.integers(1)[0], "size"))
        width = 3 + min(max(dimension, 0), 3) * bool(parametric)
        rows = stream.take(width * len(tags[-1]), "real").reshape(-1, width)
        points.append(_finite(rows, stream)[:, :3])
    _require_total(total, sum(map(len, tags)), "nodes", stream)
    return np.concatenate(tags), np.concatenate(points)


def _require_total(announced: int, found: int, what: str, stream: Stream) -> None:
    if announced != found:
        raise stream.error(
            f"the section announces {announced} {what}, but holds {found}. "
            "Correct the count, or export the mesh again."
        )


def _entity_groups(sections: Sections) -> dict[tuple[int, int], tuple[int, ...]]:
    """The physical groups of each entity, by its dimension and tag."""
    groups = {}
    for title in ("Entities", "PartitionedEntities"):
        if title not in sections:
            continue
        stream, partitioned = sections.stream(title), title != "Entities"
        if partitioned:
            stream.take(2 * stream.integers(2)[1], "int")  # ghost entities
        for dimension, count in enumerate(stream.integers(4)):
            for _ in range(count):
                tag, parent_dimension = stream.integers(1, "int")[0], dimension
                if partitioned:
                    parent_dimension = stream.integers(2, "int")[0]
                    stream.counted()
                stream.take(6 if dimension else 3, "real")
                physical = tuple(abs(group) for group in stream.counted())
                # A cut between partitions carries the groups of the volume that it cuts.
                groups[dimension, tag] = physical if parent_dimension == dimension else ()
                if dimension:
                    stream.counted()
    return groups


def _elements_4(stream: Stream, groups: dict[tuple[int, int], tuple[int, ...]]) -> Iterator[Block]:
    blocks, total, _, _ = stream.integers(4)
    found = 0
    for _ in range(blocks):
        dimension, entity, number = stream.integers(3, "int")
        kind, width = _type(number, stream)
        rows = stream.take((1 + width) * stream.integers(1)[0], "size").reshape(-1, 1 + width)
        found += len(rows)
        nodes = rows[:, 1 : 1 + _vertices(kind)]
        yield Block(kind, entity, groups.get((dimension, entity), ()), rows[:, 0], nodes)
    _require_total(total, found, "elements", stream)
    stream.finish()


def _elements_2_text(stream: TextStream) -> Iterator[Block]:
    table = stream.table[1:]
    _require_total(stream.integers(1)[0], len(table), "elements", stream)
    numbers, types, tag_counts = table.columns(0, 3, "an element").T
    for number in np.unique(types).tolist():
        chosen = np.flatnonzero(types == number)
        if number not in _TYPES:
            raise table.error(chosen[0], _unknown_type(number))
        (kind, width), rows, counts = _TYPES[number], table[chosen], tag_counts[chosen]
        wrong = (counts < 0) | (rows.widths - 3 - width != counts)
        if wrong.any():
            raise rows.error(
                int(wrong.argmax()),
                f"a {kind} needs its tags and then {width} nodes. Export the mesh again.",
            )
        tags = [
            np.where(counts > i, rows.values.take(rows.starts + 3 + i, mode="clip"), 0)
            for i in range(2)
        ]
        nodes = rows.columns(3 + counts, _vertices(kind), f"a {kind}")
        yield from _by_tags(kind, tags[0], tags[1], numbers[chosen], nodes)


def _elements_2_binary(stream: BinaryStream) -> Iterator[Block]:
    total, found = stream.text_count(), 0
    while found < total:
        header = stream.peek()[:3]
        number, count, tag_count = stream.integers(3, "int")
        kind, width = _type(number, stream)
        if count < 1 or tag_count < 0:
            raise stream.error("an element header is damaged. Export the mesh again.")
        width += 1 + tag_count
        rows = stream.take(count * width, "int").reshape(-1, width)
        if count == 1:  # Gmsh repeats the header for every element
            more = _repeats(stream.peek(), header, 3 + width)
            repeated = stream.take(more * (3 + width), "int").reshape(more, 3 + width)
            rows = np.concatenate([rows, repeated[:, 3:]])
        found += len(rows)
        tags = [rows[:, 1 + i] if i < tag_count else np.zeros(len(rows), int) for i in range(2)]
        nodes = rows[:, 1 + tag_count :][:, : _vertices(kind)]
        yield from _by_tags(kind, tags[0], tags[1], rows[:, 0], nodes)
    _require_total(total, found, "elements", stream)
    stream.finish()


def _repeats(ints: Indices, header: Indices, stride: int) -> int:
    """How many records in a row begin with `header`. The look ahead doubles, to stay linear."""
    headers = ints[: len(ints) // stride * stride].reshape(-1, stride)[:, :3]
    window = 16
    while (same := (headers[:window] == header).all(axis=1)).all() and window < len(headers):
        window *= 2
    return len(same) if same.all() else int(same.argmin())


def _by_tags(
    kind: str, groups: Indices, entities: Indices, numbers: Indices, nodes: Indices
) -> Iterator[Block]:
    """One block for each run of elements with the same tags, which keeps the file's order."""
    starts = np.flatnonzero((groups[1:] != groups[:-1]) | (entities[1:] != entities[:-1])) + 1
    for start, stop in zip([0, *starts], [*starts, len(nodes)], strict=True):
        group = (abs(int(groups[start])),) if groups[start] else ()
        yield Block(kind, int(entities[start]), group, numbers[start:stop], nodes[start:stop])
