"""The points and edges towards which cells are to be cut, and how to tell them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.mesh.geometry import dot, norm, unit
from vempar.mesh.mesh import Mesh
from vempar.mesh.refine.surfaces import Surfaces
from vempar.models.adaptive.decay import Decay
from vempar.models.adaptive.singular import Suspects
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged
from vempar.space.space import VirtualSpace

SLOW = 0.38  # the least rate of decay at which a suspect is believed, in a cell of which nothing is known
KNOWN = 0.3  # and where a singularity is known to be
_WEAK, _SLOW_IF_WEAK = 1.2, 0.5  # a power above the first is rarely to blame, and needs more proof
_NEARLY = 0.65  # of the rate that its power would give
# Of the variation in a cell. With less along an edge, its end is not singular; with more, it is not itself.
_PRISMATIC, _LENGTHWISE = 0.04, 0.45
_ON = 1e-7  # of a cell's size


@dataclass(frozen=True, eq=False)
class Targets:
    """Segments on the surfaces of cells. A point is a segment whose ends are equal.

    Attributes:
        cells: (n,) ascending.
        ends: (2, 3, n) flat points.
        exponents: (n,) the error in the cell falls like its width to this power.
    """

    cells: Ints
    ends: Floats
    exponents: Floats

    @classmethod
    def of(cls, space: VirtualSpace, suspects: Suspects, decay: Decay, slow: Floats) -> Targets:
        """The suspects in cells whose errors fall as slowly as they would cause, and than ``slow`` (cells,).

        Collective.
        """
        mesh, topology, degrees = space.mesh, space.topology, space.degrees.cells

        def judged(table: Ragged, powers: Floats) -> tuple[Ints, Ints, Bools]:
            """The pairs of a cell and a suspect, and whether the cell's decay fits it."""
            suspect = np.isfinite(powers[table.values])
            cells, found = table.rows()[suspect], table.values[suspect]
            p, s = degrees[cells], powers[found]
            expected = ((p - 0.5) / (p + 0.5)) ** (2 * s)
            least = np.maximum(slow[cells], np.where(s > _WEAK, _SLOW_IF_WEAK, _NEARLY * expected))
            return cells, found, (decay.rates[cells] > least) & ((expected > SLOW) | (s <= _WEAK)) & (p > 1)

        edge_cells, edges, edge_fits = judged(topology.cell_edges, suspects.edges)
        point_cells, points, point_fits = judged(topology.cell_points, suspects.points)
        ends, count, is_corner = topology.edges[edges], len(mesh.points), suspects.corners[points]
        along = decay.share_along(edge_cells, unit(np.subtract(*mesh.points[ends.T]).T).T)
        at_corner, witnessed = np.zeros(len(degrees), bool), np.zeros(count, bool)
        at_corner[point_cells[is_corner & point_fits]] = True
        at_corner[edge_cells[edge_fits & (along < _PRISMATIC)]] = False
        # A corner alone would slow its cells down as much, so only others bear witness against an edge.
        witnesses = edge_fits & ~at_corner[edge_cells] & (along < _LENGTHWISE)
        witnessed[ends[witnesses]] = True
        witnessed = topology.point_sharing.max(witnessed) & ~suspects.corners
        # All cells round an edge then follow, since one that stayed whole would spoil the others.
        follows = (decay.rates[edge_cells] > KNOWN) & (at_corner[edge_cells] | (along < _LENGTHWISE))
        strongest = suspects.edges[edges, None] < 1.5 * suspects.points[ends]
        kept = witnesses | (follows & (witnessed[ends] & strongest).any(axis=1))
        on_edge = np.isin(point_cells * count + points, edge_cells[:, None] * count + ends)
        alone = point_fits & np.where(is_corner, at_corner[point_cells], ~on_edge & witnessed[points])
        cells = np.concatenate([edge_cells[kept], point_cells[alone]])
        pairs = np.concatenate([ends[kept], np.repeat(points[alone, None], 2, axis=1)])
        exponents = np.concatenate([suspects.edges[edges[kept]], suspects.points[points[alone]] + 1 / 3])
        return cls(cells, mesh.points[pairs].transpose(1, 2, 0), exponents).take(
            np.argsort(cells, kind="stable")
        )

    @property
    def is_point(self) -> Bools:
        return (self.ends[0] == self.ends[1]).all(axis=0)

    def take(self, chosen: Ints | Bools) -> Targets:
        return Targets(self.cells[chosen], self.ends[:, :, chosen], self.exponents[chosen])

    def least_exponents(self, count: int) -> Floats:
        """(count,) of each cell, or infinity."""
        least = np.full(count, np.inf)
        np.minimum.at(least, self.cells, self.exponents)
        return least

    def after_cuts(self, mesh: Mesh, parents: Ints, diameters: Floats) -> Targets:
        """The part of each that lies on each piece of its cell, whose diameters (cells,) are given."""
        first, last = (np.searchsorted(parents, self.cells, side) for side in ("left", "right"))
        pairs = Ragged.from_counts(last - first, parents[:0])
        rows = pairs.rows()
        cells = first[rows] + np.arange(len(rows)) - pairs.offsets[rows]
        if not len(cells):
            return self
        surfaces, (start, end) = Surfaces(mesh, cells), self.ends[:, :, rows]
        owners, lengths, tangents = surfaces.corner_cells, norm(end - start), unit(end - start)
        spokes = surfaces.places - start[:, owners]
        along = dot(spokes, tangents[:, owners]).clip(0, lengths[owners])
        slack = _ON * diameters[cells]
        on = norm(spokes - along * tangents[:, owners]) <= slack[owners]
        low, high = surfaces.span(np.where(on, along, np.inf))[0], surfaces.span(np.where(on, along, -1))[1]
        is_edge, touches = high - low > slack, high >= 0
        # Where a piece only touches an edge with a vertex, that counts unless it lies along an edge too.
        shrunk = touches & ~is_edge & (lengths > 0)
        kept = np.flatnonzero(touches & ~(shrunk & np.isin(cells, cells[is_edge])))
        kept = kept[np.argsort(cells[kept], kind="stable")]
        spans = np.array([low, np.where(is_edge, high, low)])[:, None, kept]
        exponents = self.exponents[rows] + shrunk / 3
        return Targets(cells[kept], start[:, kept] + spans * tangents[:, kept], exponents[kept])
