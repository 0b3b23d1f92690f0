"""The outer faces of a mesh, gathered on one rank."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vempar.mesh.geometry import FaceMeasures, cell_thicknesses, cross, measure_faces, norm, unit
from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import cell_arrays, join_pieces, select_cells
from vempar.mesh.repair.edit import cells_of_sides, face_uses
from vempar.mesh.topology import face_keys
from vempar.partition import Sharing
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged


@dataclass(frozen=True, eq=False)
class Surface:
    """Outer faces, in an order that does not depend on the ranks.

    Attributes:
        mesh: the faces with their names, each the only face of a cell that has the id and the map of its own.
        loops: each face's points, anticlockwise seen from outside.
        ranks, faces, signs: (faces,) the rank that holds each, its index there, and its sign in its cell.
        thicknesses: (faces,) of those cells.
        next_id: a point id above all of the whole mesh's.
    """

    mesh: Mesh
    loops: Ragged
    ranks: Ints
    faces: Ints
    signs: Ints
    thicknesses: Floats
    next_id: int

    @property
    def points(self) -> Floats:
        return self.mesh.points

    @cached_property
    def measures(self) -> FaceMeasures:
        return measure_faces(self.points, self.loops)

    @cached_property
    def normals(self) -> Floats:
        """(faces, 3) outwards."""
        return self.measures.normals

    def frames(self, faces: Ints) -> Floats:
        """(n, 3, 3) right-handed axes of faces (n,): along the longest edge, across it, and outwards."""
        loops, normals = self.loops.take(faces), self.normals[faces].T
        edges = (self.points[loops.values[loops.successors()]] - self.points[loops.values]).T
        longest = np.lexsort((norm(edges), loops.rows()))[loops.offsets[1:] - 1]
        across = unit(cross(normals, edges[:, longest]))
        return np.stack([cross(across, normals), across, normals]).transpose(2, 0, 1)


def gather_surface(mesh: Mesh, near: Bools | None = None) -> Surface:
    """The outer faces, or those with a point that is ``near`` (points,). Empty but on rank 0. Collective."""
    sides = outer_sides_near(mesh, near)
    faces, cells = mesh.cells.values[sides], cells_of_sides(mesh, sides)
    bare = replace(mesh, regions={}, cell_data={})
    distinct, own = np.unique(cells, return_inverse=True)
    bodies = select_cells(bare, distinct)
    thicknesses = cell_thicknesses(bodies, measure_faces(bodies.points, bodies.faces))[own]
    sheets = replace(
        bare, cells=Ragged.from_rows(faces[:, None]), signs=mesh.signs[sides], **cell_arrays(bare, cells)
    )
    data = {"rank": np.full(len(faces), mesh.comm.rank), "face": faces, "thickness": thicknesses}
    sheets = replace(sheets, cell_data=data)
    pieces = mesh.comm.gather(select_cells(sheets, np.arange(len(faces))))
    whole = join_pieces(pieces) if pieces else select_cells(sheets, faces[:0])
    whole = select_cells(whole, np.lexsort(face_keys(whole)[whole.cells.values].T[::-1]))
    return Surface(
        whole,
        turned(whole.faces.take(whole.cells.values), whole.signs < 0),
        whole.cell_data["rank"],
        whole.cell_data["face"],
        whole.signs,
        whole.cell_data["thickness"],
        mesh.comm.max(int(mesh.point_ids.max(initial=-1))) + 1,
    )


def turned(loops: Ragged, which: Bools | bool = True) -> Ragged:
    """These rows (rows,) backwards, and the others as they are."""
    rows, places = loops.rows(), np.arange(len(loops.values))
    mirrored = loops.offsets[rows] + loops.offsets[rows + 1] - 1 - places
    return loops.with_values(
        loops.values[np.where(np.broadcast_to(which, len(loops))[rows], mirrored, places)]
    )


def faces_at(mesh: Mesh, points: Bools) -> Bools:
    """(faces,) whether each has one of these points (points,)."""
    return np.logical_or.reduceat(points[mesh.faces.values], mesh.faces.offsets[:-1])


def outer_sides_near(mesh: Mesh, near: Bools | None) -> Ints:
    """Positions in ``cells.values`` of the outer faces, or of those with a point that is near. Collective."""
    single = face_uses(mesh) == 1
    if near is not None:
        single &= faces_at(mesh, near)
    sides = np.flatnonzero(single[mesh.cells.values])
    holders = Sharing(mesh.comm, face_keys(mesh, faces=mesh.cells.values[sides])).sum(
        np.ones(len(sides), np.int64)
    )
    return sides[holders == 1]
