"""The syntax of one OpenFOAM file: a header, then lists and dictionaries, in ASCII or binary."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats.numbers import Numbers, cut_short, whole
from vempar.formats.paths import head, plain_bytes
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_bytes

_COMMENT = rb"//[^\n]*+|/\*(?s:.*?)(?:\*/|\Z)"
_SPACE = re.compile(rb"(?:\s++|" + _COMMENT + rb")*+")
_TOKEN = re.compile(rb'"[^"]*"|[(){};]|[^\s(){};]+')
_FLAT_END, _NESTED_END = re.compile(rb"\)"), re.compile(rb"[()]\s*+\)")
_NO_BRACKETS = bytes.maketrans(b"()", b"  ")
_BLOCK = re.compile(rb"(?:processor\d+\s+)?(?:List<char>\s+)?(\d{1,18})\s*(\(?)")
_INCLUDE = re.compile(rb'#(include|includeIfPresent|sinclude)\s*"([^"\0]*)"')
_EXPAND = "write the file out with foamDictionary -expand"
_LONGEST_UNIFORM = 10**6  # entries that a few bytes may stand for
_MOST_INCLUDES = 100  # so that a file that includes itself is caught
_LONGEST_VALUE = 10_000  # so that macros cannot multiply without end

Entries = dict[str, Any]


def foam_files(path: Path) -> list[FoamFile]:
    """The file, or if it is collated, its block for each processor."""
    if not re.search(r"class\s+decomposedBlockData", head(path)):
        return [FoamFile(plain_bytes(path), path.parent)]
    blocks: list[FoamFile] = []
    for data in FoamFile(read_bytes(path), path.parent, collated=True).blocks():
        # Only the first block has a header.
        blocks.append(FoamFile(data, path.parent, blocks[0].header if blocks else None))
    if not blocks:
        raise InputError("the file is cut short: it has no processor's data")
    return blocks


class FoamFile:
    """A cursor that stands after the header. `folder` is where included files are looked for."""

    def __init__(
        self, data: bytes, folder: Path, header: Entries | None = None, collated: bool = False
    ) -> None:
        self.data, self.position, self.folder = data, 0, folder
        self.binary, self._includes = False, 0
        self._scopes: dict[str, Entries] = {}
        self.header = header = self._dictionary() if self._accept("FoamFile") else header or {}
        self.kind = "".join(map(str, header.get("class", "")))
        # A set is text, whatever its header says.
        self.binary = collated or (
            list(header.get("format", ())) == ["binary"] and not self.kind.endswith("Set")
        )
        if not self.binary:
            self.data = self.data[: self.position] + re.sub(_COMMENT, _blank, self.data[self.position :])
        arch = "".join(map(str, header.get("arch", "")))
        order = ">" if "MSB" in arch else "<"
        self.types = {
            "label": np.dtype(order + ("i8" if "label=64" in arch else "i4")),
            "scalar": np.dtype(order + ("f4" if "scalar=32" in arch else "f8")),
            "bool": np.dtype("u1"),
        }

    def blocks(self) -> list[bytes]:
        """The parts of a collated file, each of which is a count of bytes and those bytes in brackets."""
        blocks: list[bytes] = []
        while self._next():
            found = _BLOCK.match(self.data, self.position)
            end = found.end() + int(found[1]) if found else 0
            if not found or (self.data[end : end + 1] != b")" if found[2] else int(found[1])):
                raise InputError(f"the block of processor {len(blocks)} is damaged or cut short")
            blocks.append(self.data[found.end() : end])
            self.position = end + len(found[2])
            self._accept(";")
        return blocks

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
        if not self._peek() and not self.header:
            raise InputError(f"the file is empty, and should list the {what}")
        count = self._count()
        closing = ")" if self._accept("(") else ""
        found = []
        while self._peek() != closing:
            found.append((self._token().strip('"'), self._dictionary()))
            self._scopes[found[-1][0]] = found[-1][1]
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
            elif key.startswith("$") and self._accept(";"):
                entries |= {} if depth else self._macro(key, self._scopes)
            elif key != ";" and self._peek() != "{":
                value = self._value(key, {} if depth else entries)
                entries |= {} if depth else {key: value}
        return entries

    def _value(self, key: str, known: Entries) -> Any:
        typed = re.fullmatch(r"List<(label|scalar|bool)>", self._peek())
        if typed:
            self._token()
        if typed or key.endswith("Labels"):
            return self._list(typed[1] if typed else "label", 1, key).ravel()
        words: list[Any] = []
        for word in iter(self._token, ";"):
            words += list(self._macro(word, known)) if word.startswith("$") else [word]
            if len(words) > _LONGEST_VALUE and word.startswith("$"):
                raise InputError(
                    f"the macros in {key} expand to more than the limit of {_LONGEST_VALUE} words"
                )
        return words

    def _macro(self, word: str, known: Entries) -> Any:
        """An earlier entry of the same dictionary, or an earlier dictionary of the list."""
        if word[1:] not in known:
            raise InputError(f"line {self._line(self.position)}: the macro {word} is not known; {_EXPAND}")
        return known[word[1:]]

    def _follow_directive(self, directive: str) -> None:
        """Put an included file in the place of the directive, at which the cursor stands."""
        start, line = self.position, self._line(self.position)
        found = _INCLUDE.match(self.data, start)
        if not found:
            raise InputError(f"line {line}: the directive {directive} is not supported; {_EXPAND}")
        self._includes += 1
        if self._includes > _MOST_INCLUDES:
            raise InputError(f"there are more #include directives than the limit of {_MOST_INCLUDES}")
        path, text = self.folder / found[2].decode(errors="replace"), b""
        if path.is_file():
            text = re.sub(_COMMENT, _blank, plain_bytes(path))
        elif found[1] == b"include":
            raise InputError(f"line {line}: the included file {path} is missing")
        self.data = self.data[:start] + text + b" " + self.data[found.end() :]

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
        while True:
            space = _SPACE.match(self.data, self.position)
            self.position = space.end() if space else self.position
            token = _TOKEN.match(self.data, self.position)
            if not token or not token[0].startswith(b"#"):
                return token[0] if token else b""
            self._follow_directive(token[0][:30].decode(errors="replace"))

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
