"""From raw points, faces and cells to a checked and repaired mesh."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vempar.mesh import checks
from vempar.mesh.curved.bending import bend
from vempar.mesh.curved.faults import report_folds, report_steps
from vempar.mesh.curved.fitting import find_bent
from vempar.mesh.curved.reference import HighOrderCells
from vempar.mesh.geometry import FaceMeasures, measure_faces
from vempar.mesh.maps import CellMaps
from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import empty_mesh
from vempar.mesh.repair.baffles import open_baffles
from vempar.mesh.repair.collapsed import null_faces, remove_folds, remove_null_edges, remove_null_faces
from vempar.mesh.repair.cracks import contact_tolerances, find_slits, report_cracks
from vempar.mesh.repair.edit import (
    counted,
    drop_unused_points,
    face_uses,
    keep_faces,
    merge_faces,
    named_faces,
    near_face,
    noted,
)
from vempar.mesh.repair.facing import find_facing
from vempar.mesh.repair.hanging import stitch_hanging_faces, stitch_subdivided_faces
from vempar.mesh.repair.joining import join_by_ids, join_by_position, join_loose_cells
from vempar.mesh.repair.junctions import close_cells
from vempar.mesh.repair.orientation import check_face_uses, check_untangled, note_inverted, orient_cells
from vempar.mesh.repair.overlaps import report_overlaps
from vempar.mesh.repair.pinches import separate_pinches
from vempar.mesh.repair.rays import cast_rays
from vempar.mesh.repair.voids import report_voids
from vempar.mesh.repair.warped import check_simple_faces, find_warped_faces, split_warped_faces
from vempar.mesh.topology import canonical_loops
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError
from vempar.runtime.warnings import warn


def mesh_from_arrays(
    points: ArrayLike,
    faces: Sequence[Sequence[int]] | Ints,
    cells: Sequence[Sequence[int]] | Ints,
    *,
    boundaries: Mapping[str, ArrayLike] | None = None,
    regions: Mapping[str, ArrayLike] | None = None,
    cell_data: Mapping[str, ArrayLike] | None = None,
) -> Mesh:
    """A mesh from lists or arrays, checked and repaired as a file would be. Indices count from 0.

    Args:
        points: (points, 3) coordinates.
        faces: each face's loop of points, in either direction. A shared face may stand once or twice.
        cells: each cell's faces.
        boundaries: name to faces, as indices or as a mask.
        regions: name to cells, likewise.
        cell_data: name to an array (cells, ...).

    Raises:
        InputError: with the cause and the place, if these are no mesh that can be repaired.
    """
    mesh = build_mesh(
        checks.checked_points(points),
        checks.checked_rows(faces, "faces"),
        checks.checked_rows(cells, "cells"),
        boundaries=boundaries,
        regions=regions,
        cell_data=cell_data,
    )
    warn(mesh.warnings)
    return mesh


def build_mesh(
    points: Floats,
    faces: Ragged,
    cells: Ragged,
    *,
    boundaries: Mapping[str, Any] | None = None,
    regions: Mapping[str, Any] | None = None,
    cell_data: Mapping[str, Any] | None = None,
    point_ids: Ints | None = None,
    point_pieces: Ints | None = None,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    high_order: Sequence[HighOrderCells] = (),
    marks: Mapping[str, Floats] | None = None,
    maps: CellMaps | None = None,
    origins: Ints | None = None,
) -> Mesh:
    """Check and repair a whole mesh, on one rank. Arguments are as for ``mesh_from_arrays``, and:

    Args:
        boundaries: may list faces that no cell does, which are matched by their set of points.
        point_ids: (points,) global ids. Points with the same id are joined.
        point_pieces: (points,) each point's piece, for want of ids. Pieces are joined where they coincide.
        notes, warnings: lines to put first in ``Mesh.repairs`` and ``Mesh.warnings``.
        high_order: the further nodes of cells, whose faces must be listed as in `SHAPES`.
        marks, maps, origins: as in `Mesh`. Maps exclude ``high_order``.
    """
    mesh = _as_given(points, faces, cells, boundaries, regions, cell_data)
    listed_per_cell = face_uses(mesh).max() == 1
    mesh = replace(mesh, repairs=tuple(notes), warnings=tuple(warnings), marks=dict(marks or {}), maps=maps)
    mesh = replace(mesh, origins=origins, source_cells=len(cells) if origins is None else None)
    bent = find_bent(mesh.points, high_order)
    mesh = _connect(mesh, point_ids, point_pieces, [block.nodes for block in high_order])
    if bent:
        mesh = bend(mesh, bent)
    mesh, measures = _close(mesh)
    check_face_uses(mesh)
    check_simple_faces(mesh, measures)
    given_signs, mesh = mesh.signs, orient_cells(mesh, measures)
    check_untangled(mesh)
    if listed_per_cell:
        mesh = note_inverted(mesh, given_signs)
    mesh = _canonical(separate_pinches(drop_unused_points(_conform(mesh, measures))))
    if mesh.maps is not None:
        mesh = report_steps(report_folds(mesh)) if mesh.maps.curved.any() else replace(mesh, maps=None)
    if np.diff(mesh.cell_ids).all():
        return mesh
    # Until now the parts of a cell had its id, so that messages name the cells of the input.
    return replace(mesh, cell_ids=np.arange(len(mesh.cells)), origins=mesh.source_ids)


def mesh_from_piece(
    points: Floats,
    faces: Ragged,
    cells: Ragged,
    point_ids: Ints,
    cell_ids: Ints,
    *,
    boundaries: Mapping[str, Any] | None = None,
    regions: Mapping[str, Any] | None = None,
    cell_data: Mapping[str, Any] | None = None,
) -> Mesh:
    """Some cells, or none, of a mesh that was repaired before it was cut up. They keep their ids."""
    if len(cells) == 0:
        return replace(
            empty_mesh(),
            boundaries={name: np.zeros(0, np.int64) for name in boundaries or {}},
            regions={name: np.zeros(0, np.int64) for name in regions or {}},
            cell_data=dict(cell_data or {}),
        )
    mesh = replace(_as_given(points, faces, cells, boundaries, regions, cell_data), cell_ids=cell_ids)
    ids, first, loops = np.unique(point_ids[faces.values], return_index=True, return_inverse=True)
    mesh = replace(
        mesh, points=mesh.points[faces.values[first]], faces=faces.with_values(loops), point_ids=ids
    )
    mesh = merge_faces(mesh)
    if not face_uses(mesh).all():
        raise InputError(f"the named face {near_face(mesh, face_uses(mesh).argmin())} belongs to no cell")
    check_face_uses(mesh)
    mesh = orient_cells(mesh, measure_faces(mesh.points, mesh.faces))
    check_untangled(mesh)
    return _canonical(mesh)


def _as_given(
    points: Floats,
    faces: Ragged,
    cells: Ragged,
    boundaries: Mapping[str, Any] | None,
    regions: Mapping[str, Any] | None,
    cell_data: Mapping[str, Any] | None,
) -> Mesh:
    """The checked input, with the faces that a cell or a name uses."""
    points = checks.checked_points(points)
    faces, cells = (rows.with_values(rows.values.astype(np.int64, copy=False)) for rows in (faces, cells))
    checks.check_lists(len(points), faces, cells)
    checks.check_coordinates(points, faces)
    mesh = Mesh(
        points,
        faces,
        cells,
        signs=np.ones(len(cells.values), np.int64),
        point_ids=np.arange(len(points)),
        cell_ids=np.arange(len(cells)),
        boundaries=checks.checked_groups(boundaries, "boundary", "face", len(faces)),
        regions=checks.checked_groups(regions, "region", "cell", len(cells)),
        cell_data=checks.checked_cell_data(cell_data, len(cells)),
    )
    return keep_faces(mesh, named_faces(mesh) | (face_uses(mesh) > 0))


def _connect(mesh: Mesh, point_ids: Ints | None, point_pieces: Ints | None, nodes: list[Ints]) -> Mesh:
    """Make neighbours share their points and faces. The `nodes` of cells of higher order are no loss."""
    used = np.flatnonzero(np.bincount(mesh.faces.values))
    if len(used) < len(mesh.points):
        idle = np.ones(len(mesh.points), bool)
        for some in (used, *nodes):
            idle[some[some >= 0]] = False
        if idle.any():
            mesh = noted(mesh, f"dropped {counted(idle.sum(), 'unused point')}")
        mesh = drop_unused_points(mesh)
    if point_ids is not None:
        mesh = join_by_ids(mesh, point_ids[used])
    mesh = merge_faces(open_baffles(mesh))
    if point_ids is None and point_pieces is not None:
        mesh = join_by_position(mesh, point_pieces[used][mesh.point_ids])
    return _drop_stray_faces(remove_null_edges(join_loose_cells(mesh)))


def _drop_stray_faces(mesh: Mesh) -> Mesh:
    stray = face_uses(mesh) == 0
    if not stray.any():
        return mesh
    name = next(name for name, faces in mesh.boundaries.items() if stray[faces].any())
    face = mesh.boundaries[name][stray[mesh.boundaries[name]].argmax()]
    return noted(
        keep_faces(mesh, ~stray),
        f"ignored {counted(stray.sum(), 'named face')} of no cell, as in {name!r} {near_face(mesh, face)}",
    )


def _close(mesh: Mesh) -> tuple[Mesh, FaceMeasures]:
    """Make each cell a closed surface of faces that have an area."""
    measures = measure_faces(mesh.points, mesh.faces)
    null = null_faces(mesh, measures)
    closed = remove_folds(remove_null_faces(mesh, null) if null.any() else mesh)
    closed = close_cells(closed)
    if closed is mesh:
        return mesh, measures
    closed = remove_folds(closed)
    return closed, measure_faces(closed.points, closed.faces)


def _conform(mesh: Mesh, measures: FaceMeasures) -> Mesh:
    """Make neighbours meet in whole, planar faces, and tell where they do not."""
    while True:
        stitched = stitch_subdivided_faces(mesh, measures)
        if stitched is mesh:
            facing = find_facing(mesh, measures)
            stitched = stitch_hanging_faces(mesh, measures, facing)
        if stitched is mesh:
            break
        mesh, measures = stitched, measure_faces(stitched.points, stitched.faces)
    # Slits are known by the corners that their lips share, which a split would hide among new ones.
    slits = find_slits(mesh, measures, facing)
    mesh = report_voids(mesh, measures, slits)
    warped = find_warped_faces(mesh, measures)
    if warped.any():
        slits = np.repeat(slits, np.where(warped, mesh.faces.counts, 1)[mesh.cells.values])
        mesh = split_warped_faces(mesh, measures, warped)
        measures = measure_faces(mesh.points, mesh.faces)
    segments = cast_rays(mesh)
    tolerances = contact_tolerances(mesh, measures, segments.sides)
    return report_cracks(report_overlaps(mesh, segments, tolerances), slits, segments, tolerances)


def _canonical(mesh: Mesh) -> Mesh:
    faces, flips = canonical_loops(mesh.faces)
    return replace(mesh, faces=faces, signs=(mesh.signs * flips[mesh.cells.values]).astype(np.int8))
