"""Cut hexahedra, prisms and pyramids into tetrahedra of their own corners.

Every quadrilateral is cut from its lowest corner, in one order of all points, and every cell is the cone from
its lowest corner. Neighbours then agree, and no point is added.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.curved.reference import CORNERS
from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import cell_arrays
from vempar.mesh.repair.edit import face_uses, group_rows, keep_faces, merge_faces, replace_faces
from vempar.mesh.shapes import SHAPES, shape_faces
from vempar.runtime.arrays import Floats, Ints, Ragged

# Ordering along a line gives the two sides of a thin cell, and opposite sides of a box, parallel diagonals.
_DIRECTION = np.array([1, 2**-0.5, 7**-0.5])


def point_ranks(points: Floats) -> Ints:
    """(points,) each one's place in the order."""
    return np.argsort(np.argsort(points @ _DIRECTION, kind="stable"))


def cones(shape: str, ranks: Ints) -> Ints:
    """Tetrahedra (m, pieces, 4) of cells whose corners have these ranks (m, corners), turned as the cell."""
    triangles, apart = [], []
    apex = ranks.argmin(axis=1)
    for face in map(np.array, SHAPES[shape]):
        loops = face[(ranks[:, face].argmin(axis=1)[:, None] + np.arange(len(face))) % len(face)]
        for k in range(1, len(face) - 1):
            triangles.append(np.column_stack([apex, loops[:, [0, k, k + 1]]]))
            apart.append((loops != apex[:, None]).all(axis=1))
    # A pyramid has two either way: from its tip, or from a corner of its base.
    count = {4: 1, 5: 2, 6: 3, 8: 6}[len(CORNERS[shape])]
    return np.stack(triangles, axis=1)[np.column_stack(apart)].reshape(len(ranks), count, 4)


def cut_cells(mesh: Mesh, ranks: Ints, parents: Ints, tetrahedra: Ints) -> tuple[Mesh, Ints]:
    """Put tetrahedra (n, 4) in the places of their parents (n,), with the parents' ids.

    Also returns the new cell (n,) that each has become.
    """
    mesh = _halve(mesh, ranks, np.unique(mesh.cells.take(np.unique(parents)).values))
    whole = np.setdiff1d(np.arange(len(mesh.cells)), parents)
    faces, cells = shape_faces("tetra", tetrahedra)
    sides = mesh.cells.positions(whole)
    cells = Ragged.concatenate([mesh.cells.take(whole), cells.with_values(cells.values + len(mesh.faces))])
    signs = np.append(mesh.signs[sides.values], np.ones(len(faces), np.int64))
    order = np.argsort(np.append(whole, parents), kind="stable")
    ancestors = np.append(whole, parents)[order]
    mesh = replace(
        mesh,
        faces=Ragged.concatenate([mesh.faces, faces]),
        cells=cells.take(order),
        signs=signs[cells.positions(order).values],
        regions={name: np.flatnonzero(np.isin(ancestors, old)) for name, old in mesh.regions.items()},
        **cell_arrays(mesh, ancestors),
    )
    mesh = merge_faces(mesh)
    return keep_faces(mesh, face_uses(mesh) > 0), np.argsort(order)[len(whole) :]


def _halve(mesh: Mesh, ranks: Ints, faces: Ints) -> Mesh:
    """Make two triangles of each quadrilateral among these faces."""
    faces = faces[mesh.faces.counts[faces] == 4]
    loops = mesh.faces.take(faces).values.reshape(-1, 4)
    loops = np.take_along_axis(loops, (ranks[loops].argmin(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    whole = np.setdiff1d(np.arange(len(mesh.faces)), faces)
    halves = Ragged.from_rows(loops[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
    pieces = Ragged.concatenate([mesh.faces.take(whole), halves])
    heirs = group_rows(np.append(whole, np.repeat(faces, 2)), np.arange(len(pieces)), len(mesh.faces))
    return replace_faces(mesh, pieces, heirs)
