"""Names for the array types in signatures."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
"""Real numbers, in double precision unless a docstring says otherwise."""

Indices = NDArray[Any]
"""Integers that number nodes, cells or rows."""
