"""The points, lines and walls towards which cells are to be cut."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.mesh.geometry import dot, norm, unit
from vempar.mesh.mesh import Mesh
from vempar.mesh.refine.surfaces import Surfaces
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged

AT_A_POINT = 1 / 3  # what an exponent gains where a cell has only a point of a singular line
_ON = 1e-7  # of a cell's size
_SHORT = 1e-4  # likewise: a shorter part of a line is a point


@dataclass(frozen=True, eq=False)
class Targets:
    """Segments in or on cells. A point is a segment whose ends are equal.

    Attributes:
        cells: (n,) ascending.
        ends: (2, 3, n) flat points.
        exponents: (n,) the error in the cell falls like its width to this power.
        normals: (3, n) zero, or that of a wall through the point, along which there is a layer.
        unbounded: (n,) whether the energy is infinite there. Only such a target may miss the vertices.
    """

    cells: Ints
    ends: Floats
    exponents: Floats
    normals: Floats
    unbounded: Bools

    @classmethod
    def of(cls, cells: Ints, starts: Floats, ends: Floats, exponents: Floats | float) -> Targets:
        """From ends (n, 3)."""
        count, both = len(cells), np.array([starts.T, ends.T])
        return cls(cells, both, exponents + np.zeros(count), np.zeros((3, count)), np.zeros(count, bool))

    @classmethod
    def none(cls) -> Targets:
        return cls.of(np.zeros(0, np.int64), np.zeros((0, 3)), np.zeros((0, 3)), 0.0)

    @classmethod
    def joined(cls, *parts: Targets) -> Targets:
        whole = cls(
            *(
                np.concatenate(each, axis=-1)
                for each in zip(*(vars(part).values() for part in parts), strict=True)
            )
        )
        return whole.take(np.argsort(whole.cells, kind="stable"))

    @property
    def is_point(self) -> Bools:
        return (self.ends[0] == self.ends[1]).all(axis=0)

    def take(self, chosen: Ints | Bools) -> Targets:
        return Targets(*(each[..., chosen] for each in vars(self).values()))

    def least_exponents(self, count: int) -> Floats:
        """(count,) of each cell, or infinity."""
        least = np.full(count, np.inf)
        np.minimum.at(least, self.cells, self.exponents)
        return least

    def after_cuts(self, mesh: Mesh, parents: Ints, diameters: Floats) -> Targets:
        """Handed down to the pieces (cells,) of their cells."""
        first, last = (np.searchsorted(parents, self.cells, side) for side in ("left", "right"))
        pairs = Ragged.from_counts(last - first, parents[:0])
        rows = pairs.rows()
        pieces = first[rows] + np.arange(len(rows)) - pairs.offsets[rows]
        return replace(self.take(rows), cells=pieces).clipped(mesh, diameters)

    def clipped(self, mesh: Mesh, diameters: Floats) -> Targets:
        """The part of each that its cell has, if any. The cells have these diameters (cells,)."""
        if not len(self.cells):
            return self
        surfaces, (start, end), sizes = Surfaces(mesh, self.cells), self.ends, diameters[self.cells]
        lengths, tangents = norm(end - start), unit(end - start)
        low, high = np.where(
            self.unbounded,
            _within_faces(surfaces, start, tangents, lengths, _ON * sizes),
            _between_vertices(surfaces, start, tangents, lengths, _ON * sizes),
        )
        is_line, touches = high - low > _SHORT * sizes, high >= low
        # Where a cell only touches a line, that counts unless it lies along a line too.
        shrunk = touches & ~is_line & (lengths > 0)
        kept = touches & ~(shrunk & np.isin(self.cells, self.cells[is_line]))
        spans = np.where(kept, [low, np.where(is_line, high, low)], 0)[:, None]
        found = replace(self, ends=start + spans * tangents, exponents=self.exponents + AT_A_POINT * shrunk)
        return Targets.joined(found.take(kept))


def _between_vertices(
    surfaces: Surfaces, start: Floats, tangents: Floats, lengths: Floats, slack: Floats
) -> Floats:
    """(2, n) how far along its segment a cell's first and last vertices on it are."""
    owners = surfaces.corner_cells
    spokes = surfaces.places - start[:, owners]
    along = dot(spokes, tangents[:, owners]).clip(0, lengths[owners])
    on = norm(spokes - along * tangents[:, owners]) <= slack[owners]
    return np.array(
        [surfaces.span(np.where(on, along, np.inf))[0], surfaces.span(np.where(on, along, -1))[1]]
    )


def _within_faces(
    surfaces: Surfaces, start: Floats, tangents: Floats, lengths: Floats, slack: Floats
) -> Floats:
    """(2, n) where a segment enters and leaves the hull that the normals of a cell's faces give it."""
    owners, normals = surfaces.side_cells, unit(surfaces.area_vectors)
    corners = surfaces.corners.offsets[surfaces.sides.offsets]
    pairs = Ragged(corners, np.arange(corners[-1])).take(owners)
    sides = pairs.rows()
    heights = dot(surfaces.places[:, pairs.values] - start[:, owners[sides]], normals[:, sides])
    room = np.maximum.reduceat(heights, pairs.offsets[:-1]) + slack[owners]
    slopes = dot(tangents[:, owners], normals)
    limits = room / np.where(slopes == 0, 1, slopes)
    entries = np.where(slopes < 0, limits, np.where((slopes == 0) & (room < 0), np.inf, 0))
    exits, firsts = np.where(slopes > 0, limits, np.inf), surfaces.sides.offsets[:-1]
    return np.array(
        [
            np.maximum.reduceat(entries, firsts).clip(min=0),
            np.minimum(np.minimum.reduceat(exits, firsts), lengths),
        ]
    )
