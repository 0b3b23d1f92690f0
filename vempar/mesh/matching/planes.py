"""Find the planes in which faces touch, and close the gaps between them.

A sliver's own plane is lost in rounding, so planes are fitted to *patches*: faces that pairs connect.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.geometry import dot, unit
from vempar.mesh.matching.pairs import Pairs, widest_gaps
from vempar.mesh.matching.surface import Surface
from vempar.mesh.repair.edit import components
from vempar.partition.keys import group_rows
from vempar.runtime.arrays import Floats, Ints, Ragged

_ASKEW = np.sqrt(
    [2.0, 3.0, 7.0]
)  # a direction in no plane of any grid, to tell a plane's front from its back
_SWEEPS = 12  # of projections. Three settle a point in planes at right angles.


def level(surface: Surface, pairs: Pairs, periods: Floats, rounding: float) -> tuple[Surface, Pairs, float]:
    """Move the patches that are off their plane by more than ``rounding`` into it.

    Snapping within the plane then need not be as coarse as the gap was wide.

    Returns:
        The surface, the pairs that touch with the gaps that are left, and how uneven a side of a patch was.
    """
    vectors, count = surface.measures.area_vectors, len(pairs.hosts)
    own_normals = unit((vectors[pairs.hosts] - vectors[pairs.guests]).T).T
    touching = _depths(surface, pairs, periods, own_normals) <= widest_gaps(surface, pairs)

    # A member of a patch is a face, its side of the plane, and the shift from the back to the front.
    signs = np.where(own_normals @ _ASKEW > 0, 1, -1)
    rows = np.column_stack(
        [np.append(pairs.hosts, pairs.guests), np.append(signs, -signs), np.tile(signs * pairs.shifts.T, 2).T]
    )
    first, members = group_rows(rows)
    members, faces, sides = members.reshape(2, count), rows[first, 0], rows[first, 1]
    patches = components(len(first), *members[:, touching])
    normals = unit(_totals(patches, sides[:, None] * vectors[faces]).T).T[patches]
    means = surface.measures.means[faces] + (sides < 0)[:, None] * (rows[first, 2:] @ periods)
    weights, halves = surface.measures.areas[faces, None], 2 * patches + (sides < 0)
    centres = _totals(halves, weights * means) / np.maximum(_totals(halves, weights), np.finfo(float).tiny)
    origins, own_origins = (centres[k] + surface.measures.means[faces] - means for k in (2 * patches, halves))

    loops = surface.loops.take(faces)
    heights = _farthest(surface.points, loops, origins, normals)
    limits = np.zeros(len(faces))
    limits[members] = widest_gaps(surface, pairs)
    paired = np.bincount(patches)[patches] > 1
    flat = paired & ~np.isin(patches, patches[heights > 2 * limits])
    uneven = np.flatnonzero(flat & np.isin(patches, patches[heights > rounding]))
    roughness = _farthest(surface.points, loops, own_origins, normals)[uneven].max(initial=0)
    if len(uneven):
        points = _projected(surface.points, loops.take(uneven), origins[uneven], normals[uneven])
        surface = replace(surface, mesh=replace(surface.mesh, points=points))

    in_plane = flat[members[0]] & (patches[members[0]] == patches[members[1]])
    gaps = _depths(surface, pairs, periods, np.where(in_plane[:, None], normals[members[0]], own_normals))
    return surface, replace(pairs, gaps=gaps).take(touching | in_plane), float(roughness)


def _depths(surface: Surface, pairs: Pairs, periods: Floats, normals: Floats) -> Floats:
    """(n,) the thickness of the slab with this normal (n, 3) that holds both faces of each pair."""
    origins = surface.measures.means[pairs.hosts]
    loops = surface.loops.take(np.append(pairs.hosts, pairs.guests))
    origins = np.vstack([origins, origins - pairs.shifts @ periods])
    heights = _heights(surface.points, loops, origins, np.vstack([normals, normals]))
    high, low = (end.reduceat(heights, loops.offsets[:-1]).reshape(2, -1) for end in (np.maximum, np.minimum))
    return high.max(axis=0) - low.min(axis=0)


def _heights(points: Floats, loops: Ragged, origins: Floats, normals: Floats) -> Floats:
    """Beside ``loops.values``, over each loop's plane."""
    rows = loops.rows()
    return dot((points[loops.values] - origins[rows]).T, normals[rows].T)


def _farthest(points: Floats, loops: Ragged, origins: Floats, normals: Floats) -> Floats:
    return np.maximum.reduceat(np.abs(_heights(points, loops, origins, normals)), loops.offsets[:-1])


def _projected(points: Floats, loops: Ragged, origins: Floats, normals: Floats) -> Floats:
    """In each sweep a point goes onto the farthest of its loops' planes."""
    points, rows = points.copy(), loops.rows()
    for _ in range(_SWEEPS):
        heights = _heights(points, loops, origins, normals)
        order = np.argsort(-np.abs(heights), kind="stable")
        worst = order[np.unique(loops.values[order], return_index=True)[1]]
        points[loops.values[worst]] -= heights[worst, None] * normals[rows[worst]]
    return points


def _totals(groups: Ints, values: Floats) -> Floats:
    """The sums (groups + 1, k) of values (n, k)."""
    return np.column_stack([np.bincount(groups, column, groups.max() + 2) for column in values.T])
