"""Read text however it was saved, and write files whole or not at all."""

from __future__ import annotations

import codecs
import gzip
import io
import json
import os
import secrets
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vempar.runtime.errors import InputError

# UTF-32 comes first, since its little-endian mark starts like that of UTF-16.
_MARKED_ENCODINGS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_GZIP_MAGIC = b"\x1f\x8b"

# Meshes shrink 3 to 30 times when they are compressed, and a run of one byte 1000 times.
ALWAYS_UNPACKED, MAX_UNPACKED_RATIO = 256 * 2**20, 100
_CHUNK_BYTES = 2**22  # unpacked between two looks at the limit

MAX_DEPTH = 32  # of tables and lists: real files need 5, and recursion fails at some hundreds
TOO_DEEP = f"it is nested too deeply: the limit is {MAX_DEPTH} levels"
_AS_SQUARE = bytes.maketrans(b"{}", b"[]")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def read_bytes(path: str | Path) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        data = Path(path).read_bytes()
        return _gunzip(data) if data.startswith(_GZIP_MAGIC) else data
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data are damaged or cut short ({error})") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {_reason(error)}") from error


def check_unpacked_size(unpacked: int, packed: int) -> None:
    """Refuse a file of `packed` bytes that unpacks to `unpacked`, if that is out of proportion."""
    if unpacked > max(ALWAYS_UNPACKED, MAX_UNPACKED_RATIO * packed):
        raise InputError(
            f"its {packed:,} bytes unpack to more than the limit, which is {MAX_UNPACKED_RATIO} times a "
            f"file's size or {ALWAYS_UNPACKED // 2**20} MiB if that is more. "
            "A sound file of this kind must be stored uncompressed"
        )


def _gunzip(data: bytes) -> bytes:
    """Large content is measured before it is kept, so that a refusal takes little memory."""
    chunks, size = [], 0
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        while chunk := file.read(_CHUNK_BYTES):
            size += len(chunk)
            check_unpacked_size(size, len(data))
            if size <= ALWAYS_UNPACKED:
                chunks.append(chunk)
        if size <= ALWAYS_UNPACKED:
            return b"".join(chunks)
        chunks.clear()
        file.seek(0)
        return file.read(size)


def read_text(path: str | Path) -> str:
    """A text file's content with plain newlines, whether gzipped or not, in Unicode or Windows-1252."""
    return _decode(read_bytes(path)).replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for encoding, marks in _MARKED_ENCODINGS.items():
        if data.startswith(marks):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return "".join(map(_decode_line, data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    """Line by line, so that one stray byte does not spoil every name in a file."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def brackets_too_deep(code: str) -> bool:
    """Whether [ ] and { } nest more than `MAX_DEPTH` deep in text that has lost its strings and comments."""
    brackets = code.encode().translate(_AS_SQUARE, _NOT_BRACKETS)
    for _ in range(MAX_DEPTH):
        brackets = brackets.replace(b"[]", b"")
    return b"[]" in brackets or brackets.count(b"[") > MAX_DEPTH


def check_writable(path: str | Path) -> None:
    """Refuse a file that could not be written, before the work that it is to hold. Leaves nothing behind."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if not _is_stream(Path(path)):
            tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {_reason(error)}") from error


@contextmanager
def atomic_write(path: str | Path) -> Iterator[Path]:
    """Give a hidden path with the same extension, which becomes `path` if the block ends well.

    The block may make a file or a folder there. A device or a pipe is written to directly.
    """
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".partial-{secrets.token_hex(4)}-{target.name[-50:]}")
    try:
        if _is_stream(Path(path)):
            yield Path(path)
        else:
            yield temporary
            temporary.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {_reason(error)}") from error
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
        with suppress(OSError):
            temporary.unlink()


def write_json(path: str | Path, content: object) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


def _reason(error: OSError) -> str:
    return error.strerror.lower() if error.strerror else str(error)
