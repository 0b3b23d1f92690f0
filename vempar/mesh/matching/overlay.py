"""Intersect the faces of a surface that touch, and give the points of the result their ids."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.mesh.checks import position
from vempar.mesh.geometry import measure_faces, norm
from vempar.mesh.images import IMAGES, image_ids
from vempar.mesh.matching.edit import Edit
from vempar.mesh.matching.pairs import Pairs, concatenate, find_pairs, mismatches
from vempar.mesh.matching.planes import level
from vempar.mesh.matching.polygons import Tangled
from vempar.mesh.matching.surface import Surface
from vempar.mesh.matching.tiles import Tiles, cut_tiles, weave
from vempar.mesh.matching.wireframe import POINT_REACH, Wireframe, without_repeats
from vempar.mesh.repair.edit import components, keep_values
from vempar.mesh.repair.precision import noise, rounding
from vempar.partition.keys import group_rows
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError

_SINGLE = 2.5e-7  # of the extent: four roundings to float32, which scaling or moving a part would hide
_FINEST = 1e-10  # of the extent: thinner slivers are always snapped away
_COARSEST = 1e-3  # in cell thicknesses, unless gaps show that the coordinates are worse
_RETRIES = (1, 1 / 5, 5, 1 / 25, 1 / 625, 25)  # snapping tangles features that are just as large as its reach


@dataclass(frozen=True)
class Overlay:
    """The pieces that faces share, and the edit that makes them faces of the mesh.

    Attributes:
        pieces: their loops, as their hosts have them, in ``edit.ids`` and ``edit.positions``.
        pairs: the faces that share each.
        rounding: a distance that the precision of the coordinates explains.
    """

    edit: Edit
    pieces: Ragged
    pairs: Pairs
    rounding: float

    def summary(self, surface: Surface) -> str:
        """Such as "with an area of 2, moving points by up to 0.001", given the surface as it was."""
        edit = self.edit
        area = measure_faces(edit.positions, self.pieces).areas.sum()
        moved = norm((edit.positions[np.searchsorted(edit.ids, edit.new_ids)] - surface.points).T).max()
        far = moved > _FINEST * np.abs(surface.points).max()
        return f"with an area of {area:.6g}" + f", moving points by up to {moved:.1e}" * bool(far)


def overlay(surface: Surface, periods: Floats, shifts: Ints) -> Overlay | None:
    """Match the faces that touch under these shifts (n, periods), opposites included. None if none do."""
    if len(surface.loops) == 0:
        return None
    blur = max(rounding(surface.mesh), _SINGLE * float(np.ptp(surface.points, axis=0).max()))
    whole, partial = find_pairs(surface, periods, shifts, blur)
    if len(partial.hosts):
        surface, partial, roughness = level(surface, partial, periods, blur)
        whole, blur = replace(whole, gaps=mismatches(surface, whole, periods)), max(blur, 2 * roughness)
    pairs = concatenate([whole, partial], len(periods))
    if len(pairs.hosts) == 0:
        return None
    faces = np.union1d(pairs.hosts, pairs.guests)
    loose, trouble = np.unique(surface.loops.take(faces).values), []
    for tolerance in _tolerances(surface, faces, float(pairs.gaps.max()), blur):
        wires = Wireframe(surface, loose, periods, shifts, tolerance)
        try:
            weave(surface, wires, pairs)
            return _number(surface, wires, pairs, blur)
        except Tangled as tangle:
            trouble.append(wires.positions(np.array([tangle.node]))[0])
    raise InputError(
        f"the faces near {position(trouble[0])} cannot be matched: parts overlap there, "
        "or have details as small as the gap between them"
    )


def _tolerances(surface: Surface, faces: Ints, gap: float, blur: float) -> list[float]:
    """Distances up to which nodes snap onto edges, the best first. It spares short edges if it can."""
    loops = surface.loops.take(faces)
    corners = surface.points[loops.values]
    shortest = float(norm((corners[loops.successors()] - corners).T).min())
    least = max(1.5 * gap, 16 * noise(corners), _FINEST * float(np.ptp(corners, axis=0).max()))
    most = max(_COARSEST * float(surface.thicknesses[faces].min()), 5 * least)
    best = min(blur, shortest / (2 * POINT_REACH), most)
    return list(dict.fromkeys(min(max(factor * max(best, least), least), most) for factor in _RETRIES))


def _number(surface: Surface, wires: Wireframe, pairs: Pairs, blur: float) -> Overlay | None:
    tiles = cut_tiles(surface, wires, pairs)
    if len(tiles.shared) == 0:
        return None
    ids = _Ids(surface, wires, tiles)
    tails, heads = ids.pinched_edges()
    if len(tails):
        # An edge is known by its ends. Where they are rightly shared and it is not, midpoints tell.
        wires.split(tails, heads, wires.new_nodes((wires.positions(tails) + wires.positions(heads)) / 2))
        tiles = cut_tiles(surface, wires, pairs)
        ids = _Ids(surface, wires, tiles)
    edit = ids.edit()
    pieces = tiles.shared.with_values(np.searchsorted(edit.ids, ids.tiles.values[: len(tiles.shared.values)]))
    return Overlay(edit, pieces, tiles.pairs, blur)


class _Ids:
    """The new id of every corner. Corners at one place are one point only if faces connect them there."""

    def __init__(self, surface: Surface, wires: Wireframe, tiles: Tiles) -> None:
        self._surface, self._wires, self._shared = surface, wires, len(tiles.shared)
        chains, walks, count = wires.chains, wires.walks(), len(surface.points)
        self._tile_nodes = Ragged.concatenate([tiles.shared, tiles.mirrored, tiles.remainders])
        self._owners = np.concatenate([tiles.pairs.hosts, tiles.pairs.guests, tiles.owners])

        # The graph has the old points, the nodes inside each edge, and the nodes of each face.
        on_edges = count + np.arange(len(chains.values))
        on_edges[chains.offsets[:-1]], on_edges[chains.offsets[1:] - 1] = wires.edges.T
        nodes = np.append(chains.values[walks.values], self._tile_nodes.values)
        faces = np.append(walks.rows(), self._owners[self._tile_nodes.rows()])
        on_faces = count + len(on_edges) + group_rows(np.column_stack([faces, nodes]))[1]
        on_walks, on_tiles = np.split(on_faces, [len(walks.values)])
        hosts, guests = on_tiles[: 2 * len(tiles.shared.values)].reshape(2, -1)
        labels = components(
            on_faces.max() + 1, np.append(on_edges[walks.values], hosts), np.append(on_walks, guests)
        )
        self._nodes = np.append(chains.values, self._tile_nodes.values)
        self._all = self._from_classes(labels[:count], labels[np.append(on_edges, on_tiles)])
        self.chains = chains.with_values(self._all[: len(chains.values)])
        self.tiles = self._tile_nodes.with_values(self._all[len(chains.values) :])
        self._walks = walks

    def _from_classes(self, of_points: Ints, of_nodes: Ints) -> Ints:
        """A class has the lowest id of its old points, or a new one."""
        _, labels = np.unique(np.append(of_points, of_nodes), return_inverse=True)
        of_points, of_nodes = np.split(labels, [len(of_points)])
        classes = np.full(labels.max() + 1, self._surface.next_id)
        np.minimum.at(classes, of_points, self._surface.mesh.point_ids)
        new = classes == self._surface.next_id
        classes[new] += np.arange(new.sum())
        if len(self._wires.periods) == 0:
            return classes[of_nodes]
        shifts = self._wires.shifts_of(self._nodes)
        lowest = np.full((shifts.shape[1], len(classes)), shifts.max())
        for row, column in zip(lowest, shifts.T, strict=True):
            np.minimum.at(row, of_nodes, column)
        return image_ids(classes[of_nodes], shifts - lowest.T[of_nodes])

    def pinched_edges(self) -> tuple[Ints, Ints]:
        """The nodes at the ends of edges that more than two faces have among those that stay outer."""
        remainders = self.tiles.positions(np.arange(2 * self._shared, len(self.tiles)))
        untouched = self._walks.take(np.setdiff1d(np.arange(len(self._walks)), self._owners))
        outer = Ragged.concatenate(
            [untouched, remainders.with_values(remainders.values + len(self.chains.values))]
        )
        ends = np.column_stack([outer.values, outer.values[outer.successors()]])
        keys = np.sort(self._all[ends])
        if len(self._wires.periods):
            keys -= keys[:, :1] % IMAGES
        first, edges = group_rows(keys)
        pinched = first[(np.bincount(edges) > 2) & (keys[first, 0] != keys[first, 1])]
        tails, heads = self._nodes[ends[pinched]].T
        return tails, heads

    def edit(self) -> Edit:
        surface, wires, chains = self._surface, self._wires, self.chains
        ids, first = np.unique(self._all, return_index=True)
        renamed = np.empty(len(surface.points), np.int64)
        renamed[wires.edges] = chains.values[np.column_stack([chains.offsets[:-1], chains.offsets[1:] - 1])]
        inner = np.ones(len(chains.values), bool)
        inner[chains.offsets[:-1]] = inner[chains.offsets[1:] - 1] = False
        split = np.flatnonzero(chains.counts > 2)
        cut = np.flatnonzero(np.bincount(self._owners)[self._owners] > 1)  # a single tile is the face itself
        turns = np.where((cut >= self._shared) & (cut < 2 * self._shared), -1, 1)
        return Edit(
            periods=wires.periods,
            ids=ids,
            positions=wires.positions(self._nodes[first]),
            old_ids=surface.mesh.point_ids,
            new_ids=renamed,
            edges=surface.mesh.point_ids[wires.edges[split]],
            inserted=keep_values(chains, inner).take(split),
            tiles=without_repeats(self.tiles.take(cut)),
            ranks=surface.ranks[self._owners[cut]],
            faces=surface.faces[self._owners[cut]],
            turns=turns * surface.signs[self._owners[cut]],
        )
