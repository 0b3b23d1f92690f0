"""Hanging nodes: where smaller faces, the guests, tile a larger one, the host, its cell takes them."""

from __future__ import annotations

import numpy as np

from vempar.mesh.geometry import FaceMeasures, cone_volumes, dot
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import (
    cells_of_sides,
    counted,
    face_uses,
    group_rows,
    keep_faces,
    loop_codes,
    merge_faces,
    name_cells,
    noted,
    outer_sides,
    replace_faces,
)
from vempar.mesh.repair.facing import Facing
from vempar.mesh.repair.junctions import close_cells, mend_junctions
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged

_MAX_LOSS = 0.99  # of a cell's volume; beyond it the neighbours fill the cell, and that is an overlap


def stitch_subdivided_faces(mesh: Mesh, measures: FaceMeasures) -> Mesh:
    """Stitch the faces that the other side cuts along diagonals, such as a quadrilateral on two triangles.

    These are known by their points alone, so any warp will do that leaves their cell a volume.
    Returns the very mesh that it was given if there is nothing to stitch.
    """
    return _stitch(mesh, measures, *_subdivisions(mesh), "cut along diagonals") or mesh


def stitch_hanging_faces(mesh: Mesh, measures: FaceMeasures, facing: Facing) -> Mesh:
    """Returns the very mesh that it was given if there is nothing to stitch."""
    # Faces that are merely close come second: among thin layers they would spoil the tilings that touch.
    for chosen in (facing.touching, facing.close):
        hosts, guests = _tilings(mesh, measures.fan_areas, facing.hosts[chosen], facing.guests[chosen])
        if len(hosts) == 0:
            continue
        surfaces = _closed_surfaces(hosts, guests)
        mended, junctions = mend_junctions(mesh, surfaces.with_values(mesh.cells.values[surfaces.values]))
        if stitched := _stitch(mended, measures, hosts, guests, "hanging nodes"):
            return close_cells(merge_faces(stitched)) if junctions else stitched
    return mesh


def _edges_cancel(mesh: Mesh, hosts: Ints, guests: Ragged) -> Bools:
    """(hosts,): whether the host and its row of guests, all sides, make a closed surface."""
    surfaces = _closed_surfaces(hosts, guests)
    codes = loop_codes(mesh.faces.take(mesh.cells.values[surfaces.values]))
    return surfaces.sum(mesh.signs[surfaces.values] * codes) == 0


def _leaves_a_volume(mesh: Mesh, measures: FaceMeasures, hosts: Ints, guests: Ragged) -> Bools:
    """(hosts,): whether the host's cell keeps a volume, when it gains or loses the cones to the guests."""
    faces, cells = mesh.cells.values, cells_of_sides(mesh, hosts)
    axes = measures.means[faces[guests.values]] - measures.means[faces[hosts]][guests.rows()]
    cones = mesh.signs[guests.values] * dot(axes.T, measures.area_vectors[faces[guests.values]].T) / 3
    losses = np.bincount(cells, guests.sum(cones), len(mesh.cells))
    return (losses < _MAX_LOSS * mesh.cells.sum(cone_volumes(mesh, measures)))[cells]


def _stitch(mesh: Mesh, measures: FaceMeasures, hosts: Ints, guests: Ragged, cause: str) -> Mesh | None:
    """Carry out those of the proposed tilings that hold. None if none does."""
    if len(hosts):
        exact = np.flatnonzero(_edges_cancel(mesh, hosts, guests))
        hosts, guests = hosts[exact], guests.take(exact)
        sound = np.flatnonzero(_leaves_a_volume(mesh, measures, hosts, guests))
        hosts, guests = hosts[sound], guests.take(sound)
    if len(hosts) == 0:
        return None
    line = (
        f"matched {counted(len(hosts), 'face')} with the {counted(len(guests.values), 'face')} "
        f"on the other side ({cause}), as between {name_cells(mesh, np.array([guests.values[0], hosts[0]]))}"
    )
    return noted(_replace_hosts(mesh, hosts, guests), line)


def _subdivisions(mesh: Mesh) -> tuple[Ints, Ragged]:
    """Unshared sides, and for each the unshared sides that have some of its points and no others."""
    sides, size = outer_sides(mesh), len(mesh.points)
    loops = mesh.faces.take(mesh.cells.values[sides])
    rows = loops.rows()
    polygonal = loops.counts[rows] > loops.counts.min()
    around = group_rows(loops.values[polygonal], rows[polygonal], size)
    # A guest's hosts are among the faces around any of its points: ask at the point that has the fewest.
    quietest = (
        np.minimum.reduceat(around.counts[loops.values] * size + loops.values, loops.offsets[:-1]) % size
    )
    candidates = around.take(quietest)
    hosts, guests = candidates.values, candidates.rows()
    larger = loops.counts[hosts] > loops.counts[guests]
    hosts, guests = hosts[larger], guests[larger]
    corners = loops.take(guests)
    foreign = ~np.isin(hosts[corners.rows()] * size + corners.values, (rows * size + loops.values)[polygonal])
    within = corners.sum(foreign.astype(np.int64)) == 0
    hosts, row = np.unique(hosts[within], return_inverse=True)
    return sides[hosts], group_rows(row, sides[guests[within]], len(hosts))


def _tilings(mesh: Mesh, areas: Floats, hosts: Ints, guests: Ints) -> tuple[Ints, Ragged]:
    """Of facing pairs: sides, and for each the smaller sides on it with three or more of its points."""
    faces = mesh.cells.values
    host_areas, guest_areas = areas[faces[hosts]], areas[faces[guests]]
    larger = (host_areas > guest_areas) | ((host_areas == guest_areas) & (hosts < guests))
    # A guest at the rim of a warped host may reach over the next, so its samples vote.
    (guests, hosts), votes = np.unique([guests[larger], hosts[larger]], axis=1, return_counts=True)
    order = np.argsort(-votes, kind="stable")
    guests, best = np.unique(guests[order], return_index=True)
    hosts, rows = np.unique(hosts[order[best]], return_inverse=True)

    host_loops, guest_loops = mesh.faces.take(faces[hosts]), mesh.faces.take(faces[guests])
    size = len(mesh.points)
    shared = np.isin(
        host_loops.rows() * size + host_loops.values, rows[guest_loops.rows()] * size + guest_loops.values
    )
    attached = np.flatnonzero((host_loops.sum(shared.astype(np.int64)) >= 3) & ~np.isin(hosts, guests))
    return hosts[attached], group_rows(rows, guests, len(hosts)).take(attached)


def _closed_surfaces(hosts: Ints, guests: Ragged) -> Ragged:
    return Ragged.from_counts(guests.counts + 1, np.insert(guests.values, guests.offsets[:-1], hosts))


def _replace_hosts(mesh: Mesh, hosts: Ints, guests: Ragged) -> Mesh:
    faces, count = mesh.cells.values, len(mesh.faces)
    staying = np.setdiff1d(np.arange(count), faces[hosts])
    host_of_guest = hosts[guests.rows()]
    old = np.concatenate([staying, faces[host_of_guest]])
    new = np.concatenate([staying, faces[guests.values]])
    flips = np.concatenate([np.ones_like(staying), -mesh.signs[host_of_guest] * mesh.signs[guests.values]])
    mesh = replace_faces(mesh, mesh.faces, group_rows(old, new, count), group_rows(old, flips, count).values)
    return keep_faces(mesh, face_uses(mesh) > 0)
