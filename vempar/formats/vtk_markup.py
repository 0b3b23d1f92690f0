"""What is checked and changed in a VTK file's text before VTK reads it."""

from __future__ import annotations

import binascii
import re
from collections.abc import Iterator

import numpy as np

from vempar.formats.numbers import cut_short
from vempar.runtime.arrays import Ints
from vempar.runtime.errors import InputError
from vempar.runtime.files import check_unpacked_size

_XML_COUNT = re.compile(rb"NumberOf(Points|Cells|Tuples)\s*=\s*[\"']\s*(\d{1,30})")
_LEGACY_COUNT = re.compile(rb"\n(POINTS|CELLS(?: +\d+)?|CELL_TYPES|[XYZ]_COORDINATES) +(\d{1,30})")
_ASCII_TYPES = re.compile(rb"<DataArray(?=[^>]*Name=.types[\"'])(?=[^>]*format=.ascii)[^>]*>([^<]*)")
_ARRAY = re.compile(rb"(<(?:Data)?Array\s[^<>]*>)\s*")
_COORDINATES = re.compile(rb"<(Points|Coordinates)[\s>].*?(?:</\1>|\Z)", re.DOTALL)
_ASCII_FLOAT = re.compile(rb"(<DataArray(?=[^<>]*format\s*=\s*.ascii)[^<>]*?type\s*=\s*.)Float32")
_LEGACY_FLOAT = re.compile(rb"(\n *(?:POINTS|[XYZ]_COORDINATES) +\d+ +)float", re.IGNORECASE)
_LEGACY_ASCII = re.compile(rb"\s*#.*\n.*\n\s*ASCII", re.IGNORECASE)


def prepared_xml(data: bytes, file_size: int) -> bytes:
    """The file, once its counts are known to be possible, with coordinates in text read as doubles."""
    markup, mark, appended = data.partition(b"<AppendedData")
    unpacked = sum(_unpacked_sizes(markup, appended))
    check_unpacked_size(unpacked, file_size)
    _check_counts(_XML_COUNT, markup, len(data) + 8 * unpacked)  # A byte may hold eight bits of an array.
    _check_ascii_types(markup)
    if data.rfind(b"</VTKFile") < 0:
        raise InputError("the file is cut short: it does not end with </VTKFile>")
    if not _ASCII_FLOAT.search(markup):
        return data
    return _COORDINATES.sub(lambda part: _ASCII_FLOAT.sub(rb"\1Float64", part[0]), markup) + mark + appended


def prepared_legacy(data: bytes) -> bytes:
    """Like `prepared_xml`. Many writers say "float" and print more digits than a float32 holds."""
    _check_counts(_LEGACY_COUNT, data, len(data))
    return _LEGACY_FLOAT.sub(rb"\1double", data) if _LEGACY_ASCII.match(data) else data


def piece_extents(data: bytes) -> list[Ints]:
    """The extent (6,) of each piece in the XML file of a structured grid."""
    tags = re.findall(rb"<Piece\s[^<>]*>", data.partition(b"<AppendedData")[0])
    return [np.array(_attribute(tag, b"Extent").split(), np.int64).reshape(6) for tag in tags]


def _attribute(tag: bytes, name: bytes) -> bytes:
    found = re.search(rb"\s" + name + rb"\s*=\s*[\"']([^\"']*)", tag)
    return found[1].strip() if found else b""


def _unpacked_sizes(markup: bytes, appended: bytes) -> Iterator[int]:
    """The bytes in each compressed array. Its header has the blocks' number, size, and last size."""
    root = re.search(rb"<VTKFile[^>]*", markup)
    if not root or not _attribute(root[0], b"compressor"):
        return
    order = ">" if _attribute(root[0], b"byte_order") == b"BigEndian" else "<"
    word = np.dtype(order + ("u8" if _attribute(root[0], b"header_type") == b"UInt64" else "u4"))
    start = appended.find(b"_") + 1
    is_raw = _attribute(appended[:start], b"encoding") == b"raw"
    for array in _ARRAY.finditer(markup):
        form, offset = _attribute(array[1], b"format"), _attribute(array[1], b"offset")
        inline = form == b"binary"
        if not inline and not (form == b"appended" and offset.isdigit()):
            continue
        source, at = (markup, array.end()) if inline else (appended, start + int(offset))
        header = source[at : at + 4 * word.itemsize]
        try:
            header = header if is_raw and not inline else binascii.a2b_base64(header)
            blocks, size, last = np.frombuffer(header, word, 3).tolist()
        except ValueError:
            continue  # VTK will say what is wrong.
        if 0 < blocks <= len(source):
            yield (blocks - 1) * size + (last or size)


def _check_counts(pattern: re.Pattern[bytes], data: bytes, most: int) -> None:
    for what, count in pattern.findall(data):
        if int(count) > most:
            raise cut_short(int(count), f"entries of {what.split()[0].decode()}")


def _check_ascii_types(markup: bytes) -> None:
    """VTK takes NumberOfCells at its word, and would drop the cells beyond it."""
    declared = sum(int(count) for what, count in _XML_COUNT.findall(markup) if what == b"Cells")
    cells = (part.partition(b"</Cells>")[0] for part in markup.split(b"<Cells>")[1:])
    listed = sum(len(values.split()) for part in cells for values in _ASCII_TYPES.findall(part))
    if listed > declared:
        raise InputError(f"NumberOfCells gives a count of {declared}, but {listed} cells are listed")
