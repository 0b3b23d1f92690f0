"""Faces with the cells on their two sides, and points that lie within their edges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.mesh.geometry import measure_faces
from vempar.mesh.repair.precision import noise
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged

# What stands for a cell beyond an outer face: -1 - s on side s of the grid, counted i-, i+, j-, j+, k-, k+.
VOID = -7  # on none of the sides


@dataclass(frozen=True)
class Faces:
    """Loops of points, and the two cells (faces, 2) of each, as parts of `Halves` or negative codes."""

    loops: Ragged
    cells: Ints

    @classmethod
    def concatenate(cls, *parts: Faces) -> Faces:
        return cls(
            Ragged.concatenate(part.loops for part in parts), np.vstack([part.cells for part in parts])
        )


@dataclass(frozen=True)
class Chains:
    """The points that lie within some edges.

    Attributes:
        keys: (edges,) ascending, from `edge_key`.
        points: those of each edge, in order from its lower end.
    """

    keys: Ints
    points: Ragged

    @classmethod
    def gather(cls, ends: Ints, points: Ints, along: Floats) -> Chains:
        """From points (n,), the ascending ends (2, n) of their edges, and how far along those they are."""
        keys = edge_key(*ends)
        distinct, counts = np.unique(keys, return_counts=True)
        return cls(distinct, Ragged.from_counts(counts, points[np.lexsort((along, keys))]))

    def between(self, tails: Ints, heads: Ints) -> Ragged:
        """The points passed on the way from each tail to its head."""
        keys = edge_key(tails, heads)
        found = np.isin(keys, self.keys)
        rows = np.searchsorted(self.keys, keys[found])
        first, counts = np.zeros((2, len(keys)), np.int64)
        first[found], counts[found] = self.points.offsets[rows], self.points.counts[rows]
        positions = ranges(first, counts, backwards=tails > heads)
        return positions.with_values(self.points.values[positions.values])


def edge_key(tails: Ints, heads: Ints) -> Ints:
    return np.minimum(tails, heads) << 32 | np.maximum(tails, heads)


def ranges(first: Ints, counts: Ints, backwards: Bools | None = None) -> Ragged:
    """Rows of `counts` consecutive numbers, of which `first` is the lowest."""
    runs = Ragged.from_counts(counts, np.arange(counts.sum()))
    rows = runs.rows()
    steps = runs.values - runs.offsets[rows]
    if backwards is not None:
        steps = np.where(backwards[rows], counts[rows] - 1 - steps, steps)
    return runs.with_values(first[rows] + steps)


def insert_points(loops: Ragged, extra: Ragged) -> Ragged:
    """Loops with a row of `extra` after each of their points."""
    values = np.insert(loops.values, extra.rows() + 1, extra.values)
    return Ragged.from_counts(loops.counts + loops.sum(extra.counts), values)


def is_warped(points: Floats, loops: Ragged) -> Bools:
    return measure_faces(points, loops).warps > noise(points)
