"""Run a long graph from a table of instructions.

A C compiler's time grows faster than the length of straight code, and code that long gains little
from it. So one fixed C loop steps through the operations, each on a vector of items.
"""

import ctypes
from collections.abc import Sequence

import numpy as np

from hpcad.ad import compiler
from hpcad.ad.graph import Node
from hpcad.ad.simd import LIBRARY_FUNCTIONS
from hpcad.arrays import Array

_OPERATIONS = {
    "add": "A + B",
    "subtract": "A - B",
    "multiply": "A * B",
    "negative": "-A",
    "reciprocal": "1 / A",
    "less": "A < B",
    "less_equal": "A <= B",
    "and": "A && B",
    "or": "A || B",
    "not": "!A",
    "where": "A ? B : C",
    "junction": "A",
    "frozen": "A",
    **{
        op: f"__builtin_{name}({'A, B' if op == 'power' else 'A'})"
        for op, name in LIBRARY_FUNCTIONS.items()
    },
}
_CODES = {op: code for code, op in enumerate(_OPERATIONS)}
_LANES = 8


def _source(lanes: int) -> str:
    cases = "\n".join(
        f"case {_CODES[op]}: for (int l = 0; l < {lanes}; l++) y[l] = {formula}; break;"
        for op, formula in _OPERATIONS.items()
    )
    return f"""
#define A cells[step[2]][l]
#define B cells[step[3]][l]
#define C cells[step[4]][l]
void run(long steps, const int *step, double (*cells)[{lanes}]) {{
    for (; steps--; step += 5) {{
        double y[{lanes}];
        switch (step[0]) {{ {cases} }}
        __builtin_memcpy(cells[step[1]], y, sizeof y);
    }}
}}
"""


class Table:
    """Rows of (operation, result, three operands), on cells that are reused once they are dead."""

    def __init__(
        self, inputs: Sequence[Sequence[Node]], order: Sequence[Node], outputs: Sequence[Node]
    ) -> None:
        """`order` is the graph behind the outputs, operands first."""
        constants = [node for node in order if node.op == "constant"]
        leaves = [*constants, *(node for group in inputs for node in group)]
        cell = {node: k for k, node in enumerate(leaves)}
        last_use = {arg: node for node in order for arg in node.args if arg.args}
        for node in outputs:
            last_use.pop(node, None)
        self._cells, free, rows = len(leaves), list[int](), []
        for node in order:
            if node.args:
                operands = [cell[arg] for arg in node.args]
                free += {cell[arg] for arg in node.args if last_use.get(arg) is node}
                if not free:
                    free.append(self._cells)
                    self._cells += 1
                cell[node] = free.pop()
                rows.append([_CODES[node.op], cell[node], *operands, 0, 0][:5])
        self._steps = np.array(rows, np.int32).reshape(-1, 5)
        self._constants = np.array([node.value for node in constants])
        self._outputs = np.array([cell[node] for node in outputs], int)

    def __call__(self, values: Sequence[Array], items: int) -> Array:
        """(items, outputs). Each value is one vector for all items, or has a row for each."""
        lanes = _LANES if items > 2 else 1
        run = compiler.load([_source(lanes)])[0].run
        run.argtypes, run.restype = (ctypes.c_long, ctypes.c_void_p, ctypes.c_void_p), None
        cells, results = np.zeros((self._cells, lanes)), np.empty((items, len(self._outputs)))
        cells[: len(self._constants)] = self._constants[:, None]
        for first in range(0, items, lanes):
            count, start = min(lanes, items - first), len(self._constants)
            for value in values:
                rows = value[first : first + count] if value.ndim == 2 else value[None]
                cells[start : start + value.shape[-1], :count] = rows.T
                start += value.shape[-1]
            run(len(self._steps), self._steps.ctypes.data, cells.ctypes.data)
            results[first : first + count] = cells[self._outputs, :count].T
        return results
