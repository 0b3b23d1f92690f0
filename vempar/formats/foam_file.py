"""The syntax of one OpenFOAM file: a header, then lists and dictionaries, in ASCII or binary."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats.numbers import Numbers, cut_short, whole
from vempar.formats.paths import plain_bytes
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError

_COMMENT = rb"//[^\n]*+|/\*(?s:.*?)(?:\*/|\Z)"
_SPACE = re.compile(rb"(?:\s++|" + _COMMENT + rb")*+")
_TOKEN = re.compile(rb'"[^"]*"|[(){};]|[^\s(){};]+')
_FLAT_END, _NESTED_END = re.compile(rb"\)"), re.compile(rb"[()]\s*+\)")
_NO_BRACKETS = bytes.maketrans(b"()", b"  ")
_LONGEST_UNIFORM = 10**6

Entries = dict[str, Any]


class FoamFile:
    """A cursor that stands after the header."""

    def __init__(self, path: Path) -> None:
        self.data, self.position = plain_bytes(path), 0
        self.binary = False
        header: Entries = {}
        if self._accept("FoamFile"):
            header = self._dictionary()
        self.kind = "".join(header.get("class", ""))
        self.binary = header.get("format") == ["binary"]
        if not self.binary:
            self.data = self.data[: self.position] + re.sub(_COMMENT, _blank, self.data[self.position :])
        arch = "".join(header.get("arch", ""))
        order = ">" if "MSB" in arch else "<"
        self.types = {
            "label": np.dtype(order + ("i8" if "label=64" in arch else "i4")),
            "scalar": np.dtype(order + ("f4" if "scalar=32" in arch else "f8")),
            "bool": np.dtype("u1"),
        }

    def labels(self, what: str) -> Ints:
        return whole(self._list("label", 1, what).ravel(), what)

    def vectors(self, what: str) -> Floats:
        values = self._list("scalar", 3, what)
        return values.astype(values.dtype.newbyteorder("="))

    def faces(self) -> Ragged:
        if "Compact" in self.kind:
            offsets, values = self.labels("face offsets"), self.labels("face points")
            if not len(offsets) or offsets[0] or offsets[-1] != len(values) or (np.diff(offsets) < 0).any():
                raise InputError("the faces' offsets do not match their points")
            return Ragged(offsets, values)
        count = self._count()
        self._expect("(")
        if count is None:
            raise InputError("the number of faces is missing")
        if self.binary:
            loops = [self.labels("points of a face") for _ in range(count)]
            return Ragged.concatenate(Ragged.from_rows(loop[None]) for loop in loops)
        numbers = self._ascii_numbers("faces", nested=True)
        faces = numbers.lists(count, "faces")
        numbers.finish("faces")
        return faces

    def dictionaries(self, what: str) -> list[tuple[str, Entries]]:
        """A list of named dictionaries: patches or zones."""
        count = self._count()
        closing = ")" if self._accept("(") else ""
        found = []
        while self._peek() != closing:
            found.append((self._token().strip('"'), self._dictionary()))
        if count not in (None, len(found)):
            raise InputError(f"the file announces {count} {what}, and holds {len(found)}")
        return found

    def _dictionary(self) -> Entries:
        """Each entry's words, or its array if it is a list of numbers. Inner dictionaries are skipped."""
        self._expect("{")
        entries: Entries = {}
        depth = 0
        while depth >= 0:
            key = self._token()
            if key in "{}":
                depth += 1 if key == "{" else -1
            elif key != ";" and self._peek() != "{":
                value = self._value(key)
                entries |= {} if depth else {key: value}
        return entries

    def _value(self, key: str) -> Any:
        typed = re.fullmatch(r"List<(label|scalar|bool)>", self._peek())
        if typed:
            self._token()
        if typed or key.endswith("Labels"):
            return self._list(typed[1] if typed else "label", 1, key).ravel()
        return list(iter(self._token, ";"))

    def _list(self, kind: str, width: int, what: str) -> NDArray[Any]:
        """A list of numbers (items, width)."""
        count = self._count()
        if count == 0 and self._peek() not in ("(", "{"):
            return np.empty((0, width))
        if count is not None and width == 1 and self._accept("{"):
            return self._uniform(kind, count, what)
        self._expect("(")
        if self.binary and count is not None:
            return self._binary_numbers(self.types[kind], count, width, what)
        numbers = self._ascii_numbers(what, nested=width > 1)
        values = numbers.table(numbers.remaining // width if count is None else count, width, what)
        numbers.finish(what)
        return values

    def _uniform(self, kind: str, count: int, what: str) -> NDArray[Any]:
        """A list written as ``count{value}``: the flips of a zone, or the owners of a single cell's faces."""
        value = Numbers.parse(self._token()).table(1, 1, what)
        self._expect("}")
        if kind != "bool" and count > _LONGEST_UNIFORM:
            raise cut_short(count, what)
        return np.repeat(value, min(count, _LONGEST_UNIFORM), axis=0)

    def _binary_numbers(self, dtype: np.dtype[Any], count: int, width: int, what: str) -> NDArray[Any]:
        start, end = self.position, self.position + count * width * dtype.itemsize
        if end >= len(self.data):
            raise cut_short(count, what)
        if self.data[end : end + 1] != b")":
            raise InputError(f'the {count} {what} do not end where they should: check the count and "arch"')
        self.position = end + 1
        return np.frombuffer(self.data, dtype, count * width, start).reshape(count, width)

    def _ascii_numbers(self, what: str, nested: bool) -> Numbers:
        """The numbers up to the bracket that closes the one just read."""
        end = (_NESTED_END if nested else _FLAT_END).search(self.data, self.position - 1)
        if end is None:
            raise InputError(f"the list of {what} has no end: the file is cut short")
        start, self.position = self.position, end.end()
        text = self.data[start : self.position].translate(_NO_BRACKETS).decode("latin-1")
        try:
            return Numbers.parse(text)
        except InputError:  # Once more, in its place in the file, for the right line number.
            return Numbers.parse("\n" * (self._line(start) - 1) + text)

    def _count(self) -> int | None:
        word = self._peek()
        return int(self._token()) if word.isascii() and word.isdigit() and len(word) < 19 else None

    def _line(self, position: int) -> int:
        return self.data.count(b"\n", 0, position) + 1

    def _next(self) -> bytes:
        """Move to the next token and return it, or nothing at the end."""
        space = _SPACE.match(self.data, self.position)
        self.position = space.end() if space else self.position
        token = _TOKEN.match(self.data, self.position)
        return token[0] if token else b""

    def _peek(self) -> str:
        return self._next().decode(errors="replace")

    def _token(self) -> str:
        token = self._next()
        if not token:
            raise InputError("the file is cut short")
        self.position += len(token)
        return token.decode(errors="replace")

    def _accept(self, token: str) -> bool:
        return self._peek() == token and bool(self._token())

    def _expect(self, token: str) -> None:
        if (found := self._token()) != token:
            raise InputError(f"line {self._line(self.position)}: expected {token!r}, found {found[:30]!r}")


def _blank(comment: re.Match[bytes]) -> bytes:
    return b" " + b"\n" * comment[0].count(b"\n")
