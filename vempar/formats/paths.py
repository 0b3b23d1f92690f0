"""Finding and opening the files of a mesh, and naming them in messages."""

from __future__ import annotations

import codecs
import re
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vempar.runtime.errors import InputError
from vempar.runtime.files import read_bytes, read_text

_HEAD_BYTES = 2**16  # enough to pass the longest comments before a header
_BINARY = re.compile(rb"[\0-\x08]")
# Binary data may lack those bytes, as an image of the values 128 and 255 does.
_SAYS_BINARY = re.compile(rb"\s*# vtk.*\n.*\n\s*BINARY", re.IGNORECASE)


class FileError(InputError):
    """An InputError whose message names its file already."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put this file's name before the message of whatever goes wrong in reading it."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise FileError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
    except OSError as error:
        raise FileError(f"{error.filename or path}: {error.strerror or error}") from None


def plain_name(path: Path) -> Path:
    """The file's name without any .gz."""
    return Path(path.stem if path.suffix.lower() == ".gz" else path.name)


def extension(path: Path) -> str:
    return plain_name(path).suffix.lower()


def find(folder: Path, name: str) -> Path | None:
    """The entry of this name, in upper or lower case, gzipped or not."""
    if (folder / name).exists():
        return folder / name
    entries = sorted(folder.iterdir()) if folder.is_dir() else []
    return next((entry for entry in entries if plain_name(entry).name.lower() == name.lower()), None)


def require(folder: Path, name: str) -> Path:
    path = find(folder, name)
    if path is None:
        raise InputError(f"the mesh also needs {folder / name}, which is missing")
    return path


def companion(path: Path, suffix: str) -> Path:
    """The file that has this one's stem and the given extension."""
    return path if extension(path) == suffix else require(path.parent, plain_name(path).stem + suffix)


def plain_bytes(path: Path) -> bytes:
    """A file's content, unpacked, and as UTF-8 with plain newlines if it is text."""
    data = read_bytes(path)
    is_binary = _BINARY.search(data) or _SAYS_BINARY.match(data)
    is_text = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or not is_binary
    if not is_text or (data.isascii() and b"\r" not in data):
        return data.removeprefix(codecs.BOM_UTF8)
    return read_text(path).encode()


def head(path: Path) -> str:
    """The start of a file, as text good enough to tell its format by."""
    with path.open("rb") as file:
        start = file.read(_HEAD_BYTES)
    if start.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            start = zlib.decompressobj(wbits=31).decompress(start, _HEAD_BYTES)
    # Without its zeros and its mark, the ASCII of any Unicode encoding is plain ASCII.
    return start.replace(b"\0", b"").replace(b"\r", b"\n").lstrip(b"\xef\xbb\xbf\xfe\xff").decode("latin-1")


@contextmanager
def scratch_file(name: str, content: bytes) -> Iterator[Path]:
    """A temporary file, for a library that takes only a path."""
    with tempfile.TemporaryDirectory(prefix="vempar-") as folder:
        path = Path(folder, name)
        path.write_bytes(content)
        yield path
