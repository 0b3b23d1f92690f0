"""The periods that a mesh's file declares, as pairs of named patches.

A reader tells of each pair in a line of ``repairs`` or ``warnings``. The translation is then measured between
the patches, so that it follows the mesh through scaling and distribution.
"""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from vempar.mesh.geometry import measure_faces
from vempar.mesh.mesh import Mesh
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError

_DECLARATION = re.compile(r"patch (\S+) is \w+ with (\S+?)[:,] ")
_UNUSED = "periodic sides are read as ordinary boundaries"  # how readers end a line about such sides
_ALIKE = 1e-4  # relative, and OpenFOAM's own default for matching patches


def declaration(patch: str, kind: str, partner: str) -> str:
    """How a reader's line about a pair of patches starts. It goes on with a colon or a comma."""
    return f"patch {patch} is {kind} with {partner}"


def declared_periods(mesh: Mesh) -> Floats:
    """(periods, 3) independent translations between the pairs of cyclic patches, if any. Collective.

    Raises:
        InputError: if the patches of a pair are no translates of each other.
    """
    periods = np.zeros((0, 3))
    for line in (*mesh.repairs, *mesh.warnings):
        if pair := _pair(mesh, line):
            if (translation := _translation(mesh, *pair)) is None:
                raise InputError(
                    f"the cyclic patches {pair[0]} and {pair[1]} are no translates of each other, "
                    "and only translations can be periodic"
                )
            if translation.any() and not _is_period(translation, periods):
                periods = np.vstack([periods, translation])
    return periods


def without_answered_lines(mesh: Mesh) -> Mesh:
    """A periodic mesh without the readers' lines that call its sides ordinary boundaries. Collective."""

    def answered(line: str) -> bool:
        if (pair := _pair(mesh, line)) is None:
            return line.endswith(_UNUSED)
        translation = _translation(mesh, *pair)
        return translation is not None and bool(translation.any()) and _is_period(translation, mesh.periods)

    repairs, warnings = (
        tuple(line for line in lines if not answered(line)) for lines in (mesh.repairs, mesh.warnings)
    )
    return replace(mesh, repairs=repairs, warnings=warnings)


def _pair(mesh: Mesh, line: str) -> tuple[str, str] | None:
    found = _DECLARATION.match(line)
    return (found[1], found[2]) if found and {found[1], found[2]} <= mesh.boundaries.keys() else None


def _translation(mesh: Mesh, one: str, other: str) -> Floats | None:
    """(3,) between two patches: zero if they coincide, and None if they differ in size or direction."""
    (area, facing, centre), (other_area, other_facing, other_centre) = (
        _moments(mesh, n) for n in (one, other)
    )
    if max(abs(area - other_area), float(np.linalg.norm(facing + other_facing))) > 100 * _ALIKE * area:
        return None
    translation = other_centre - centre
    return np.where(np.abs(translation) > _ALIKE * np.sqrt(area), translation, 0)


def _moments(mesh: Mesh, name: str) -> tuple[float, Floats, Floats]:
    """A patch's area, its outward area vector and its centroid."""
    sides = np.flatnonzero(np.isin(mesh.cells.values, mesh.boundaries[name]))
    measures = measure_faces(mesh.points, mesh.faces.take(mesh.cells.values[sides]))
    area = mesh.comm.sum(float(measures.areas.sum()))
    facing = mesh.comm.sum(mesh.signs[sides] @ measures.area_vectors)
    return area, facing, mesh.comm.sum(measures.areas @ measures.centroids) / (area or 1)


def _is_period(translation: Floats, periods: Floats) -> bool:
    nearest = np.rint(translation @ np.linalg.pinv(periods)) @ periods
    return bool(np.linalg.norm(translation - nearest) <= _ALIKE * np.linalg.norm(translation))
