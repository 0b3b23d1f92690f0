"""Open baffles: walls of no thickness, whose two named sides were stored on the same points."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import (
    components,
    counted,
    face_uses,
    name_cells,
    named_faces,
    noted,
    point_codes,
)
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
    opened = _separate_points(mesh, np.unique(mesh.faces.take(twins).values))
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
        line += f"; {len(stuck) // 2} more, with every point on the rim, let the flux through"
    return noted(opened, line)


def _repeated(mesh: Mesh, faces: Ints) -> Bools:
    loops = mesh.faces.take(faces)
    _, labels, copies = np.unique(
        loops.sum(point_codes(loops.values)), return_inverse=True, return_counts=True
    )
    return copies[labels] == 2


def _separate_points(mesh: Mesh, points: Ints) -> Mesh:
    """Copy each of these points once for every group of its cells that shared faces connect."""
    corners = mesh.faces.positions(mesh.cells.values)
    chosen = np.isin(mesh.faces.values[corners.values], points)
    cells = mesh.cells.rows()[corners.rows()[chosen]]
    places, place = np.unique(corners.values[chosen], return_inverse=True)
    in_cell = np.unique(cells * len(mesh.points) + mesh.faces.values[places[place]], return_inverse=True)[1]
    groups = components(len(places) + in_cell.max() + 1, place, len(places) + in_cell)[: len(places)]
    _, first, copy = np.unique(groups, return_index=True, return_inverse=True)
    loops = mesh.faces.values.copy()
    loops[places] = len(mesh.points) + copy
    originals = np.append(np.arange(len(mesh.points)), mesh.faces.values[places[first]])
    faces = mesh.faces.with_values(loops)
    return replace(mesh, points=mesh.points[originals], point_ids=mesh.point_ids[originals], faces=faces)
