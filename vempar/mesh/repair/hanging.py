"""Hanging nodes: where smaller faces tile a larger one, its cell takes them in its place."""

from __future__ import annotations

import numpy as np

from vempar.mesh.geometry import FaceMeasures
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import (
    counted,
    face_uses,
    group_rows,
    keep_faces,
    merge_faces,
    name_cells,
    noted,
    replace_faces,
    rim_codes,
)
from vempar.mesh.repair.facing import Facing
from vempar.mesh.repair.junctions import close_cells, mend_junctions
from vempar.runtime.arrays import Floats, Ints, Ragged


def stitch_hanging_faces(mesh: Mesh, measures: FaceMeasures, facing: Facing) -> Mesh:
    """Returns the very mesh that it was given if there is nothing to stitch."""
    hosts, guests = _tilings(mesh, measures.fan_areas, facing)
    if len(hosts) == 0:
        return mesh
    faces = mesh.cells.values
    mended, junctions = mend_junctions(
        mesh, _closed_surfaces(faces[hosts], guests.with_values(faces[guests.values]))
    )
    # Geometry has proposed the tilings. They hold if their outward edges cancel.
    codes = mesh.signs * rim_codes(mended.faces)[faces]
    exact = np.flatnonzero(codes[hosts] + guests.sum(codes[guests.values]) == 0)
    if len(exact) == 0:
        return mesh
    hosts, guests = hosts[exact], guests.take(exact)
    line = (
        f"matched {counted(len(hosts), 'face')} with the {counted(len(guests.values), 'face')} "
        "on the other side (hanging nodes), as between "
        f"{name_cells(mesh, np.array([guests.values[0], hosts[0]]))}"
    )
    stitched = noted(_replace_hosts(mended, hosts, guests), line)
    return close_cells(merge_faces(stitched)) if junctions else stitched


def _tilings(mesh: Mesh, areas: Floats, facing: Facing) -> tuple[Ints, Ragged]:
    """Sides, and for each the smaller sides that lie on it and have at least three of its points."""
    faces = mesh.cells.values
    hosts, guests = facing.hosts[facing.touching], facing.guests[facing.touching]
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
