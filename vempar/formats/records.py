"""Numbers in records of varying length: the lines of a text, or entries that state their own kind."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from vempar.formats.numbers import parse_numbers, whole
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError


def number_lines(text: str, first_line: int = 1) -> tuple[Floats, Ints]:
    """A text's numbers, and how many are in each line that has any. Messages count from `first_line`."""
    try:
        values = parse_numbers(text)
    except InputError:
        parse_numbers("\n" * (first_line - 1) + text)  # Fails again, with the line's number in the file.
        raise
    characters = np.frombuffer(f"\n{text}".encode(), np.uint8)
    blank = characters <= ord(" ")
    words = np.flatnonzero(blank[:-1] & ~blank[1:])
    counts = np.diff(np.searchsorted(words, np.flatnonzero(characters == ord("\n"))), append=len(words))
    if len(words) != len(values):
        raise InputError(f"from line {first_line} on, numbers run into each other")
    return values, counts[counts > 0]


def integer_lines(text: str, first_line: int, what: str) -> Ragged:
    """The whole numbers of each line that has any."""
    values, counts = number_lines(text, first_line)
    return Ragged.from_counts(counts, whole(values, what))


def padded(values: Floats, counts: Ints, width: int) -> Floats:
    """The first numbers of each line as (lines, width), with zeros where a line is shorter."""
    columns = np.arange(width)
    present = columns < counts[:, None]
    table = np.zeros(present.shape)
    table[present] = values[((np.cumsum(counts) - counts)[:, None] + columns)[present]]
    return table


def split_records(values: Ints, length: Callable[[Sequence[int], int], int], what: str) -> Ragged:
    """Cut a stream into records. ``length(values, start)`` tells how long the one that starts there is."""
    # Where a record starts depends on all before it, so this one step cannot be vectorized.
    view, offsets = np.ascontiguousarray(values, np.int64).data, [0]
    try:
        while offsets[-1] < len(view):
            offsets.append(offsets[-1] + max(length(view, offsets[-1]), 1))
    except IndexError:
        offsets.append(len(view) + 1)
    if offsets[-1] > len(view):
        raise InputError(f"the last of the {what} is cut short")
    return Ragged(np.array(offsets), values)


def columns(records: Ragged, rows: Ints, first: int, count: int, what: str) -> Ints:
    """The entries from `first` on of some records, as (rows, count)."""
    if (records.counts[rows] < first + count).any():
        raise InputError(f"{what}: expected {first + count} numbers, found {records.counts[rows].min()}")
    return records.values[records.offsets[rows, None] + first + np.arange(count)]
