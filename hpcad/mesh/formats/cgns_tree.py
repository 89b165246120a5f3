"""CGNS's tree of labelled nodes, as HDF5 stores it."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO

import h5py
import numpy as np

from hpcad.arrays import Array, Indices
from hpcad.errors import InputError
from hpcad.textfile import MAX_BYTES

_MAX_EXPANSION = 1000  # about the most that deflate can do


class Node:
    """A node with a name, a label, perhaps an array, and children."""

    def __init__(self, group: h5py.Group, name: str, file: str) -> None:
        self._group, self.name, self._file = group, name, file

    def children(self, label: str) -> list["Node"]:
        """Links to other files are not followed."""
        found = []
        for key in self._group:
            if isinstance(self._group.get(key, getlink=True), h5py.HardLink):
                item = self._group[key]
                if isinstance(item, h5py.Group) and _text(item.attrs.get("label", b"")) == label:
                    found.append(Node(item, _text(key), self._file))
        return found

    def find(self, label: str, *names: str) -> "Node | None":
        """The first child with a label and, if any are given, one of the names."""
        return next((c for c in self.children(label) if not names or c.name in names), None)

    def child(self, label: str, name: str) -> "Node":
        found = self.find(label, name)
        if found is None:
            raise self.error(f"{name} is missing. Export the mesh again, as one file.")
        return found

    def array(self) -> Array:
        link = self._group.get(" data", getlink=True)
        data = self._group[" data"] if isinstance(link, h5py.HardLink) else None
        if not isinstance(data, h5py.Dataset) or data.external or data.dtype.kind not in "iuf":
            raise self.error("the node holds no numbers. Export the mesh again, as one file.")
        if data.nbytes > min(MAX_BYTES, _MAX_EXPANSION * data.id.get_storage_size()):
            raise self.error(
                f"{data.size} numbers are announced, but not stored. Export the mesh again."
            )
        return np.asarray(data[()]).ravel()

    def integers(self, at_least: int = 0) -> Indices:
        values = self.array()
        if values.dtype.kind == "f" or len(values) < at_least:
            raise self.error(f"expected {at_least or 'only'} integers. Export the mesh again.")
        return values.astype(np.int64)

    def text(self) -> str:
        return _text(self.array().astype(np.uint8).tobytes())

    def error(self, message: str) -> InputError:
        return InputError(f"{self._file}, node {self._group.name}: {message}")


@contextmanager
def open_tree(data: bytes, name: str) -> Iterator[Node]:
    """The root. Whatever HDF5 makes of a damaged file becomes an InputError."""
    try:
        with h5py.File(BytesIO(data), "r") as file:
            yield Node(file, "", name)
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"{name} is a truncated or damaged HDF5 file ({error}). Copy or export it again."
        ) from None


def _text(value: object) -> str:
    if isinstance(value, np.ndarray):
        value = value.tobytes()
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.split("\0")[0].strip()
