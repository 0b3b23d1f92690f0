"""Join the pieces of a partitioned mesh, and leave its cracks open."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from vempar.mesh.checks import position
from vempar.mesh.geometry import norm
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import (
    components,
    counted,
    face_uses,
    merge_faces,
    merge_points,
    noted,
    outer_sides,
    point_codes,
)
from vempar.mesh.repair.precision import noise, rounding
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError

_COPIES_AT_ONCE = 8  # neighbours asked for at each point; further copies are linked through these


def join_by_ids(mesh: Mesh, ids: Ints) -> Mesh:
    """Make one point of those with the same id (points,)."""
    _, first, labels = np.unique(ids, return_index=True, return_inverse=True)
    if len(first) == len(ids):
        return mesh
    originals = first[labels]
    gaps = norm((mesh.points - mesh.points[originals]).T)
    if gaps.max() > 1e-5 * np.ptp(mesh.points, axis=0).max() + noise(mesh.points):
        point = gaps.argmax()
        raise InputError(
            f"the points at {position(mesh.points[originals[point]])} and {position(mesh.points[point])} "
            f"have the same global id, {ids[point]}"
        )
    mesh, merged = merge_points(mesh, np.arange(len(ids)), originals)
    return noted(mesh, f"joined the pieces at {counted(merged, 'repeated point')}, by their global ids")


def join_by_position(mesh: Mesh, pieces: Ints) -> Mesh:
    """Join coinciding points of different pieces (points,). Faces must have been merged."""
    mesh, merged = _join(mesh, pieces)
    return noted(mesh, f"joined the pieces at {counted(merged, 'repeated point')}") if merged else mesh


def join_loose_cells(mesh: Mesh) -> Mesh:
    """Join cells that each have points of their own. Two cells alone are taken for the lips of a crack."""
    if len(mesh.cells) <= 2 or face_uses(mesh).max() > 1:
        return mesh
    loops = mesh.faces.take(mesh.cells.values)
    owners = mesh.cells.rows()[loops.rows()]
    pieces = np.full(len(mesh.points), -1)
    pieces[loops.values] = owners
    if (pieces[loops.values] != owners).any():
        return mesh
    mesh, merged = _join(mesh, pieces)
    if not merged:
        return mesh
    return noted(mesh, f"joined cells that shared no point at {counted(merged, 'repeated point')}")


def _join(mesh: Mesh, pieces: Ints) -> tuple[Mesh, int]:
    """A place that one piece holds twice lies on a crack, where only coinciding faces are joined."""
    loops = mesh.faces.take(mesh.cells.values[outer_sides(mesh)])
    points, corners = np.unique(loops.values, return_inverse=True)
    shortest = np.full(len(points), np.inf)
    lengths = norm((mesh.points[loops.values] - mesh.points[loops.values[loops.successors()]]).T)
    for ends in (corners, corners[loops.successors()]):
        np.minimum.at(shortest, ends, np.where(lengths > 0, lengths, np.inf))
    reaches = np.minimum(np.maximum(rounding(mesh), 1e-9 * shortest), 1e-3 * shortest)
    places = label_places(mesh.points[points], reaches)

    holdings, copies = np.unique(np.stack([places, pieces[points]]), axis=1, return_counts=True)
    plain = ~np.isin(places, holdings[0, copies > 1])
    first_at_place = points[np.unique(places, return_index=True)[1]]

    # A corner is known by its place and the places of its face.
    keys = loops.sum(point_codes(places[corners]))[loops.rows()] + point_codes(places[corners], salt=2)
    _, first, twins = np.unique(keys, return_index=True, return_inverse=True)
    across = pieces[loops.values] != pieces[loops.values[first[twins]]]
    one = np.concatenate([points[plain], loops.values[across]])
    other = np.concatenate([first_at_place[places[plain]], loops.values[first[twins[across]]]])
    mesh, merged = merge_points(mesh, one, other)
    return merge_faces(mesh), merged


def label_places(points: Floats, reaches: Floats) -> Ints:
    """(n,): one label for those of the points (n, 3) that are within reach (n,) of each other."""
    distinct, labels = np.unique(points, axis=0, return_inverse=True)
    labels = labels.ravel()
    reach = np.full(len(distinct), np.inf)
    np.minimum.at(reach, labels, reaches)
    distances, neighbours = cKDTree(distinct).query(distinct, min(_COPIES_AT_ONCE, len(distinct)))
    one, column = np.nonzero(distances <= np.minimum(reach[:, None], reach[neighbours]))
    return components(len(distinct), one, neighbours[one, column])[labels]
