"""The syntax of Eclipse decks: keywords, records that end in a slash, repeat counts and comments."""

from __future__ import annotations

import re

import numpy as np

from vempar.formats.numbers import parse_numbers
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError

_QUOTED = r"""'[^'\n]*'|"[^"\n]*\""""
_COMMENT = re.compile(rf"({_QUOTED})|--.*")
_SLASH = re.compile(rf"{_QUOTED}|/")
_SLASH_ALONE = re.compile("/")
_ITEM = re.compile(rf"{_QUOTED}|[^\s,]+")
_KEYWORD = re.compile(r"[A-Za-z][\w+-]{0,63}(?![^\s/'\"])", re.ASCII)
_FILE_NAME = re.compile(rf"\s*(?:({_QUOTED})|(\S+?)(?=/?(?:\s|\Z)))")
_SPACE = re.compile(r"\s*")
_RULE = re.compile(r"[ \t=*#-]*")
_LINE = re.compile(r".*")
_MOST_ITEMS = 100  # in a record that is no array
# What word processors and web pages make of plain characters, and the end-of-file mark of DOS.
_PLAIN = str.maketrans("\u2018\u2019\u201c\u201d\u2212\xa0\ufeff\x1a", "''\"\"-   ")


class Text:
    """A cursor in one file of a deck.

    Attributes:
        remarks: what stood after a slash on its line, which is a comment, by line.
    """

    def __init__(self, text: str) -> None:
        self.text = _COMMENT.sub(r"\1", text.translate(_PLAIN))
        self.position = 0
        self.remarks: dict[int, str] = {}
        self._counted = (0, 1)

    @property
    def line(self) -> int:
        position, line = self._counted
        self._counted = self.position, line + self.text.count("\n", position, self.position)
        return self._counted[1]

    def at_end(self) -> bool:
        """Move past white space, and tell whether that was all."""
        self._take(_SPACE)
        return self.position == len(self.text)

    def at_data(self) -> bool:
        return not self.at_end() and not _KEYWORD.match(self.text, self.position)

    def keyword(self) -> str:
        """The next keyword in capitals, or a stray slash."""
        if not (word := self._take(_KEYWORD) or self._take(_SLASH_ALONE)):
            raise InputError(f"expected a keyword, found {self._take(_LINE).split()[0][:30]!r}")
        return word.upper()

    def skip_rule(self) -> None:
        """Move past the row of signs that often follows a section's name."""
        self._take(_RULE)

    def skip_title(self) -> None:
        if not self._take(_LINE).strip():
            self.position = min(self.position + 1, len(self.text))
            self._take(_LINE)

    def skip_to(self, keywords: str) -> None:
        """Move to the next line that holds only one of these keywords, a pattern, or else to the end."""
        pattern = re.compile(rf"^[ \t]*(?:{keywords})[ \t=*-]*$", re.MULTILINE | re.IGNORECASE)
        found = pattern.search(self.text, self.position)
        self.position = found.start() if found else len(self.text)

    def record(self) -> str:
        """All up to the next slash outside quotes."""
        slash = next((found for found in _SLASH.finditer(self.text, self.position) if found[0] == "/"), None)
        if slash is None:
            raise InputError("the closing / is missing: is the file cut short?")
        body, self.position = self.text[self.position : slash.start()], slash.end()
        if remark := self._take(_LINE).strip():
            self.remarks[self.line] = remark
        return body

    def items(self) -> list[str | None]:
        """A short record's words, without quotes, and None for each that is left to its default."""
        items: list[str | None] = []
        for word in _ITEM.findall(self.record()):
            repeat = re.fullmatch(r"([0-9]{0,2})\*(.*)", word)
            count, value = (int(repeat[1] or 1), repeat[2]) if repeat else (1, word)
            items += [value.strip("'\"").strip() or None] * count
            if len(items) > _MOST_ITEMS:
                raise InputError("the record is too long: is its closing / missing?")
        return items

    def file_name(self) -> str:
        """A record of one path, whose slashes do not end it even without quotes."""
        name = self._take(_FILE_NAME).strip().strip("'\"").strip()
        if self.at_data():
            self.record()
        return name

    def numbers(self, *sizes: int) -> Floats:
        """An array of one of these sizes, with NaN for defaults."""
        line = self.line
        return expand(self.record(), sizes, line)

    def _take(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self.text, self.position)
        self.position = found.end() if found else self.position
        return found[0] if found else ""


def expand(record: str, sizes: tuple[int, ...], line: int) -> Floats:
    """The numbers of a record that starts on this line, in which 3*7 is 7 7 7, and 2* is two NaN."""
    plain = re.sub(r",(?=\s)", " ", record + " ")
    stars = plain.count("*")
    if stars:
        # Infinity marks each star, so that one call parses counts and values alike.
        plain = re.sub(r"\*(?=\s)", "*nan", re.sub(r"\*(?<!\S\*)(?=\s)", "1*", " " + plain))
        if re.search(r"\*(?<![0-9]\*)", plain):
            raise InputError("a * must follow its repeat count, as in 8*0.25")
        plain = plain.replace("*", " inf ")
    try:
        values = parse_numbers(plain)
    except InputError:
        values = parse_numbers("\n" * (line - 1) + plain)  # fails again, with the line of the file
    marks = np.flatnonzero(np.isinf(values))
    if len(marks) != stars:
        raise InputError("a number is infinite or too large")
    repeats = values[marks - 1]
    if (np.diff(marks) < 3).any() or not ((repeats >= 1) & (repeats < 1e12) & (repeats % 1 == 0)).all():
        raise InputError("a repeat count must be a positive whole number, as in 8*0.25")
    counts = np.ones(len(values), np.int64)
    counts[marks - 1], counts[marks], counts[marks + 1] = 0, 0, repeats
    if counts.sum() not in sizes:
        raise InputError(
            f"expected {' or '.join(map(str, dict.fromkeys(sizes)))} values, found {counts.sum()}"
        )
    return np.repeat(values, counts)
