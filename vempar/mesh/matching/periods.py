"""Find the translations under which a mesh repeats."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from vempar.mesh.geometry import bounding_box, norm
from vempar.mesh.matching.surface import Surface, gather_surface
from vempar.mesh.mesh import Mesh
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError

AXES = ("x", "y", "z")
_ALIKE = 1e-4  # relative: lengths and areas that differ by less may be the same, written with few digits
_PARTNERS = 4  # faces of the same size and direction that are tried for each
_QUORUM = 0.3  # the share of the mesh's outline, seen along an axis, that must agree on a period


def find_periods(mesh: Mesh, axes: Iterable[str | ArrayLike]) -> Floats:
    """(periods, 3) from names of axes and translation vectors. Collective."""
    given = [_checked(axis) for axis in ([axes] if isinstance(axes, str) else axes)]
    named = [axis for axis in given if isinstance(axis, int)]
    lengths = _lengths(mesh, named) if named else {}
    periods = np.array([np.eye(3)[axis] * lengths[axis] if isinstance(axis, int) else axis for axis in given])
    periods = periods.reshape(-1, 3)
    if len(periods) and np.linalg.matrix_rank(periods / norm(periods.T)[:, None], _ALIKE) < len(periods):
        raise InputError("periodic directions must be independent: at most three, and none twice")
    return periods


def _checked(axis: str | ArrayLike) -> int | Floats:
    if isinstance(axis, str) and axis in AXES:
        return AXES.index(axis)
    try:
        vector = np.asarray(axis, float)
    except (TypeError, ValueError):
        vector = np.zeros(0)
    if vector.shape != (3,) or not np.isfinite(vector).all() or not vector.any():
        raise InputError(
            f"a periodic direction is 'x', 'y', 'z' or a translation such as [2, 0, 0], not {axis!r}"
        )
    return vector


def _lengths(mesh: Mesh, axes: list[int]) -> dict[int, float]:
    """The period along each axis: the distance between flat sides, or else that between congruent faces."""
    comm, box, near = mesh.comm, bounding_box(mesh), np.zeros(len(mesh.points), bool)
    lengths = {axis: float(box[1, axis] - box[0, axis]) for axis in axes}
    for axis, level in product(axes, box):
        near |= np.abs(mesh.points[:, axis] - level[axis]) <= _ALIKE * lengths[axis]
    ends = gather_surface(mesh, near)
    sides = comm.broadcast({axis: _flat_sides(ends, axis, box[:, axis]) for axis in axes})
    if doubtful := [axis for axis, (_, square) in sides.items() if not square]:
        surface = gather_surface(mesh)
        with comm.agree():
            if comm.rank == 0:
                lengths |= {axis: _length(surface, axis, lengths[axis], sides[axis][0]) for axis in doubtful}
    return comm.broadcast(lengths)


def _flat_sides(surface: Surface, axis: int, levels: Floats) -> tuple[float, bool]:
    """The smaller of the areas at these two levels, and whether both end at right angles, as a box's do."""
    slopes, areas = np.abs(surface.normals[:, axis]), surface.measures.areas
    flat, distances = slopes > 1 - _ALIKE, np.abs(surface.measures.means[:, axis] - levels[:, None])
    area = float(((distances <= _ALIKE * (levels[1] - levels[0])) @ (areas * flat)).min())
    return area, area > 0 and bool((flat | (slopes < _ALIKE**0.5)).all())


def _length(surface: Surface, axis: int, extent: float, flat: float) -> float:
    """Grains that stick out of their box may end in flat faces too, so that area has to be outvoted."""
    # A mesh that is more than a few periods long is beyond `images.MOST_SHIFTS`.
    distance, votes = _commonest_distance(surface, axis, extent / 2 if flat else extent / 4)
    shadow = np.maximum(surface.measures.area_vectors[:, axis], 0).sum()
    if votes > max(flat, _QUORUM * shadow):
        return distance
    if flat:
        return extent
    raise InputError(
        f"the mesh cannot be periodic in {AXES[axis]}: it has neither two flat sides across that axis, nor "
        "faces that repeat along it. If it repeats under another translation, give that as a vector"
    )


def _commonest_distance(surface: Surface, axis: int, least: float) -> tuple[float, float]:
    """Faces vote, with their shadows along the axis, for their distance from opposite faces of their size."""
    vectors, centres = surface.measures.area_vectors, surface.measures.centroids
    scale = np.sqrt(surface.measures.areas.mean())
    voters = np.flatnonzero(surface.normals[:, axis] > _ALIKE)
    sizes, aside = vectors / scale**2, np.delete(centres, axis, axis=1) / scale
    ballots = []
    # A partner straight across is found even among many like it, and any other if it is nearly the only one.
    for marks, wanted in (sizes, -sizes), (np.hstack([sizes, aside]), np.hstack([-sizes, aside])):
        misses, partners = cKDTree(marks).query(wanted[voters], _PARTNERS, distance_upper_bound=10 * _ALIKE)
        rows, columns = np.nonzero(misses < np.inf)
        ballots.append(np.column_stack([voters[rows], partners[rows, columns]]))
    faces, partners = np.vstack(ballots).T
    distances = centres[faces, axis] - centres[partners, axis]
    # One vote for each face and distance, however many partners it has there.
    counted = np.unique(
        np.column_stack([faces, np.rint(distances / (_ALIKE * least))]), axis=0, return_index=True
    )[1]
    counted = counted[distances[counted] > least]
    if len(counted) == 0:
        return 0.0, 0.0
    counted = counted[np.argsort(distances[counted])]
    distances, totals = distances[counted], np.append(0, np.cumsum(vectors[faces[counted], axis]))
    ends = np.searchsorted(distances, distances * (1 + _ALIKE))
    votes = totals[ends] - totals[:-1]
    return float(np.median(distances[votes.argmax() : ends[votes.argmax()]])), float(votes.max())
