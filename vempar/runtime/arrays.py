"""Array types, and rows of unequal length stored flat."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Ragged:
    """Rows of integers: row i is ``values[offsets[i]:offsets[i + 1]]``."""

    offsets: Ints
    values: Ints

    @classmethod
    def from_counts(cls, counts: Ints, values: Ints) -> Ragged:
        offsets = np.zeros(len(counts) + 1, np.int64)
        np.cumsum(counts, out=offsets[1:])
        return cls(offsets, values)

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[int]] | Ints) -> Ragged:
        """From a list of lists, or from a 2D array."""
        if isinstance(rows, np.ndarray) and rows.ndim == 2:
            return cls.from_counts(np.full(len(rows), rows.shape[1]), rows.astype(np.int64).ravel())
        counts = np.fromiter(map(len, rows), np.int64, len(rows))
        return cls.from_counts(counts, np.fromiter(chain.from_iterable(rows), np.int64, counts.sum()))

    @classmethod
    def concatenate(cls, parts: Iterable[Ragged]) -> Ragged:
        parts = [cls.from_rows([]), *parts]
        counts = np.concatenate([part.counts for part in parts])
        return cls.from_counts(counts, np.concatenate([part.values for part in parts]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, row: int | np.integer[Any]) -> Ints:
        return self.values[self.offsets[row] : self.offsets[row + 1]]

    @cached_property
    def counts(self) -> Ints:
        """The length of each row."""
        return np.diff(self.offsets)

    def rows(self) -> Ints:
        """The row of each value."""
        return np.repeat(np.arange(len(self)), self.counts)

    def successors(self) -> Ints:
        """For each position in ``values``, the next one in its row, wrapping round. No row may be empty."""
        following = np.arange(1, len(self.values) + 1)
        following[self.offsets[1:] - 1] = self.offsets[:-1]
        return following

    def positions(self, rows: Ints) -> Ragged:
        """Where the values of these rows stand in ``values``."""
        counts = self.counts[rows]
        starts = np.repeat(self.offsets[rows] - (np.cumsum(counts) - counts), counts)
        return Ragged.from_counts(counts, np.add(starts, np.arange(len(starts))))

    def take(self, rows: Ints) -> Ragged:
        positions = self.positions(rows)
        return positions.with_values(self.values[positions.values])

    def with_values(self, values: Ints) -> Ragged:
        return Ragged(self.offsets, values)

    def padded_positions(self, rows: Ints) -> tuple[Ints, Bools]:
        """Positions (rows, longest), in which short rows repeat their last, and which are not repeats."""
        counts = self.counts[rows, None]
        columns = np.arange(counts.max(initial=0))
        return self.offsets[rows, None] + np.minimum(columns, counts - 1), columns < counts

    def sum(self, data: NDArray[Any]) -> NDArray[Any]:
        """Add up, row by row, data (values, ...) that stand beside ``values``."""
        totals = np.zeros((len(self), *data.shape[1:]), data.dtype)
        filled = self.counts > 0
        totals[filled] = np.add.reduceat(data, self.offsets[:-1][filled])
        return totals
