import pytest

from hpcad.mesh.read import read_mesh


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read bytes or text as a mesh file whose name says nothing of its format."""
    path = tmp_path_factory.mktemp("files") / "sample"

    def read_content(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_mesh(path, **options)

    return read_content
