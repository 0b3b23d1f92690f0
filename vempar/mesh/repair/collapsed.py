"""Remove what has no size: edges of no length, faces of no area, and cells that are left with no faces."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.geometry import FaceMeasures, equal_loops
from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import cell_arrays
from vempar.mesh.repair.edit import (
    counted,
    face_uses,
    keep_faces,
    keep_values,
    merge_faces,
    merge_points,
    name_cells,
    noted,
)
from vempar.mesh.repair.precision import noise
from vempar.runtime.arrays import Bools, Ints, Ragged
from vempar.runtime.errors import InputError


def remove_null_edges(mesh: Mesh) -> Mesh:
    """Edges are null only at the level of double rounding: a real edge, however short, stays."""
    tails, heads = mesh.faces.values, mesh.faces.values[mesh.faces.successors()]
    null = np.flatnonzero(tails != heads)
    for coordinate in np.ascontiguousarray(mesh.points.T):
        null = null[np.abs(coordinate[tails[null]] - coordinate[heads[null]]) <= noise(mesh.points)]
    if len(null):
        mesh, merged = merge_points(mesh, tails[null], heads[null])
        mesh = noted(mesh, f"merged the two ends of {counted(merged, 'edge')} of no length")
    repeating = _repeats_a_point(mesh.faces)
    if not repeating.any():
        return mesh
    cells = np.count_nonzero(mesh.cells.sum(repeating[mesh.cells.values].astype(np.int64)))
    mesh = replace(mesh, faces=_without_repeats(mesh.faces))
    mesh = merge_faces(keep_faces(mesh, mesh.faces.counts >= 3))
    pinched = np.flatnonzero(_repeats_a_point(mesh.faces)[mesh.cells.values])
    if len(pinched):
        raise InputError(f"a face of {name_cells(mesh, pinched[:1])} passes through one point twice")
    return (
        noted(mesh, f"removed repeated points from the faces of {counted(cells, 'collapsed cell')}")
        if cells
        else mesh
    )


def null_faces(mesh: Mesh, measures: FaceMeasures) -> Bools:
    """The faces whose points lie on one line."""
    widths = measures.fan_areas / measures.radii
    return widths <= np.maximum(noise(mesh.points), 1e-13 * measures.radii)


def remove_null_faces(mesh: Mesh, null: Bools) -> Mesh:
    """What they leave open are T-junctions."""
    return noted(keep_faces(mesh, ~null), f"removed {counted(null.sum(), 'face')} of no area")


def remove_folds(mesh: Mesh) -> Mesh:
    """Drop the faces that one cell lists twice, being flat there, and the cells that are flat throughout."""
    keys = mesh.cells.rows() * len(mesh.faces) + mesh.cells.values
    if np.diff(np.sort(keys)).all() and mesh.cells.counts.all():
        return mesh
    _, labels, copies = np.unique(keys, return_inverse=True, return_counts=True)
    single = copies[labels] == 1
    folded = len(np.unique(mesh.cells.rows()[~single]))
    mesh = replace(mesh, cells=keep_values(mesh.cells, single), signs=mesh.signs[single])
    mesh = keep_faces(mesh, face_uses(mesh) > 0)
    empty = np.flatnonzero(mesh.cells.counts == 0)
    if len(empty) == len(mesh.cells):
        raise InputError("no cell has a volume")
    if folded > len(empty):
        mesh = noted(mesh, f"removed faces that lay back to back in {counted(folded - len(empty), 'cell')}")
    if len(empty):
        first = mesh.cell_ids[empty[0]]
        line = f"removed {counted(len(empty), 'cell')} collapsed to no volume, such as cell {first}"
        mesh = noted(_keep_cells(mesh, np.flatnonzero(mesh.cells.counts)), line)
    return mesh


def _keep_cells(mesh: Mesh, kept: Ints) -> Mesh:
    """The others must have no faces."""
    return replace(
        mesh,
        cells=mesh.cells.take(kept),
        regions={name: np.flatnonzero(np.isin(kept, cells)) for name, cells in mesh.regions.items()},
        **cell_arrays(mesh, kept),
    )


def _repeats_a_point(faces: Ragged) -> Bools:
    repeating = np.zeros(len(faces), bool)
    for rows, loops in equal_loops(faces):
        repeating[rows] = (np.diff(np.sort(loops, axis=0), axis=0) == 0).any(axis=0)
    return repeating


def _without_repeats(faces: Ragged) -> Ragged:
    """Shorten "a a" and "a b a" to "a", for as long as there are any."""
    while True:
        following = _cyclic_successors(faces)
        drop = faces.values == faces.values[following]
        if not drop.any():
            drop[following[faces.values == faces.values[following[following]]]] = True
        if not drop.any():
            return faces
        faces = keep_values(faces, ~drop)


def _cyclic_successors(faces: Ragged) -> Ints:
    """As ``Ragged.successors``, where rows may be empty."""
    return Ragged(np.unique(faces.offsets), faces.values).successors()
