"""Cut faces that touch into the pieces that they share, and what is left over."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.mesh.geometry import cross, dot
from vempar.mesh.matching import polygons
from vempar.mesh.matching.pairs import Pairs
from vempar.mesh.matching.polygons import Arrows, Tangled
from vempar.mesh.matching.surface import Surface, turned
from vempar.mesh.matching.wireframe import Wireframe, offsets, offsets_of
from vempar.partition.keys import group_rows, scramble
from vempar.runtime.arrays import Bools, Ints, Ragged

_MOST_ROUNDS = 12  # a node passes from edge to edge round a line where parts meet, a part to a round


@dataclass(frozen=True)
class Tiles:
    """Polygons of nodes, that together fill the faces that touch.

    Attributes:
        shared: the pieces that a host and a guest have in common, as the host has them.
        pairs: the pair of each piece.
        remainders: the parts of faces with pieces that touch nothing.
        owners: (remainders,) their faces.
    """

    shared: Ragged
    pairs: Pairs
    remainders: Ragged
    owners: Ints

    @property
    def mirrored(self) -> Ragged:
        """The shared pieces, corner for corner, where the guest has them. They turn against its loop."""
        return _moved(self.shared, -offsets(self.pairs.shifts))


def weave(surface: Surface, wires: Wireframe, pairs: Pairs) -> None:
    """Split the edges until those of each pair meet at nodes only."""
    for _ in range(_MOST_ROUNDS):
        loops = wires.loops()
        rough = _sort_pairs(loops, pairs)[1]
        if len(rough.hosts) == 0:
            return
        if not wires.split_at_nodes(loops.take(np.union1d(rough.hosts, rough.guests))):
            _split_at_crossings(surface, wires, loops, rough)
            return
    raise Tangled(loops[rough.hosts[0]][0])


def cut_tiles(surface: Surface, wires: Wireframe, pairs: Pairs) -> Tiles:
    """The tiles of a woven wireframe."""
    loops = wires.loops()
    first = group_rows(np.column_stack([loops.rows(), loops.values]))[0]
    if len(first) < len(loops.values):
        raise Tangled(np.delete(loops.values, first)[0])
    equal, rough, which = _sort_pairs(loops, pairs)
    pieces, rows = polygons.simple_polygons(polygons.intersection(*_outlines(surface, wires, loops, rough)))
    cut = rough.take(rows)

    # A face's outline less those of its pieces is the outline of its remainder.
    faces = np.union1d(cut.hosts, cut.guests)
    outlines = Ragged.concatenate([loops.take(faces), turned(pieces), _moved(pieces, -offsets(cut.shifts))])
    groups = np.searchsorted(faces, np.concatenate([faces, cut.hosts, cut.guests]))
    arrows = _arrows(surface, wires, outlines, groups, faces)
    remainders, owners = polygons.simple_polygons(polygons.without_opposites(arrows))
    if len(twice := np.intersect1d(faces, np.append(equal.hosts, equal.guests))):
        raise Tangled(loops[twice[0]][0])
    return Tiles(
        Ragged.concatenate([loops.take(equal.hosts), pieces]),
        pairs.take(np.append(np.flatnonzero(which == 1), np.flatnonzero(which == 0)[rows])),
        remainders,
        faces[owners],
    )


def _sort_pairs(loops: Ragged, pairs: Pairs) -> tuple[Pairs, Pairs, Ints]:
    """The pairs with equal loops, the others, and (pairs,) 1 or 0 for these, or -1 if a face is gone."""
    hosts, guests = loops.take(pairs.hosts), _moved(loops.take(pairs.guests), offsets(pairs.shifts))
    same: Bools = hosts.sum(scramble(hosts.values)) == guests.sum(scramble(guests.values))
    which = np.where(np.minimum(hosts.counts, guests.counts) < 3, -1, same)
    return pairs.take(which == 1), pairs.take(which == 0), which


def _split_at_crossings(surface: Surface, wires: Wireframe, loops: Ragged, pairs: Pairs) -> None:
    """Crossings are not snapped. No node is near an edge any more, so they are as far apart as needed."""
    hosts, guests = _outlines(surface, wires, loops, pairs)
    i, j = polygons.crossings(hosts, guests, wires.tolerance / 8)
    if len(i) == 0:
        return
    one = np.sort(np.column_stack([hosts.tails[i], hosts.heads[i]]))
    other = np.sort(np.column_stack([guests.tails[j], guests.heads[j]]))
    ends = np.where(one[:, :1] < other[:, :1], np.hstack([one, other]), np.hstack([other, one]))
    ends -= offsets_of(ends[:, :1])
    ends, first = np.unique(ends, axis=0, return_index=True)
    a, b, c, d = (wires.positions(column).T for column in ends.T)
    across = cross(surface.normals[pairs.hosts[hosts.groups[i[first]]]].T, d - c)
    nodes = wires.new_nodes((a + dot(c - a, across) / dot(b - a, across) * (b - a)).T)
    wires.split(ends[:, ::2].ravel(), ends[:, 1::2].ravel(), np.repeat(nodes, 2))


def _outlines(surface: Surface, wires: Wireframe, loops: Ragged, pairs: Pairs) -> tuple[Arrows, Arrows]:
    """Those of the hosts and of the guests, anticlockwise in the host's plane. Each pair is a group."""
    guests = _moved(turned(loops.take(pairs.guests)), offsets(pairs.shifts))
    groups = np.arange(len(pairs.hosts))
    return (
        _arrows(surface, wires, loops.take(pairs.hosts), groups, pairs.hosts),
        _arrows(surface, wires, guests, groups, pairs.hosts),
    )


def _arrows(surface: Surface, wires: Wireframe, loops: Ragged, groups: Ints, planes: Ints) -> Arrows:
    """The edges of loops in these groups (loops,), each group in the plane of a face (groups,)."""
    groups, following = groups[loops.rows()], loops.successors()
    frames = surface.frames(planes)
    spokes = wires.positions(loops.values) - surface.measures.means[planes[groups]]
    places = dot(spokes.T, frames[groups, 0].T) + 1j * dot(spokes.T, frames[groups, 1].T)
    return Arrows(groups, loops.values, loops.values[following], places, places[following])


def _moved(loops: Ragged, moves: Ints) -> Ragged:
    return loops.with_values(loops.values + np.repeat(moves, loops.counts))
