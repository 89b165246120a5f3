import gzip

import pytest

from hpcad import textfile
from hpcad.errors import InputError
from hpcad.textfile import read_text

TEXT = "angle = 2° é\nsecond line\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, newline, pack):
    (tmp_path / "file").write_bytes(pack(TEXT.replace("\n", newline).encode(encoding)))
    assert read_text(tmp_path / "file") == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x7fELF\2\1\0\0\0\0", "binary data"),
        (TEXT.encode("utf-16")[:-1], "damaged UTF-16"),
        (gzip.compress(TEXT.encode())[:-5], "damaged gzip"),
    ],
    ids=["binary", "utf-16", "gzip"],
)
def test_unreadable_contents(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "file")


def test_paths_that_are_not_files(tmp_path):
    (tmp_path / "Wing.su2").touch()
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    for path, message in [
        (tmp_path, "is a directory"),
        (tmp_path / "wing.su3", "does not exist. Did you mean Wing.su2"),
        (tmp_path / "none" / "wing.su2", "directory is missing"),
        (tmp_path / "loop", "Cannot read"),
        (tmp_path / "a\0b", "Cannot read"),
    ]:
        with pytest.raises(InputError, match=message):
            read_text(path)


def test_limits_of_size(tmp_path, monkeypatch):
    (tmp_path / "zeros").write_bytes(gzip.compress(b"0" * 2**20))
    monkeypatch.setattr(textfile, "_BLOCK", 2**10)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_text(tmp_path / "zeros")
    monkeypatch.setattr(textfile, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="exceeds the limit"):
        read_text(tmp_path / "zeros")
