"""Split warped faces into triangles that both cells share, keeping every cell's volume."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.geometry import FaceMeasures, cell_thicknesses, cross, dot, norm, unit
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import counted, group_rows, name_cells, noted, replace_faces
from vempar.mesh.repair.precision import noise, rounding
from vempar.mesh.triangulate import triangulate
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged
from vempar.runtime.errors import InputError

# A face left warped by w cell thicknesses costs a relative error of about w.
HARMLESS_WARP = 2e-9
MAX_ROUNDING_WARP = 1e-5
_MAX_WARP_FROM_DIGITS = (
    5e-3  # in face widths; more is taken for the shape of the mesh, however short its numbers
)


def find_warped_faces(mesh: Mesh, measures: FaceMeasures) -> Bools:
    """(faces,): those warped by more than rounding."""
    warped = measures.warps > noise(mesh.points)
    if not warped.any():
        return warped
    thickness = np.full(len(mesh.faces), np.inf)
    np.minimum.at(thickness, mesh.cells.values, cell_thicknesses(mesh, measures)[mesh.cells.rows()])
    warped &= measures.warps > HARMLESS_WARP * thickness
    if not warped.any():
        return warped
    return warped & ((measures.warps > rounding(mesh)) | (measures.warps > MAX_ROUNDING_WARP * thickness))


def split_warped_faces(mesh: Mesh, measures: FaceMeasures, warped: Bools) -> Mesh:
    """Each of these faces (faces,) gives way, at its place in its cells, to a triangle for each point."""
    faces = np.flatnonzero(warped)
    worst = (measures.warps / (2 * measures.radii))[faces].max()
    line = (
        f"split {counted(len(faces), 'warped face')} into {mesh.faces.counts[faces].sum()} triangles "
        f"(the worst was off its plane by {worst:.1e} of its width)"
    )
    if measures.warps[faces].max() <= rounding(mesh) and worst < _MAX_WARP_FROM_DIGITS:
        line += ", which coordinates with more digits might avoid"
    return noted(_split(mesh, measures, faces), line)


def check_simple_faces(mesh: Mesh, measures: FaceMeasures) -> None:
    """Refuse a planar face whose loop crosses itself, as when two corners of a cell are swapped."""
    folded = (measures.fan_areas > 1.001 * measures.areas) & (measures.warps <= 1e-3 * measures.radii)
    faces = np.flatnonzero(folded & (measures.fan_areas > 1e-3 * measures.radii**2))
    triangles, owners = triangulate(mesh.points, mesh.faces.take(faces))
    covered = np.bincount(owners, norm(_area_vectors(mesh.points, triangles)), len(faces))
    crossing = faces[covered > 1.05 * measures.areas[faces]]
    sides = np.flatnonzero(np.isin(mesh.cells.values, crossing))
    # Rounding may turn a tiny face of a large cell over, which does no harm.
    surfaces = mesh.cells.sum(measures.fan_areas[mesh.cells.values])[mesh.cells.rows()[sides]]
    sides = sides[measures.fan_areas[mesh.cells.values[sides]] > 1e-6 * surfaces]
    if len(sides):
        raise InputError(
            f"a face of {name_cells(mesh, sides[:1])} crosses itself: its points are out of order"
        )


def _split(mesh: Mesh, measures: FaceMeasures, faces: Ints) -> Mesh:
    """A face of k points gains one and becomes k triangles: a fan about its mean, unless that folds."""
    loops = mesh.faces.take(faces)
    centres, normals = measures.means[faces], unit(measures.area_vectors[faces].T)
    owners = loops.rows()
    new_points = len(mesh.points) + np.arange(len(faces))
    triangles = np.column_stack([loops.values, loops.values[loops.successors()], new_points[owners]])
    folds = _fan_folds(np.vstack([mesh.points, centres]), triangles, owners, normals)
    if folds.any():
        folded = np.flatnonzero(folds)
        centres[folded], triangles[folds[owners]] = _unfolded(
            mesh.points, loops.take(folded), centres[folded], new_points[folded]
        )
    whole = np.setdiff1d(np.arange(len(mesh.faces)), faces)
    pieces = Ragged.concatenate([mesh.faces.take(whole), Ragged.from_rows(triangles)])
    heirs = group_rows(np.append(whole, faces[owners]), np.arange(len(pieces)), len(mesh.faces))
    mesh = replace(mesh, points=np.vstack([mesh.points, centres]))
    return replace_faces(mesh, pieces.take(heirs.values), heirs.with_values(np.arange(len(pieces))))


def _fan_folds(points: Floats, triangles: Ints, owners: Ints, normals: Floats) -> Bools:
    """(faces,): whether the mean lies beyond one of the edges, or almost on its line."""
    a, b, centre = points[triangles].transpose(1, 2, 0)
    sines = dot(cross(unit(b - a), unit(centre - a)), normals[:, owners])
    return np.bincount(owners[sines < 1e-6], minlength=normals.shape[1]) > 0


def _unfolded(points: Floats, loops: Ragged, means: Floats, new_points: Ints) -> tuple[Floats, Ints]:
    """New points and triangles by ear clipping. A tent on the largest triangle restores the fan's volume."""
    triangles, owners = triangulate(points, loops)
    areas = _area_vectors(points, triangles)
    excess = np.bincount(owners, dot((points[triangles[:, 0]] - means[owners]).T, areas))
    largest = np.lexsort((norm(areas), owners))[np.cumsum(loops.counts - 2) - 1]
    base = areas[:, largest]
    tops = points[triangles[largest]].mean(axis=1) - (excess * base / dot(base, base)).T
    a, b, c = triangles[largest].T
    triangles[largest, 2] = new_points
    triangles = np.vstack(
        [triangles, np.column_stack([b, c, new_points]), np.column_stack([c, a, new_points])]
    )
    owners = np.concatenate([owners, owners[largest], owners[largest]])
    return tops, triangles[np.argsort(owners, kind="stable")]


def _area_vectors(points: Floats, triangles: Ints) -> Floats:
    a, b, c = points[triangles].transpose(1, 2, 0)
    return cross(b - a, c - a) / 2
