"""Open baffles: walls of no thickness, whose two named sides were stored on the same points."""

from __future__ import annotations

import numpy as np

from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import (
    counted,
    face_uses,
    name_cells,
    named_faces,
    near_face,
    noted,
    point_codes,
    warned,
)
from vempar.mesh.repair.pinches import separate_points
from vempar.runtime.arrays import Bools, Ints
from vempar.runtime.errors import InputError


def open_baffles(mesh: Mesh) -> Mesh:
    """Give each side of a baffle its own points, but for the rim. Faces must not have been merged yet.

    A face that stands twice is a baffle only where both copies are named and other faces stand once.
    A copied point keeps its id.
    """
    uses = face_uses(mesh)
    walls = np.flatnonzero(named_faces(mesh) & (uses == 1))
    twins = walls[_repeated(mesh, walls)] if uses.max() > 1 else walls[:0]
    if len(twins) == 0:
        return mesh
    opened = separate_points(mesh, mesh.faces.take(twins).values)
    stuck = twins[_repeated(opened, twins)]
    if len(stuck) == len(twins):
        sides = np.flatnonzero(mesh.cells.values == stuck[0])
        raise InputError(
            f"the baffle at {name_cells(mesh, sides)} cannot be opened, having no point off its rim"
        )
    line = (
        f"gave the two sides of {counted((len(twins) - len(stuck)) // 2, 'baffle face')} points of their own"
    )
    if len(stuck):
        opened = warned(
            opened,
            f"the flux passes through {counted(len(stuck) // 2, 'baffle face')} with no point off the "
            f"baffle's rim, as {near_face(mesh, stuck[0])}: refine the mesh there",
        )
    return noted(opened, line)


def _repeated(mesh: Mesh, faces: Ints) -> Bools:
    loops = mesh.faces.take(faces)
    _, labels, copies = np.unique(
        loops.sum(point_codes(loops.values)), return_inverse=True, return_counts=True
    )
    return copies[labels] == 2
