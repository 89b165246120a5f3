"""The name and version that every stored file carries, and the JSON that describes its content."""

import json
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcad.errors import InputError
from hpcad.storage.atomic import PathLike

Metadata = dict[str, Any]


class DamagedFile(InputError):
    """A stored file is cut short, altered, or not hpcad's. Where it is a cache, make it again."""


@dataclass(frozen=True)
class Format:
    """A kind of file, such as "restart", and the newest version of it that this code knows."""

    kind: str
    version: int

    def check(self, path: PathLike, kind: object, version: object) -> None:
        """Refuse a file that states another kind or a newer version."""
        if not isinstance(kind, str) or not isinstance(version, int) or version < 1:
            raise self.damaged(path, "it states no kind and version")
        if kind != self.kind:
            raise InputError(
                f"{path} is a file of the kind {kind!r}, but {self.kind!r} is needed. "
                "Name another file."
            )
        if version > self.version:
            raise InputError(
                f"{path} was written by a newer hpcad: its {kind} format is version {version}, "
                f"and this one reads up to {self.version}. Upgrade hpcad, or start afresh."
            )

    def damaged(self, path: PathLike, detail: object) -> DamagedFile:
        """The error for a file that cannot be read as this kind."""
        return DamagedFile(
            f"{path} is damaged, or is not an hpcad {self.kind} file ({detail}). "
            "Restore it from a copy, or delete it to compute it again."
        )


def to_json(metadata: object) -> str:
    """JSON in which NumPy's numbers and arrays, and paths, are plain values. Floats are exact."""
    return json.dumps(metadata, default=_plain, ensure_ascii=True)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"{type(value).__name__} cannot be stored as metadata")
