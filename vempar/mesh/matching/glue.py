"""Join the parts of a mesh where they touch, whether or not their faces match."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.geometry import dot, measure_faces
from vempar.mesh.matching.curved import find_misfits
from vempar.mesh.matching.edit import apply_edit
from vempar.mesh.matching.overlay import Overlay, overlay
from vempar.mesh.matching.pairs import CONTACT
from vempar.mesh.matching.surface import Surface, gather_surface
from vempar.mesh.mesh import GLUED, Mesh
from vempar.mesh.repair.cracks import find_slits
from vempar.mesh.repair.edit import counted, name_cells, noted, warned
from vempar.mesh.repair.facing import find_facing
from vempar.mesh.repair.rays import CRACK_ANGLE, cast_rays
from vempar.partition.keys import scramble
from vempar.runtime.arrays import Ints
from vempar.runtime.errors import InputError

_CRACK_LINES = ("parts touch but are not joined", "kept a crack open")  # as `repair.cracks` starts them
# In face widths, how far the true shapes of glued faces may be apart. An arc of 90 degrees bulges by 0.21.
_MOST_ALONG, _MOST_ACROSS = 0.25, 0.02


def glue(mesh: Mesh) -> Mesh:
    """The mesh in which outer faces that touch are cut into pieces that the cells of both sides share.

    The pieces have the names of both sides, and `GLUED`. Cells keep their order and rank. ``repairs`` says
    how much was joined, and ``warnings`` what still touches. Collective.

    Raises:
        InputError: where parts overlap, or the curved shapes of faces that touch are far apart.
    """
    if len(mesh.periods) or mesh.comm.any(len(mesh.twins)):
        raise InputError("glue a mesh before it is made periodic or given contacts")
    surface, plan = gather_surface(mesh), None
    with mesh.comm.agree():
        if matched := overlay(surface, mesh.periods, np.zeros((1, 0), np.int64)):
            line = f"glued {counted(len(matched.pieces), 'face')} {matched.summary(surface)}"
            plan = matched.edit, _names(surface, matched), line, _curvature_warnings(surface, matched)
    if (plan := mesh.comm.broadcast(plan)) is None:
        return warned(mesh, "nothing was glued: no outer faces lie against each other in one plane")
    edit, names, line, warnings = plan
    mesh = apply_edit(mesh, edit, names)
    surface = gather_surface(mesh)
    with mesh.comm.agree():
        warnings += _still_touching(surface) if mesh.comm.rank == 0 else []
    repairs, earlier = (
        tuple(line for line in lines if not line.startswith(_CRACK_LINES))
        for lines in (mesh.repairs, mesh.warnings)
    )
    return noted(replace(mesh, repairs=repairs, warnings=(*earlier, *mesh.comm.broadcast(warnings))), line)


def _names(surface: Surface, matched: Overlay) -> dict[str, Ints]:
    """Name to the keys (n, 2) of the pieces that have it from either side."""
    ids, starts = matched.edit.ids[matched.pieces.values], matched.pieces.offsets[:-1]
    keys = np.column_stack(
        [np.minimum.reduceat(ids, starts), matched.pieces.sum(scramble(ids)).view(np.int64)]
    )
    sides = surface.mesh.cells.values[np.stack([matched.pairs.hosts, matched.pairs.guests])]
    named = {name: keys[np.isin(sides, faces).any(axis=0)] for name, faces in surface.mesh.boundaries.items()}
    return {name: rows for name, rows in named.items() if len(rows)} | {GLUED: keys}


def _curvature_warnings(surface: Surface, matched: Overlay) -> list[str]:
    if (misfits := find_misfits(surface, matched)) is None:
        return []
    far = (misfits.distances > _MOST_ALONG * misfits.widths) | (
        misfits.across > _MOST_ACROSS * misfits.widths
    )
    if far.any():
        raise InputError(
            f"glue cannot join curved faces whose shapes differ, as they do {misfits.worst(far)}: "
            "mesh these parts together"
        )
    return [
        f"glued curved faces whose shapes differ, at most {misfits.worst()}. "
        "A higher degree does not lower the error from this gap, and smaller cells there do"
    ]


def _still_touching(surface: Surface) -> list[str]:
    """A warning if a closed surface has the lips of a crack, which are found as in a mesh that is read."""
    sheets = surface.mesh
    measures = measure_faces(sheets.points, sheets.faces)
    slits = np.flatnonzero(find_slits(sheets, measures, find_facing(sheets, measures)) >= 0)
    rays = cast_rays(sheets)
    parallel = -dot(*surface.normals[rays.sides].swapaxes(1, 2)) > np.cos(CRACK_ANGLE)
    narrow = rays.widths <= CONTACT * surface.thicknesses[rays.sides].min(axis=0)
    lips = np.union1d(slits, rays.sides[:, parallel & narrow])
    if len(lips) == 0:
        return []
    return [
        f"{_CRACK_LINES[0]} at {counted(len(lips), 'face')}, as of {name_cells(sheets, lips[:1])}, so no "
        "flux crosses there. Glue joins only faces that lie in one plane: mesh curved contacts together"
    ]
