"""Give a sample its sides: images of each other, or the faces on its bounding box. All is collective."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.generators.sides import SIDES
from vempar.mesh.geometry import measure_faces
from vempar.mesh.matching.declared import declared_periods
from vempar.mesh.matching.periodic import make_periodic
from vempar.mesh.matching.surface import outer_sides_near
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import warned
from vempar.models.homogenization.posing import repeats
from vempar.problem import Problem
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError

_FLAT = 1e-5  # of the box's length: how far from a side its points may lie, as files round them
_SQUARE = 0.99  # the least cosine between a side's normal and that of a face in it


def with_periodic_sides(mesh: Mesh, problem: Problem) -> Mesh:
    """Under the problem's periods, or else the three that the file declares, or else along the axes."""
    if not len(mesh.periods):
        if repeats(problem) and problem.periodic is not True:
            mesh = make_periodic(mesh, list(problem.periodic))  # type: ignore[arg-type]
        elif len(declared := declared_periods(mesh)) == 3:
            mesh = make_periodic(mesh, declared)
        else:  # a mesh of pores alone may well have sides that miss each other
            mesh = make_periodic(mesh, list("xyz"), must_face=False)
    if len(mesh.periods) < 3:
        raise InputError(
            f"periodic: an effective tensor needs three periods, not {len(mesh.periods)}: give all, or none"
        )
    return mesh


def with_box_sides(mesh: Mesh, box: Floats, conditions: str) -> Mesh:
    """With the names `SIDES` for the outer faces in the sides of the bounding box (2, 3), and no others."""
    if len(mesh.periods):
        raise InputError(f"a mesh that was made periodic does not go with the conditions {conditions!r}")
    near = [
        np.abs(mesh.points[:, axis] - level) <= _FLAT * np.ptp(levels)
        for axis, levels in enumerate(box.T)
        for level in levels
    ]
    faces = mesh.cells.values[outer_sides_near(mesh, np.any(near, axis=0))]
    loops = mesh.faces.take(faces)
    square = np.abs(measure_faces(mesh.points, loops).normals) > _SQUARE
    sides = {
        name: np.sort(faces[square[:, index // 2] & (loops.sum(1 - near[index][loops.values]) == 0)])
        for index, name in enumerate(SIDES)
    }
    missing = [name for name, faces in sides.items() if not mesh.comm.any(len(faces) > 0)]
    if len({name[0] for name in missing}) == 3:
        raise InputError(
            f"the conditions {conditions!r} need a box with flat sides across x, y or z, and this mesh has "
            "no two opposite ones. Grains that stick out of their box take periodic conditions"
        )
    uneven = [
        name
        for name, faces in sides.items()
        if name in missing or mesh.comm.any(not np.isin(mesh.boundaries.get(name, []), faces).all())
    ]
    if uneven:
        mesh = warned(
            mesh,
            f"the mesh is not flat at {', '.join(uneven)}. The sample is its bounding box all the same, so "
            "what it leaves empty counts as void, and only faces in the box's sides are held",
        )
    return replace(mesh, boundaries=mesh.boundaries | sides)
