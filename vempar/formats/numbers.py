"""A cursor over the numbers of a file, which never reads or allocates past their end."""

from __future__ import annotations

import re
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError

_NOT_A_NUMBER = re.compile(
    r"(?<!\S)(?![-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)(?!\S))\S{1,30}",
    re.IGNORECASE | re.ASCII,
)
_FORTRAN_EXPONENTS = str.maketrans("dD", "ee")


def without_comments(text: str) -> str:
    """Blank out from each # to the end of its line."""
    return re.sub(r"#.*", "", text)


def parse_numbers(text: str, start: int = 0, end: int | None = None) -> Floats:
    """The numbers in ``text[start:end]``, which holds nothing else but white space."""
    part = text[start:end]
    if not part or part.isspace():
        return np.empty(0)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # NumPy 1 only warns where it stops early.
            return np.fromstring(part.translate(_FORTRAN_EXPONENTS), sep=" ")
    except (ValueError, DeprecationWarning):
        word = _NOT_A_NUMBER.search(part)
        line = text.count("\n", 0, start + (word.start() if word else 0)) + 1
        raise InputError(f"line {line}: expected a number, found {word[0] if word else ''!r}") from None


def whole(values: NDArray[Any], what: str) -> Ints:
    """These numbers as int64, which they must be exactly."""
    if values.dtype.kind == "f":
        wrong = ~(np.abs(values) < 2.0**53) | (values != np.rint(values))
        if wrong.any():
            raise InputError(f"{what}: expected a whole number, found {values[wrong][0]:g}")
    return values.astype(np.int64)


class Numbers:
    """Numbers to be read in turn. `what` names the things being read, for messages."""

    def __init__(self, values: NDArray[Any]) -> None:
        self.values = values
        self.position = 0

    @classmethod
    def parse(cls, text: str, start: int = 0, end: int | None = None) -> Numbers:
        return cls(parse_numbers(text, start, end))

    @property
    def remaining(self) -> int:
        return len(self.values) - self.position

    def count(self, what: str) -> int:
        """The next number, which says how many there are of something."""
        if not self.remaining:
            raise InputError(f"the number of {what} is missing: the file is cut short, or a count is wrong")
        count = int(self.integers(1, f"the number of {what}")[0])
        if count < 0:
            raise InputError(f"the number of {what} is {count}")
        return count

    def table(self, rows: int, columns: int, what: str) -> NDArray[Any]:
        """The next numbers, as (rows, columns)."""
        if rows * columns > self.remaining:
            raise cut_short(rows, what)
        start, self.position = self.position, self.position + rows * columns
        return self.values[start : self.position].reshape(rows, columns)

    def integers(self, count: int, what: str) -> Ints:
        return whole(self.table(count, 1, what)[:, 0], what)

    def records(self, count: int, layout: str, what: str) -> list[Any]:
        """Records of varying length, as one item for each letter of the layout but x.

        The letters are i for an integer (giving an array), l for a length and that many integers
        (giving a Ragged), and x for a number to skip.
        """
        if count * len(layout) > self.remaining:
            raise cut_short(count, what)
        starts = self._walk([letter == "l" for letter in layout] * count, count, what)
        columns = starts.reshape(count, len(layout)).T
        return [
            self._lists_at(column, what) if letter == "l" else whole(self.values[column], what)
            for letter, column in zip(layout, columns, strict=True)
            if letter != "x"
        ]

    def lists(self, count: int, what: str) -> Ragged:
        """Lists that each start with their length."""
        return self.records(count, "l", what)[0]

    def lists_to_end(self, what: str) -> Ragged:
        """As many lists as there are."""
        values, position, count = self._view(), self.position, 0
        while position < len(values):
            position, count = position + 1 + _length(values[position], what), count + 1
        return self.lists(count, what)

    def nested_lists(self, count: int, what: str, labels: int = 0, flags: int = 0) -> tuple[Ints, Ragged]:
        """Lists of lists: the outer lengths, and all inner lists.

        `labels` numbers are skipped before every length, and `flags` more after each outer one.
        """
        values, position = self._view(), self.position
        outer, inner = [], []
        try:
            for _ in range(count):
                outer.append(position + labels)
                length = _length(values[position + labels], what)
                position += labels + 1 + flags
                for _ in range(length):
                    inner.append(position + labels)
                    position += labels + 1 + _length(values[position + labels], what)
        except IndexError:
            raise cut_short(count, what) from None
        self._move_to(position, count, what)
        return whole(self.values[outer], what), self._lists_at(np.array(inner, np.int64), what)

    def finish(self, what: str) -> None:
        """Refuse numbers that no count has announced, since cells would go missing silently."""
        if self.remaining:
            raise InputError(f"{self.remaining} numbers follow the last of the {what}: a count is wrong")

    def _walk(self, is_list: list[bool], count: int, what: str) -> Ints:
        # Where an item starts depends on all before it, so this one step cannot be vectorized.
        values, position = self._view(), self.position
        starts = []
        try:
            for counted in is_list:
                starts.append(position)
                position += 1 + _length(values[position], what) if counted else 1
        except IndexError:
            raise cut_short(count, what) from None
        self._move_to(position, count, what)
        return np.array(starts, np.int64)

    def _view(self) -> Any:
        """The values, to be read one by one faster than through NumPy."""
        return np.ascontiguousarray(self.values).data

    def _move_to(self, position: int, count: int, what: str) -> None:
        if position > len(self.values):
            raise cut_short(count, what)
        self.position = position

    def _lists_at(self, starts: Ints, what: str) -> Ragged:
        counts = whole(self.values[starts], what)
        positions = np.repeat(starts + 1 - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        return Ragged.from_counts(counts, whole(self.values[positions], what))


def require_3d(dimension: int) -> None:
    if dimension != 3:
        raise InputError(f"the mesh is {dimension}D, and vempar needs a 3D mesh")


def cut_short(count: int, what: str) -> InputError:
    return InputError(f"too little data for {count} {what}: the file is cut short, or a count is wrong")


def _length(value: float, what: str) -> int:
    if not 0 <= value < 2**53:
        raise InputError(f"{what}: expected the length of a list, found {value:g}")
    return int(value)
