"""The edges of a surface, with a node wherever those of faces that touch meet or cross.

A *place* is a position up to the periods, shared by all points that snap together. A *node* is a place and a
shift, packed into one whole number so that a translation adds the same to all nodes and keeps their order.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from vempar.mesh.geometry import dot, norm, plane_axes
from vempar.mesh.matching.pairs import box_of, within
from vempar.mesh.matching.surface import Surface, turned
from vempar.mesh.repair import edit
from vempar.mesh.repair.search import points_in_boxes
from vempar.partition.keys import group_rows
from vempar.runtime.arrays import Floats, Ints, Ragged

# Points snap together from farther than onto edges, so that none snaps onto both edges of a corner.
POINT_REACH = 3
_BASE = 16
_CODES = _BASE**3
_STRIDES = _BASE ** np.arange(3)
_UNSHIFTED = int(_BASE // 2 * _STRIDES.sum())


def offsets(shifts: Ints) -> Ints:
    """What shifts (n, periods) add to nodes."""
    return shifts @ _STRIDES[: shifts.shape[1]]


def offsets_of(nodes: Ints) -> Ints:
    """What their own shifts have added to these nodes."""
    return nodes % _CODES - _UNSHIFTED


class Wireframe:
    """Each edge of a surface as a chain of nodes. Edges between the same places are always split alike.

    Args:
        loose: the points that may snap together.
        shifts: (n, periods) those under which they do.

    Attributes:
        edges: (edges, 2) the surface's points at the ends of each, the lower first.
        chains: each edge's nodes, with both ends.
    """

    def __init__(
        self, surface: Surface, loose: Ints, periods: Floats, shifts: Ints, tolerance: float
    ) -> None:
        self.periods, self.tolerance = periods, tolerance
        self._shifts = np.unique(np.vstack([shifts, 0 * shifts[:1]]), axis=0)
        self._translations = self.shifts_of(np.arange(_CODES)) @ periods
        self._loops, points = surface.loops, surface.points
        places = self._snap(points, loose)
        self._places = points[np.unique(places, return_index=True)[1]]
        own_shifts = np.rint((points - self._places[places]) @ np.linalg.pinv(periods)).astype(np.int64)
        nodes = places * _CODES + _UNSHIFTED + offsets(own_shifts)
        keys, self._corner_edges = np.unique(edit.edge_keys(surface.mesh, self._loops), return_inverse=True)
        self.edges = np.column_stack(np.divmod(keys, len(points)))
        self.chains = Ragged.from_rows(nodes[self.edges])

    def shifts_of(self, nodes: Ints) -> Ints:
        """(n, periods)."""
        return nodes[:, None] // _STRIDES[: len(self.periods)] % _BASE - _BASE // 2

    def positions(self, nodes: Ints) -> Floats:
        """(n, 3)."""
        return self._places[nodes // _CODES] + self._translations[nodes % _CODES]

    def new_nodes(self, positions: Floats) -> Ints:
        nodes = (len(self._places) + np.arange(len(positions))) * _CODES + _UNSHIFTED
        self._places = np.vstack([self._places, positions])
        return nodes

    def walks(self) -> Ragged:
        """For each face, where its corners stand in ``chains.values``."""
        backwards = self.edges[self._corner_edges, 0] != self._loops.values
        steps = turned(self.chains.positions(self._corner_edges), backwards)
        starts = steps.offsets - np.arange(len(steps) + 1)
        return Ragged(starts[self._loops.offsets], np.delete(steps.values, steps.offsets[1:] - 1))

    def loops(self) -> Ragged:
        """Each face's nodes. Snapping may leave a tiny face fewer than three."""
        walks = self.walks()
        return without_repeats(walks.with_values(self.chains.values[walks.values]))

    def split(self, tails: Ints, heads: Ints, nodes: Ints) -> None:
        """Put each node (n,) between a tail and a head, and its images between all images of these."""
        asked, moves = _segment_keys(tails, heads)
        asked = np.unique(np.column_stack([asked, nodes - moves]), axis=0)
        low, high, middle = (self.positions(column) for column in asked.T)
        asked = asked[np.argsort(dot((middle - low).T, (high - low).T), kind="stable")]
        values = self.chains.values
        at = np.delete(np.arange(len(values)), self.chains.offsets[1:] - 1)
        segments, moves = _segment_keys(values[at], values[at + 1])
        first, kinds = group_rows(np.vstack([asked[:, :2], segments]))
        added = edit.group_rows(kinds[: len(asked)], asked[:, 2], len(first)).take(kinds[len(asked) :])
        added = turned(added, values[at] > values[at + 1])
        rows = added.rows()
        counts = self.chains.counts + np.bincount(self.chains.rows()[at[rows]], minlength=len(self.chains))
        self.chains = Ragged.from_counts(counts, np.insert(values, at[rows] + 1, added.values + moves[rows]))

    def split_at_nodes(self, loops: Ragged) -> bool:
        """Put the nodes of these loops into those of their edges that they lie on. Whether there were any."""
        ends = _segment_keys(loops.values, loops.values[loops.successors()])
        segments = ends[0] + ends[1][:, None]
        tails, heads = segments[group_rows(segments)[0]].T
        nodes = np.unique(np.add.outer(np.unique(loops.values), offsets(self._shifts)))
        starts, stops, points = self.positions(tails), self.positions(heads), self.positions(nodes)
        near = within(points, box_of(np.vstack([starts, stops])), self.tolerance)
        lengths = norm((stops - starts).T)
        along = (stops - starts).T / lengths
        axes = np.concatenate([along[None], plane_axes(along)]).transpose(2, 0, 1)
        reaches = np.column_stack([lengths / 2, np.full((len(lengths), 2), self.tolerance)])
        hit, found = points_in_boxes(points[near], (starts + stops) / 2, axes, reaches)
        found = near[found]
        aside = np.einsum("nij,nj->ni", axes[hit, 1:], points[found] - starts[hit])
        on = (
            (np.hypot(*aside.T) <= self.tolerance)
            & (nodes[found] != tails[hit])
            & (nodes[found] != heads[hit])
        )
        if on.any():
            self.split(tails[hit[on]], heads[hit[on]], nodes[found[on]])
        return bool(on.any())

    def _snap(self, points: Floats, loose: Ints) -> Ints:
        """(points,) each one's place."""
        reach, links = POINT_REACH * self.tolerance, []
        tree, box = cKDTree(points[loose], balanced_tree=False), box_of(points[loose])
        for shift in self._shifts[len(self._shifts) // 2 :]:  # the others are their opposites
            moved = points[loose] + shift @ self.periods
            near = within(moved, box, reach)
            close = tree.sparse_distance_matrix(cKDTree(moved[near]), reach, output_type="ndarray")
            links.append(loose[np.stack([close["i"], near[close["j"]]])])
        return edit.components(len(points), *np.concatenate(links, axis=1))


def without_repeats(loops: Ragged) -> Ragged:
    """The loops with one of each run of equal corners."""
    return edit.keep_values(loops, loops.values != loops.values[loops.successors()])


def _segment_keys(tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
    """The sorted ends (n, 2) of the image whose lower end is not shifted, and the offset (n,) from it."""
    low, high = np.minimum(tails, heads), np.maximum(tails, heads)
    moves = offsets_of(low)
    return np.column_stack([low - moves, high - moves]), moves
