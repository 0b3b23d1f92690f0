"""Batches of polygons in the complex plane, whose corners are known by whole numbers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vempar.mesh.repair.edit import components
from vempar.mesh.triangulate import Complexes
from vempar.partition.keys import group_rows
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged

_COMBINATIONS_PER_BATCH = 1 << 18
_ASKEW = np.exp(0.4j)  # a direction along no edge of any grid


class Tangled(Exception):
    """Edges near this node do not bound polygons: snapping has folded a face, or faces cover one twice."""

    def __init__(self, node: int | np.integer) -> None:
        self.node = int(node)


@dataclass(frozen=True)
class Arrows:
    """Directed edges, with the region that they bound on their left.

    Attributes:
        groups: (n,) the plane figure of which each is a part.
        tails, heads: (n,) nodes.
        starts, ends: (n,) their places in the figure's plane.
    """

    groups: Ints
    tails: Ints
    heads: Ints
    starts: Complexes
    ends: Complexes

    def take(self, chosen: Ints | Bools) -> Arrows:
        return Arrows(*(column[chosen] for column in vars(self).values()))

    def reversed(self) -> Arrows:
        return Arrows(self.groups, self.heads, self.tails, self.ends, self.starts)

    def __add__(self, other: Arrows) -> Arrows:
        return Arrows(*map(np.append, vars(self).values(), vars(other).values()))


def combinations(one: Ints, other: Ints) -> Iterator[tuple[Ints, Ints]]:
    """In batches, all (i, j) with ``one[i] == other[j]``, of ascending groups. A batch has all j of its i."""
    firsts = np.searchsorted(other, one)
    counts = np.searchsorted(other, one, side="right") - firsts
    cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _COMBINATIONS_PER_BATCH)) + 1
    for rows in np.split(np.arange(len(one)), cuts):
        i = np.repeat(rows, counts[rows])
        yield (
            i,
            firsts[i] + np.arange(len(i)) - np.repeat(np.cumsum(counts[rows]) - counts[rows], counts[rows]),
        )


def left_of(start: Complexes, end: Complexes, point: Complexes) -> Floats:
    """The signed distance from the line."""
    return ((end - start).conj() * (point - start)).imag / abs(end - start)


def crossings(one: Arrows, other: Arrows, margin: float) -> tuple[Ints, Ints]:
    """The arrows (n,) of both that cross, with all ends farther than the margin from the other's line."""
    found = []
    for i, j in combinations(one.groups, other.groups):
        for swapped in False, True:
            (lines, k), (arrows, m) = ((other, j), (one, i)) if swapped else ((one, i), (other, j))
            p, q = (left_of(lines.starts[k], lines.ends[k], end[m]) for end in (arrows.starts, arrows.ends))
            astride = (np.minimum(p, q) < -margin) & (np.maximum(p, q) > margin)
            i, j = i[astride], j[astride]
        found.append([i, j])
    i, j = np.concatenate(found, axis=1)
    return i, j


def intersection(one: Arrows, other: Arrows) -> Arrows:
    """The outline of what two polygons of each group have in common. Their edges meet only at nodes."""
    both = one + other
    keys = np.column_stack(
        [both.groups, np.minimum(both.tails, both.heads), np.maximum(both.tails, both.heads)]
    )
    first, edges = group_rows(keys)
    alone = np.bincount(edges)[edges] == 1
    alike = np.abs(np.bincount(edges, np.sign(both.heads - both.tails))) == 2
    keep = alone & np.append(_inside(one, other), _inside(other, one))
    keep[first[alike]] = True
    return both.take(keep)


def without_opposites(arrows: Arrows) -> Arrows:
    """What is left when each arrow cancels its reverse."""
    low, high = np.minimum(arrows.tails, arrows.heads), np.maximum(arrows.tails, arrows.heads)
    edges = group_rows(np.column_stack([arrows.groups, low, high]))[1]
    signs = np.sign(arrows.heads - arrows.tails)
    return arrows.take(np.bincount(edges, signs)[edges] * signs > 0)


def simple_polygons(arrows: Arrows) -> tuple[Ragged, Ints]:
    """Loops of nodes that fill the outlines, with no holes and no node twice, and each one's group."""
    loops, groups = [], []
    while len(arrows.groups):
        cycles = _cycles(arrows)
        owners = arrows.groups[cycles.values[cycles.offsets[:-1]]]
        unfinished = np.unique(owners[~_simple(arrows, cycles)])
        done = np.flatnonzero(~np.isin(owners, unfinished))
        loops.append(cycles.with_values(arrows.tails[cycles.values]).take(done))
        groups.append(owners[done])
        before = np.empty_like(cycles.values)
        before[cycles.values[cycles.successors()]] = cycles.values
        left = np.flatnonzero(np.isin(arrows.groups, unfinished))
        left = left[np.argsort(arrows.groups[left], kind="stable")]
        arrows, origins = arrows.take(left), arrows.starts[before[left]]
        if len(left):
            cuts = _diagonals(arrows, origins)
            arrows = arrows + cuts + cuts.reversed()
    return Ragged.concatenate(loops), np.concatenate([np.zeros(0, np.int64), *groups])


def _inside(arrows: Arrows, outlines: Arrows) -> Bools:
    """(n,) whether the outline of its group winds round each arrow's middle."""
    middles, turns = (arrows.starts + arrows.ends) / 2, np.zeros(len(arrows.groups))
    for i, j in combinations(arrows.groups, outlines.groups):
        angles = np.angle((outlines.ends[j] - middles[i]) * (outlines.starts[j] - middles[i]).conj())
        turns += np.bincount(i, angles, len(turns))
    return turns > np.pi


def _cycles(arrows: Arrows) -> Ragged:
    """Arrows in the order of a walk that takes the sharpest left turn at every node."""
    count = len(arrows.groups)
    nodes = np.append(arrows.heads, arrows.tails)  # arrivals, then departures
    junctions = group_rows(np.column_stack([np.tile(arrows.groups, 2), nodes]))[1]
    bearings = np.angle(np.append(arrows.starts - arrows.ends, arrows.ends - arrows.starts))
    order = np.lexsort((bearings, junctions))
    clockwise = np.empty_like(order)
    clockwise[order[Ragged.from_counts(np.bincount(junctions), order).successors()]] = order
    if (wrong := (clockwise >= count) == (np.arange(2 * count) >= count)).any():
        raise Tangled(nodes[wrong.argmax()])
    following = clockwise[:count] - count
    labels = components(count, np.arange(count), following)
    cycles = Ragged.from_counts(np.bincount(labels), np.empty(count, np.int64))
    walkers, rows = np.unique(labels, return_index=True)[1], np.arange(len(cycles))
    for step in range(cycles.counts.max()):
        going = cycles.counts[rows] > step
        walkers, rows = walkers[going], rows[going]
        cycles.values[cycles.offsets[rows] + step] = walkers
        walkers = following[walkers]
    return cycles


def _simple(arrows: Arrows, cycles: Ragged) -> Bools:
    """(cycles,) whether each runs anticlockwise, and through no node twice."""
    rows, walk = cycles.rows(), arrows.take(cycles.values)
    origins = walk.starts[cycles.offsets[rows]]
    areas = cycles.sum(((walk.starts - origins).conj() * (walk.ends - origins)).imag)
    distinct = group_rows(np.column_stack([rows, walk.tails]))[0]
    return (areas > 0) & (np.bincount(rows[distinct]) == cycles.counts)


def _diagonals(arrows: Arrows, origins: Complexes) -> Arrows:
    """One cut for each of the ascending groups, given where the arrow before each starts (n,).

    It runs from a reflex corner that is a tip in a fixed direction, to the nearest node in sight beyond it.
    Once no such corner is left, all polygons are monotone in that direction, and hence simple.
    """
    back, ahead = (origins - arrows.starts) * _ASKEW, (arrows.ends - arrows.starts) * _ASKEW
    tips = np.flatnonzero((back.real * ahead.real > 0) & ((ahead.conj() * back).imag < 0))
    # Outermost first, so that a hole is tied to both sides before any of its bays is cut off.
    tips = tips[np.argsort((arrows.starts * _ASKEW).real[tips] * np.sign(ahead.real[tips]), kind="stable")]
    tips = tips[np.unique(arrows.groups[tips], return_index=True)[1]]
    i, j = np.concatenate([np.stack(batch) for batch in combinations(arrows.groups[tips], arrows.groups)], 1)
    i = tips[i]
    beyond = ((arrows.starts[j] - arrows.starts[i]) * _ASKEW).real * ahead.real[i] < 0
    i, j = i[beyond], j[beyond]
    cuts = Arrows(arrows.groups[i], arrows.tails[i], arrows.tails[j], arrows.starts[i], arrows.starts[j])
    lengths = abs(cuts.ends - cuts.starts)
    lengths[crossings(cuts, arrows, 1e-13 * abs(arrows.starts).max())[0]] = np.inf
    order = np.argsort(lengths)[: np.isfinite(lengths).sum()]
    cuts = cuts.take(order[np.unique(cuts.groups[order], return_index=True)[1]])
    if (stuck := ~np.isin(arrows.groups, cuts.groups)).any():
        raise Tangled(arrows.tails[stuck.argmax()])
    return cuts
