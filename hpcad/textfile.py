"""Users' files as bytes or text, however they were compressed, encoded and ended."""

import codecs
import gzip
import zlib
from pathlib import Path

from hpcad.errors import InputError

MAX_BYTES = 16 * 2**30
"""The largest file, once unpacked: an SU2 mesh of about 50 million nodes."""

MAX_EXPANSION = 200
"""How many times its own size a gzip file may unpack to. Meshes reach 3 to 10."""

_BLOCK = 2**24
_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path | str) -> str:
    """The text of a file, with "\\n" ending its lines."""
    return decode(read_bytes(path), path)


def read_bytes(path: Path | str) -> bytes:
    """The contents of a file, unpacked if it is gzipped, whatever its name."""
    path = Path(path)
    try:
        if path.is_dir() or path.is_char_device() or path.is_block_device():
            what = "directory" if path.is_dir() else "device"
            raise InputError(f"{path} is a {what}. Give the path of a file.")
        if path.stat().st_size > MAX_BYTES:
            raise InputError(
                f"{path} exceeds the limit of {MAX_BYTES >> 30} GiB. Use a smaller file."
            )
        with path.open("rb") as file:
            if file.peek(2)[:2] != b"\x1f\x8b":
                return file.read()
            return _unpack(gzip.GzipFile(fileobj=file), path)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist. {_suggestion(path)}") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            f"{path} is a truncated or damaged gzip file ({error}). Copy or compress it again."
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check its path and permissions.") from None


def decode(data: bytes, path: Path | str) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252. `path` names the file in errors."""
    wide = _wide_encoding(data)
    try:
        text = data.decode(wide or "utf-8")
    except UnicodeDecodeError:
        if wide:
            raise InputError(
                f"{path} is truncated or damaged {wide.upper()} text. Save it again, as UTF-8."
            ) from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} holds binary data where text is expected. Save it as plain text.")
    if "\r" in text:
        # CR CR LF is what a text-mode transfer makes of CR LF.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")  # DOS ended files with Ctrl-Z


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 0 not in letters:
            return encoding
    return None


def _unpack(stream: gzip.GzipFile, path: Path) -> bytes:
    limit = min(MAX_BYTES, max(4 * _BLOCK, MAX_EXPANSION * path.stat().st_size))
    blocks: list[bytes] = []
    while block := stream.read(_BLOCK):
        blocks.append(block)
        if sum(map(len, blocks)) > limit:
            raise InputError(
                f"{path} unpacks to more than {limit >> 20} MiB, the limit for a gzip file of "
                "its size. If it is what you meant to give, unpack it first."
            )
    return b"".join(blocks)


def _suggestion(missing: Path) -> str:
    import difflib

    try:
        names = {entry.name.lower(): entry.name for entry in missing.parent.iterdir()}
    except OSError:
        return "Check the path: its directory is missing or unreadable too."
    near = difflib.get_close_matches(missing.name.lower(), names, n=1, cutoff=0.8)
    return f"Did you mean {names[near[0]]}?" if near else "Check the path."
