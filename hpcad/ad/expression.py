"""A graph as a function of flat vectors: compiled for numbers, and inlined for traced values."""

import ctypes
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from hpcad.ad import compiler, graph, tracing
from hpcad.ad.emit import UNIFORM, Operand, block_rows, emit_loop
from hpcad.ad.graph import Node
from hpcad.ad.table import Table
from hpcad.arrays import Array

LONGEST_COMPILED = 1000
"""Nodes. A longer graph runs from a table, which needs no compilation."""


class Expression:
    """`outputs` as a function of groups of symbols, each of one slot.

    A call takes a value for each group: one vector for all items, or a row for each item.
    """

    def __init__(self, inputs: Sequence[Sequence[Node]], outputs: Sequence[Node]) -> None:
        self.inputs, self.outputs = inputs, outputs
        self._order = graph.ordered(outputs)
        own = {node for group in inputs for node in group}
        self.closed = all(node in own for node in self._order if node.op == "symbol")
        """Whether it reads no value of an enclosing trace."""
        self._loops: dict[tuple[int, ...], Callable[..., None]] = {}

    def __call__(self, values: Sequence[Array], inline: bool) -> Array:
        """(items, outputs): floats, or with `inline` tracers, unless all are known numbers."""
        items = next((len(value) for value in values if value.ndim == 2), 1)
        if inline:
            return self._inlined(values, items)
        if len(self._order) + len(self.outputs) > LONGEST_COMPILED:
            return self._table(values, items)
        return self._compiled(values, items)

    def source(self, values: Sequence[Array]) -> str:
        """The C for values of these shapes."""
        inputs = {
            group[0].value[0]: Operand(len(group), blocked=True)
            if value.ndim == 2
            else Operand(len(group), UNIFORM)
            for group, value in zip(self.inputs, values, strict=True)
            if group
        }
        result = Operand(len(self.outputs), blocked=True, overwrite=True)
        return emit_loop(inputs, [(result, self.outputs)])

    @cached_property
    def _table(self) -> Table:
        return Table(self.inputs, self._order, self.outputs)

    def _compiled(self, values: Sequence[Array], items: int) -> Array:
        if (key := tuple(value.ndim for value in values)) not in self._loops:
            loop = self._loops[key] = compiler.load([self.source(values)])[0].loop
            loop.argtypes, loop.restype = (ctypes.c_long, ctypes.c_long, ctypes.c_void_p), None
        block = block_rows()
        blocks = -(-items // block)
        arrays = [_blocked(value, blocks, block) for value in values if value.shape[-1]]
        arrays.append(np.empty((blocks, len(self.outputs), block)))
        pointers = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
        self._loops[key](0, items, pointers)
        return arrays[-1].transpose(0, 2, 1).reshape(blocks * block, len(self.outputs))[:items]

    def _inlined(self, values: Sequence[Array], items: int) -> Array:
        nodes: list[Node] = []
        for item in range(items):
            replacements: dict[Node, Node] = {}
            for group, value in zip(self.inputs, values, strict=True):
                row = value[item] if value.ndim == 2 else value
                replacements.update(zip(group, tracing.unwrap(row)[0], strict=True))
            nodes += graph.substitute(self.outputs, replacements)
        if all(node.op == "constant" for node in nodes):
            return np.reshape([node.value for node in nodes], (items, len(self.outputs)))
        return tracing.wrap(nodes, (items, len(self.outputs)))


def _blocked(value: Array, blocks: int, block: int) -> Array:
    """Rows laid out so that a vector load takes one component of several items."""
    if value.ndim == 1:
        return np.ascontiguousarray(value, float)
    padded = np.ones((blocks * block, value.shape[1]))
    padded[: len(value)] = value
    return np.ascontiguousarray(padded.reshape(blocks, block, value.shape[1]).transpose(0, 2, 1))
