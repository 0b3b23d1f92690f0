"""Make opposite sides of a mesh images of each other, whether or not they are meshed alike."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from vempar.mesh.checks import position
from vempar.mesh.geometry import dot, norm
from vempar.mesh.images import IMAGES, MOST_SHIFTS
from vempar.mesh.matching.curved import find_misfits
from vempar.mesh.matching.declared import without_answered_lines
from vempar.mesh.matching.edit import apply_edit
from vempar.mesh.matching.overlay import Overlay, overlay
from vempar.mesh.matching.pairs import CONTACT, OPPOSITE, box_of, within
from vempar.mesh.matching.periods import find_periods
from vempar.mesh.matching.surface import Surface, gather_surface
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import counted, name_cells, noted
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.errors import InputError

_MARGIN = 1e-3  # in periods: far more than rounding, and less than a cell of most meshes
_NEAR = 0.5  # in radii: faces whose means are closer overlap
_DEEP = 0.25  # in cell thicknesses: a wider gap is a void
_MOST_MISFIT = 0.02  # in face widths: untangling a curved mesh slides the nodes on its sides by less


def make_periodic(mesh: Mesh, axes: Iterable[str | ArrayLike], *, must_face: bool = True) -> Mesh:
    """The mesh with ``periods``, in which every face that has a cell across a period has an image there.

    Parts of a side that face a void stay outer faces. Cells keep their order and rank, and faces their own
    side's names. Collective.

    Args:
        axes: up to three of "x", "y", "z" and translation vectors. Along an axis the period is the distance
            between the flat sides, or where there are none, that between the faces that repeat.
        must_face: whether to refuse a period across which no faces meet. The pores of a rock need not.

    Raises:
        InputError: if opposite sides do not face each other, or their curved shapes differ.
    """
    if len(mesh.periods) or mesh.comm.any(len(mesh.twins)):
        raise InputError("a mesh is made periodic once, in all directions, and before it is given contacts")
    periods = find_periods(mesh, axes)
    if len(periods) == 0:
        return mesh
    near, shifts = _within_reach(mesh, periods)
    surface, plan = gather_surface(mesh, near), None
    with mesh.comm.agree():
        matched = overlay(surface, periods, shifts)
        if must_face and mesh.comm.rank == 0:
            _check_facing(matched, periods)
        warnings = _near_misses(surface, matched, shifts @ periods)
        if matched:
            warnings += _curvature_warnings(surface, matched)
            pairs = counted(len(matched.pieces), "pair")
            plan = matched.edit, f"{pairs} of faces {matched.summary(surface)}"
    mesh = replace(mesh, warnings=(*mesh.warnings, *mesh.comm.broadcast(warnings)))
    if (plan := mesh.comm.broadcast(plan)) is None:
        mesh, joined = replace(mesh, periods=periods, point_ids=mesh.point_ids * np.int64(IMAGES)), "no faces"
    else:
        mesh, joined = apply_edit(mesh, plan[0]), plan[1]
    line = f"made periodic under {', '.join(map(position, periods))}, which joins {joined}"
    return noted(without_answered_lines(mesh), line)


def _within_reach(mesh: Mesh, periods: Floats) -> tuple[Bools, Ints]:
    """Which points (points,) may have an image in the mesh, and under which shifts (n, periods)."""
    near, ranges = np.zeros(len(mesh.points), bool), []
    for period, dual in zip(periods, np.linalg.pinv(periods).T, strict=True):
        levels = mesh.points @ dual
        low, high = mesh.comm.min(levels.min(initial=np.inf)), mesh.comm.max(levels.max(initial=-np.inf))
        near |= (levels >= low + 1 - _MARGIN) | (levels <= high - 1 + _MARGIN)
        if (most := int(high - low + _MARGIN)) >= MOST_SHIFTS:
            raise InputError(
                f"the period {position(period)} is too short: the mesh is {high - low:.3g} of it long"
            )
        ranges.append(range(-most, most + 1))
    shifts = np.array(list(product(*ranges)))
    return near, shifts[shifts.any(axis=1)]


def _check_facing(matched: Overlay | None, periods: Floats) -> None:
    crossed = matched.pairs.shifts.any(axis=0) if matched else np.zeros(len(periods), bool)
    if not crossed.all():
        raise InputError(
            f"the mesh is not periodic under the translation {position(periods[crossed.argmin()])}: "
            "its opposite sides do not face each other anywhere"
        )


def _near_misses(surface: Surface, matched: Overlay | None, translations: Floats) -> list[str]:
    """A warning if faces that were not joined nearly lie on each other, as on wavy sides that differ."""
    faces = np.arange(len(surface.loops))
    if matched:
        faces = np.setdiff1d(faces, np.append(matched.pairs.hosts, matched.pairs.guests))
    if len(faces) == 0:
        return []
    means = surface.measures.means[faces]
    radii = surface.measures.radii[faces]
    normals = surface.normals[faces]
    tree, box, missed = cKDTree(means, balanced_tree=False), box_of(means), np.zeros(len(faces), bool)
    for translation in translations:
        near = within(means + translation, box, radii)
        others = tree.query(means[near] + translation)[1]
        steps = (means[others] - means[near] - translation).T
        close = norm(steps) < _NEAR * np.maximum(radii[near], radii[others])
        gaps = np.abs(dot(steps, normals[near].T)) / surface.thicknesses[faces[near]]
        close &= (gaps > CONTACT / 10) & (gaps < _DEEP)  # faces in one plane would have been joined
        missed[near] |= close & (dot(normals[near].T, normals[others].T) < -OPPOSITE)
    if not missed.any():
        return []
    return [
        f"the periodic sides do not fit at {counted(missed.sum(), 'face')} or more, as of "
        f"{name_cells(surface.mesh, faces[missed][:1])}, so no flux crosses there. Sides that are not flat "
        "must be meshed alike"
    ]


def _curvature_warnings(surface: Surface, matched: Overlay) -> list[str]:
    if (misfits := find_misfits(surface, matched)) is None:
        return []
    if (far := misfits.distances > _MOST_MISFIT * misfits.widths).any():
        raise InputError(
            "periodic sides with curved cells must have the same shape, and these differ "
            f"{misfits.worst(far)}: mesh the sides alike where a curved surface meets them"
        )
    return [
        f"joined periodic sides whose curved shapes differ, at most {misfits.worst()}. "
        "A higher degree does not lower the error from this gap, and smaller cells there do"
    ]
