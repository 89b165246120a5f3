"""The sections of a Gmsh file, each as a stream of numbers, whether it is text or binary."""

import re
from abc import ABC, abstractmethod

import numpy as np

from hpcad.arrays import Array, Indices
from hpcad.errors import InputError
from hpcad.mesh.formats.table import Table, excerpt, line_error, parse_table
from hpcad.textfile import decode

_HEADER = re.compile(rb"\$MeshFormat\s+(\S+)[ \t]+([01])[ \t]+([48])[^\n]*\n")
_OPENING = re.compile(rb"\$(\w+)[^\n]*\n")
_COMMENT = re.compile(r"(?:#|%|//)[^\n]*")
_AGAIN = "The file is truncated or damaged: copy or export it again."


def is_binary_gmsh(data: bytes) -> bool:
    header = _HEADER.match(data)
    return header is not None and header[2] == b"1"


class Stream(ABC):
    """The numbers of one section, in order. No count is believed beyond the data that is there."""

    @abstractmethod
    def take(self, count: int, kind: str) -> Array:
        """The next numbers of a kind: "int", "size" or "real"."""

    @abstractmethod
    def error(self, message: str, back: int = 0) -> InputError:
        """An error at the present place, or `back` numbers before it."""

    @abstractmethod
    def exhausted(self) -> bool: ...

    def integers(self, count: int, kind: str = "size") -> list[int]:
        return list(self.take(count, kind).tolist())

    def counted(self) -> list[int]:
        """A length, then that many tags."""
        return self.integers(self.integers(1)[0], "int")

    def finish(self) -> None:
        if not self.exhausted():
            raise self.error("there is more data than the section's counts announce. " + _AGAIN)

    def overrun(self, count: int) -> InputError:
        return self.error(f"a count calls for {count} more numbers than there are. " + _AGAIN)


class TextStream(Stream):
    def __init__(self, table: Table, line: int) -> None:
        self.table, self._line, self._next = table, line, 0

    def take(self, count: int, kind: str) -> Array:
        if not 0 <= count <= len(self.table.values) - self._next:
            raise self.overrun(count - len(self.table.values) + self._next)
        self._next += count
        values = self.table.values[self._next - count : self._next]
        return values if kind == "real" else self.whole(values)

    def whole(self, values: Array, stride: int = 1) -> Indices:
        """As integers: the numbers just taken, or every `stride`th of them."""
        if values.dtype.kind == "f":
            bad = ~(np.abs(values) < 2**53) | (values != np.floor(values))
            if bad.any():
                back = (len(values) - int(bad.argmax())) * stride
                raise self.error("expected a whole number. " + _AGAIN, back)
        return values.astype(np.int64, copy=False)

    def error(self, message: str, back: int = 0) -> InputError:
        row = int(np.searchsorted(self.table.starts, self._next - back, side="right")) - 1
        if row < 0:
            return line_error(self.table.name, self._line, message)
        return self.table.error(row, message)

    def exhausted(self) -> bool:
        return self._next == len(self.table.values)


class BinaryStream(Stream):
    def __init__(self, data: bytes, span: slice, place: str, order: str, size: int) -> None:
        self._data, self._next, self._stop, self._place = data, span.start, span.stop, place
        self.types = {"int": f"{order}i4", "size": f"{order}i{size}", "real": f"{order}f8"}

    def take(self, count: int, kind: str) -> Array:
        values = self.records(count, np.dtype(self.types[kind]))
        return values.astype(np.float64 if kind == "real" else np.int64)

    def records(self, count: int, layout: np.dtype[np.generic]) -> Array:
        room = (self._stop - self._next) // layout.itemsize
        if not 0 <= count <= room:
            raise self.overrun(count - room)
        values = np.frombuffer(self._data, layout, count, self._next)
        self._next += values.nbytes
        return values

    def peek(self) -> Indices:
        """All the ints that are left."""
        count = (self._stop - self._next) // 4
        return np.frombuffer(self._data, self.types["int"], count, self._next)

    def text_count(self) -> int:
        """Version 2 writes a section's count as text."""
        match = re.compile(rb"\s*([0-9]{1,30})[ \r]*\n").match(self._data, self._next, self._stop)
        if not match:
            raise self.error("expected a count. " + _AGAIN)
        self._next = match.end()
        return int(match[1])

    def error(self, message: str, back: int = 0) -> InputError:
        return InputError(f"{self._place}, near byte {self._next}: {message}")

    def exhausted(self) -> bool:
        return not self._data[self._next : self._stop].strip()


class Sections:
    """A file's $Name ... $EndName blocks, in any order. Text must be in UTF-8."""

    def __init__(self, data: bytes, name: str) -> None:
        self._data, self.name = data, name
        self.binary = is_binary_gmsh(data)
        self._spans: dict[str, list[slice]] = {}
        end = 0
        while opening := _OPENING.search(data, end):
            title = opening[1].decode()
            stop = data.find(b"$End" + opening[1], opening.end())
            if stop < 0:
                raise self._error(opening.start(), f"${title} has no $End{title}. " + _AGAIN)
            self._spans.setdefault(title, []).append(slice(opening.end(), stop))
            end = stop + len("$End")
        span = self._span("MeshFormat")
        words = _COMMENT.sub("", data[span].decode(errors="replace")).split()
        self.version = words[0] if words else ""
        if self.version not in ("2", "2.0", "2.1", "2.2", "4.1"):
            raise self._error(
                span.start,
                f"hpcad reads Gmsh's formats 2.2 and 4.1, not {excerpt(self.version)}. "
                "Export the mesh with -format msh41.",
            )
        header = _HEADER.match(data)
        self._size = int(header[3]) if header else 8
        self._order = ">" if header and data.startswith(b"\0\0\0\1", header.end()) else "<"

    def __contains__(self, title: str) -> bool:
        return title in self._spans

    def text(self, title: str) -> str:
        return decode(self._data[self._span(title)], self.name)

    def stream(self, title: str, integers: bool = False) -> Stream:
        span = self._span(title)
        if self.binary:
            return BinaryStream(self._data, span, f"{self.name}, ${title}", self._order, self._size)
        text, line = self.text(title), self._line(span.start)
        if any(mark in text for mark in "#%/"):
            text = _COMMENT.sub("", text)
        return TextStream(parse_table(text, self.name, line, integers), line)

    def _span(self, title: str) -> slice:
        if title not in self._spans:
            raise self._error(len(self._data) - 1, f"there is no ${title} section. " + _AGAIN)
        first, *others = self._spans[title]
        if others:
            raise self._error(
                others[0].start - 1,
                f"a second ${title} means several zones, and hpcad solves on one. "
                "Merge them in Gmsh, and save one mesh.",
            )
        return first

    def _line(self, offset: int) -> int:
        return self._data.count(b"\n", 0, offset) + 1

    def _error(self, offset: int, message: str) -> InputError:
        if self.binary:
            return InputError(f"{self.name}, near byte {offset}: {message}")
        return line_error(self.name, self._line(offset), message)
