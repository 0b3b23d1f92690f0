"""The syntax of Abaqus input: keywords with their parameters and data lines, through all included files."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from vempar.formats.includes import Includes
from vempar.formats.records import number_lines
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_text

_COMMENT = re.compile(r"^[ \t]*\*\*.*", re.MULTILINE)
# A keyword line goes on after a final comma, but some writers put that comma before data too.
_KEYWORD = re.compile(
    r"^[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*(?:[a-z][\w ]*=|(?:generate|internal|unsorted)[ \t]*(?:,|$))))*.*)",
    re.MULTILINE | re.IGNORECASE,
)
_FIELD = re.compile(r'(?:"[^"\n]*"|[^,\n])+')
_EMPTY_FIELD = re.compile(r",(?=[ \t]*,[ \t,]*[^\s,])")


@dataclass
class Keyword:
    """One keyword of a deck.

    Attributes:
        name: in upper case, without blanks. So are the keys of `parameters`.
        place: how messages refer to it.
        chunks: its data, as the included file's name if any, the number of the first line, and the text.
    """

    name: str
    parameters: dict[str, str]
    place: str
    chunks: list[tuple[str, int, str]] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "\n".join(text for _, _, text in self.chunks)

    def required(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise InputError(f"the parameter {parameter} is missing")
        return self.parameters[parameter]

    def numbers(self, join_lines: bool = False) -> tuple[Floats, Ints]:
        """The data's numbers, and how many each line has. `join_lines` continues one that ends in a comma."""
        values: list[Floats] = []
        counts: list[Ints] = []
        for file, line, text in self.chunks:
            if parameter := re.search(r"<\w+>", text):
                raise InputError(f"{parameter[0][:40]} needs *PARAMETER, which is not read: put in its value")
            text = _EMPTY_FIELD.sub(",0", re.sub(r",[ \t]*\n", ",", text) if join_lines else text)
            try:
                chunk = number_lines(text.replace(",", " "), line)
            except InputError as error:
                raise InputError(f"{file}{error}") from None
            values.append(chunk[0])
            counts.append(chunk[1])
        return np.concatenate(values), np.concatenate(counts)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this keyword's place before the message of whatever goes wrong."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None


def fields(text: str) -> list[str]:
    """The entries between commas and line ends, without their quotes. Empty ones are left out."""
    return list(filter(None, (entry.replace('"', "").strip() for entry in _FIELD.findall(text))))


def read_deck(path: Path) -> list[Keyword]:
    keywords = [Keyword("", {}, "")]  # It takes whatever stands before the first keyword.
    _read_file(path, keywords, Includes(path))
    if len(keywords) == 1:
        raise InputError("it has no Abaqus keyword, such as *NODE; if it is AVS UCD, name it .avs")
    return keywords[1:]


def _read_file(path: Path, keywords: list[Keyword], includes: Includes) -> None:
    file = f"{path.name}, " if includes.depth else ""
    parts = _KEYWORD.split(_COMMENT.sub("", read_text(path)))
    keywords[-1].chunks.append((file, 1, parts[0]))
    line = 1 + parts[0].count("\n")
    for header, data in zip(parts[1::2], parts[2::2], strict=True):
        name, *entries = fields(header) or [""]
        pairs = (entry.partition("=") for entry in entries)
        parameters = {_squeezed(key): value.strip() for key, _, value in pairs}
        keyword = Keyword(_squeezed(name), parameters, f"*{name.upper()[:40]} in {file}line {line}")
        if keyword.name != "INCLUDE":
            keywords.append(keyword)
        # Other keywords take tables and results from files that say nothing about the mesh.
        if keyword.name == "INCLUDE" or (keyword.name in ("NODE", "ELEMENT") and "INPUT" in parameters):
            with keyword.blamed():
                included = includes.find(keyword.required("INPUT"), path)
            with includes.nested():
                _read_file(included, keywords, includes)
        line += header.count("\n")
        keywords[-1].chunks.append((file, line, data))
        line += data.count("\n")


def _squeezed(word: str) -> str:
    return "".join(word.split()).upper()
