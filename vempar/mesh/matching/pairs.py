"""Find the outer faces that lie against each other, as they are or after a translation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from vempar.mesh.geometry import dot, norm
from vempar.mesh.matching.surface import Surface, turned
from vempar.mesh.repair.search import points_in_boxes
from vempar.runtime.arrays import Bools, Floats, Ints

CONTACT = 5e-3  # in cell thicknesses: the widest gap that is closed, and that `repair.cracks` calls touching
OPPOSITE = 0.9  # the least cosine between one normal and the reverse of the other: rounding tips slivers
_GRAZING = 1e-10  # in radii: an overlap that is rounding at most
_HOSTS_PER_BATCH = 32768


@dataclass(frozen=True)
class Pairs:
    """Faces with opposite normals that may overlap.

    Attributes:
        hosts, guests: (n,) faces of a surface.
        shifts: (n, periods) how often each period is added to the guest to put it on the host.
        gaps: (n,) how far it then is from lying exactly on it.
    """

    hosts: Ints
    guests: Ints
    shifts: Ints
    gaps: Floats

    def take(self, chosen: Ints | Bools) -> Pairs:
        return Pairs(self.hosts[chosen], self.guests[chosen], self.shifts[chosen], self.gaps[chosen])


def find_pairs(surface: Surface, periods: Floats, shifts: Ints, rounding: float) -> tuple[Pairs, Pairs]:
    """The faces that match corner for corner under these shifts (n, periods), and others that may overlap.

    The first are spared the search for the second, whose gaps are not yet known.
    """
    whole = _whole_pairs(surface, periods, shifts, rounding)
    others = np.setdiff1d(np.arange(len(surface.loops)), np.append(whole.hosts, whole.guests))
    partial, cells = _partial_pairs(surface, others, periods, shifts), surface.mesh.cell_ids
    whole, partial = (
        pairs.take((cells[pairs.hosts] != cells[pairs.guests]) | pairs.shifts.any(axis=1))
        for pairs in (whole, partial)
    )
    return whole, partial


def widest_gaps(surface: Surface, pairs: Pairs) -> Floats:
    """(n,) up to which the faces of each pair touch."""
    return CONTACT * np.minimum(surface.thicknesses[pairs.hosts], surface.thicknesses[pairs.guests])


def within(points: Floats, box: Floats, margin: Floats | float) -> Ints:
    """Those of the points (n, 3) that are no farther than the margin from the box (2, 3)."""
    return np.flatnonzero(np.maximum(box[0] - points, points - box[1]).max(axis=1) <= margin)


def box_of(points: Floats) -> Floats:
    return np.stack([points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)])


def _whole_pairs(surface: Surface, periods: Floats, shifts: Ints, rounding: float) -> Pairs:
    means, counts, found = surface.measures.means, surface.loops.counts, []
    tree, box = cKDTree(means, balanced_tree=False), box_of(means)
    for shift in shifts:
        moved = means + shift @ periods
        near = within(moved, box, rounding)
        close = tree.sparse_distance_matrix(cKDTree(moved[near]), rounding, output_type="ndarray")
        hosts, guests = close["i"], near[close["j"]]
        alike = (hosts < guests) & (counts[hosts] == counts[guests])
        alike &= dot(surface.normals[hosts].T, surface.normals[guests].T) < 0
        found.append(_pairs(hosts[alike], guests[alike], shift))
    pairs = concatenate(found, len(periods))
    pairs = replace(pairs, gaps=mismatches(surface, pairs, periods))
    pairs = pairs.take(pairs.gaps <= np.minimum(rounding, widest_gaps(surface, pairs)))
    uses = np.bincount(np.append(pairs.hosts, pairs.guests))
    return pairs.take((uses[pairs.hosts] == 1) & (uses[pairs.guests] == 1))


def mismatches(surface: Surface, pairs: Pairs, periods: Floats) -> Floats:
    """(n,) the largest distance between corresponding corners, of faces that have equally many."""
    hosts, guests = surface.loops.take(pairs.hosts), turned(surface.loops.take(pairs.guests))
    rows, starts = hosts.rows(), hosts.offsets[:-1]
    here, there = surface.points[hosts.values], surface.points[guests.values] + (pairs.shifts @ periods)[rows]
    first = np.lexsort((norm((there - here[starts[rows]]).T), rows))[starts]
    opposite = starts[rows] + (np.arange(len(rows)) + (first - 2 * starts)[rows]) % hosts.counts[rows]
    return np.maximum.reduceat(norm((there[opposite] - here).T), starts)


def _partial_pairs(surface: Surface, faces: Ints, periods: Floats, shifts: Ints) -> Pairs:
    """The larger face is the host, and looks for the means and the normals of smaller ones."""
    means, radii = surface.measures.means[faces], surface.measures.radii[faces]
    frames, found = surface.frames(faces), []
    low, high = _extents(surface, faces, means, frames)
    box = box_of(surface.points)
    scale = float(np.ptp(box, axis=0).max())
    axes = np.zeros((len(faces), 4, 6))
    axes[:, :3, :3], axes[:, 3, 3:] = frames, frames[:, 2]
    depths: Floats = CONTACT * surface.thicknesses[faces]
    widths = np.maximum(-low, high)[:, :2] + radii[:, None]
    reaches = np.column_stack([widths, depths, np.full(len(faces), scale * (1 - OPPOSITE))])
    centres, ranks = np.hstack([means, -scale * frames[:, 2]]), np.argsort(np.argsort(radii, kind="stable"))
    for shift in shifts:
        moved = means + shift @ periods
        near = within(moved, box, radii + depths)
        samples = np.hstack([moved[near], scale * frames[near, 2]])
        seekers = within(means, box_of(moved[near]), np.add(2 * radii, depths))
        for start in range(0, len(seekers), _HOSTS_PER_BATCH):
            some = seekers[start : start + _HOSTS_PER_BATCH]
            hosts, guests = points_in_boxes(samples, centres[some], axes[some], reaches[some], clustered=True)
            hosts, guests = some[hosts], near[guests]
            hosts, guests = hosts[ranks[hosts] > ranks[guests]], guests[ranks[hosts] > ranks[guests]]
            keep = np.ones(len(hosts), bool)
            for one, other, sign in (hosts, guests, 1), (guests, hosts, -1):
                one, other = one[keep], other[keep]
                lowest, highest = _extents(
                    surface, faces[other], means[one] - sign * shift @ periods, frames[one]
                )
                overlaps = np.minimum(highest, high[one]) - np.maximum(lowest, low[one])
                keep[keep] = overlaps[:, :2].min(axis=1) > _GRAZING * radii[one]
            found.append(_pairs(faces[hosts[keep]], faces[guests[keep]], shift))
    return concatenate(found, len(periods))


def _extents(surface: Surface, faces: Ints, origins: Floats, frames: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest coordinates (n, 3) of faces (n,), each in its own frame (n, 3, 3)."""
    loops = surface.loops.take(faces)
    rows, starts = loops.rows(), loops.offsets[:-1]
    local = np.einsum("nij,nj->ni", frames[rows], surface.points[loops.values] - origins[rows])
    return np.minimum.reduceat(local, starts), np.maximum.reduceat(local, starts)


def _pairs(hosts: Ints, guests: Ints, shift: Ints) -> Pairs:
    return Pairs(hosts, guests, np.tile(shift, (len(hosts), 1)), np.zeros(len(hosts)))


def concatenate(parts: list[Pairs], periods: int) -> Pairs:
    none = np.zeros(0, np.int64)
    parts = [_pairs(none, none, np.zeros(periods, np.int64)), *parts]
    columns = zip(*((part.hosts, part.guests, part.shifts, part.gaps) for part in parts), strict=True)
    return Pairs(*map(np.concatenate, columns))
