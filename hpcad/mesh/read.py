"""Read a mesh from whatever the user has. The contents tell the format, not the file's name."""

from pathlib import Path

from hpcad.mesh.check import checked
from hpcad.mesh.formats.su2 import parse_su2
from hpcad.mesh.mesh import Mesh
from hpcad.textfile import read_text


def read_mesh(source: Path | str) -> Mesh:
    """A checked mesh from a file."""
    return checked(*parse_su2(read_text(source), str(source)))
