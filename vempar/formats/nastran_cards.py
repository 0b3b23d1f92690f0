"""The syntax of Nastran's bulk data: cards in small, large or free fields, over any number of lines."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vempar.formats.includes import Includes
from vempar.formats.numbers import parse_numbers
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_text

_FLAGS = re.MULTILINE | re.IGNORECASE
_INCLUDE = re.compile(r"""^[ \t]*INCLUDE[ \t]*(?:'([^']*)'|"([^"]*)"|(\S+)).*""", _FLAGS)
_BARE_EXPONENT = re.compile(r"(?<=[0-9.])(?=[-+])")  # 1.5-3 is 1.5e-3.
_FIELD = "S32"

Words = NDArray[np.bytes_]


class Cards:
    """All cards of a deck.

    Attributes:
        names: (cards,) in upper case, without the star of large fields.
        fields: the data fields of all cards in turn, blank ones included.
        offsets: (cards + 1,) where each card's fields start.
        unfinished: whether BEGIN BULK has no ENDDATA.
    """

    def __init__(self, path: Path) -> None:
        text, self.unfinished = _bulk_data(_with_includes(path, Includes(path)))
        text = text.upper().expandtabs(8)
        lines = np.array(re.findall(rb"^.*\S", text.encode("ascii", "replace"), re.MULTILINE), object)
        is_free = np.char.find(lines.astype("S72"), b",") >= 0
        heads, counts = np.empty(len(lines), _FIELD), np.zeros(len(lines), np.int64)
        heads[~is_free], counts[~is_free], fixed = _fixed_fields(lines[~is_free])
        heads[is_free], counts[is_free], free = _free_fields(lines[is_free])
        self.fields = np.empty(counts.sum(), _FIELD)
        self.fields[np.repeat(~is_free, counts)], self.fields[np.repeat(is_free, counts)] = fixed, free
        heads = np.char.strip(heads)
        opens = ~np.isin(heads.astype("S1"), [b"", b"+", b"*"])
        self.names = np.char.rstrip(heads[opens], b"* ")
        self.offsets = np.append((np.cumsum(counts) - counts)[opens], len(self.fields))

    def kinds(self) -> list[str]:
        return np.unique(self.names).astype(str).tolist()

    def find(self, name: str) -> Ints:
        return np.flatnonzero(self.names == name.encode())

    def table(self, name: str, width: int) -> Floats:
        """The first fields of all cards of one name, as (cards, width), with NaN for a blank."""
        cards = self.find(name)
        positions = self.offsets[cards, None] + np.arange(width)
        words = np.char.strip(self.fields.take(positions, mode="clip"))
        filled = (positions < self.offsets[cards + 1, None]) & (words != b"")
        text = b"\n".join(words[filled].tolist()).decode().replace(" ", "")
        table = np.full(positions.shape, np.nan)
        try:
            values = parse_numbers(_BARE_EXPONENT.sub("E", text))
        except InputError as error:
            raise InputError(f"{name}: {str(error).partition(': ')[2]}") from None
        if len(values) != filled.sum() or np.isnan(values).any():
            raise InputError(f"{name}: a field holds something other than one number")
        table[filled] = values
        return table


def _with_includes(path: Path, includes: Includes) -> str:
    def included(statement: re.Match[str]) -> str:
        name = re.sub(r"\s*\n\s*", "", statement[1] or statement[2] or statement[3] or "")
        file = includes.find(name.strip(), path)
        with includes.nested():
            return _with_includes(file, includes)

    return _INCLUDE.sub(included, re.sub(r"\$.*", "", read_text(path)))


def _bulk_data(text: str) -> tuple[str, bool]:
    """What stands between BEGIN BULK and ENDDATA, which may both be left out, and whether only the end is."""
    sections = re.split(r"^[ \t]*BEGIN[ \t]+(.*)", text, flags=_FLAGS)
    for k, title in enumerate(sections[1::2]):
        if k or title.upper().split() != ["BULK"]:
            raise InputError(f"BEGIN {title.strip()[:40]}: superelements and modules are not supported")
    bulk, *after = re.split(r"^[ \t]*ENDDATA", sections[-1], flags=_FLAGS)
    return bulk, len(sections) > 1 and not after


def _fixed_fields(lines: NDArray[np.object_]) -> tuple[Words, Ints, Words]:
    """Each line's first field and number of data fields, and all those: eight of 8 columns, or four of 16."""
    characters = lines.astype("S72").view("S1").reshape(-1, 72)
    large = (characters[:, :8] == b"*").any(axis=1)
    data = np.ascontiguousarray(characters[:, 8:])
    fields = data.view("S8").astype("S16")
    fields[large, :4] = data[large].view("S16")
    counts = np.where(large, 4, 8)
    return lines.astype("S8"), counts, fields[np.arange(8) < counts[:, None]]


def _free_fields(lines: NDArray[np.object_]) -> tuple[Words, Ints, Words]:
    """The same for lines with commas. A last field that marks a continuation is dropped."""
    if not len(lines):
        return np.empty(0, _FIELD), np.empty(0, np.int64), np.empty(0, _FIELD)
    joined = b"\n".join(lines).replace(b" ", b"")
    words = np.array(re.split(rb"[,\n]", joined), _FIELD)
    separators = np.frombuffer(re.sub(rb"[^,\n]+", b"", b"\n" + joined), "S1")
    starts = np.flatnonzero(separators == b"\n")
    lengths = np.diff(starts, append=len(words)) - 1
    last = words[starts + lengths]
    usual = np.where(np.char.find(words[starts], b"*") >= 0, 4, 8)
    numeric = np.char.isdigit(np.char.lstrip(last, b"+-.").astype("S1"))
    signed = np.isin(last.astype("S1"), [b"+", b"*"])
    lengths -= (signed & ~numeric) | ((lengths == usual + 1) & (signed | ~numeric))
    counts = np.maximum(-(-lengths // usual), 1) * usual
    column = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    fields = words.take(np.repeat(starts + 1, counts) + column, mode="clip")
    return words[starts], counts, np.where(column < np.repeat(lengths, counts), fields, b"")
