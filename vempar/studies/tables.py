"""Tables for the terminal and for spreadsheets."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from vempar.runtime.files import atomic_write

_STARTS_A_FORMULA = ("=", "+", "-", "@")


def format_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 0) -> str:
    """Columns aligned to the right, but for the first ``left``. An empty row is a blank line."""
    lines = [[printable(cell) for cell in line] for line in (header, *rows)]
    widths = [max(len(line[column]) for line in lines if line) for column in range(len(header))]
    return "\n".join(
        "  ".join(
            cell.ljust(widths[column]) if column < left else cell.rjust(widths[column])
            for column, cell in enumerate(line)
        ).rstrip()
        for line in lines
    )


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """None is an empty field, and text that a spreadsheet would run as a formula gets an apostrophe."""
    with atomic_write(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([map(_inert, row) for row in (header, *rows)])


def printable(text: str) -> str:
    """With escapes for control characters and for the bytes of a file name that are not UTF-8."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _inert(value: object) -> object:
    if not isinstance(value, str):
        return value
    return "'" * value.lstrip(" ").startswith(_STARTS_A_FORMULA) + printable(value)
