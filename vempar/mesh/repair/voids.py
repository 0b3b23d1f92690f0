"""Tell of holes that are exactly one missing tetrahedron.

Nobody designs such a cavity. It is a cell that was lost, or a warped quadrilateral that the cells on its two
sides have cut along different diagonals.
"""

from __future__ import annotations

import numpy as np

from vempar.mesh.geometry import FaceMeasures, dot
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import name_cells, outer_sides, warned
from vempar.partition.keys import group_rows
from vempar.runtime.arrays import Ints

_MOST_AT_AN_EDGE = 4  # boundary faces: two of the void, and two more where it touches the surface


def report_voids(mesh: Mesh, measures: FaceMeasures, slits: Ints) -> Mesh:
    """Those that are flat enough to be among the ``slits`` of `find_slits` are told of there."""
    sides = outer_sides(mesh)
    sides = sides[(mesh.faces.counts[mesh.cells.values[sides]] == 3) & (slits[sides] < 0)]
    faces = mesh.cells.values[sides]
    corners = np.sort(mesh.faces.take(faces).values.reshape(-1, 3), axis=1)
    edges = (corners[:, [1, 0, 0]] * len(mesh.points) + corners[:, [2, 2, 1]]).ravel()  # opposite each corner
    order = np.argsort(edges, kind="stable")
    pairs = np.hstack([[order[:-step], order[step:]] for step in range(1, _MOST_AT_AN_EDGE)])
    first, second = pairs[:, edges[pairs[0]] == edges[pairs[1]]]

    # Two faces of a void meet at each of its six edges, and each looks at the other's far corner.
    triangles, apexes = first // 3, corners.ravel()[second]
    rise = mesh.points[apexes] - measures.means[faces[triangles]]
    hollow = dot(rise.T, measures.area_vectors[faces[triangles]].T) * mesh.signs[sides[triangles]] > 0
    if not hollow.any():
        return mesh
    _, groups = group_rows(np.sort(np.column_stack([corners[triangles], apexes])[hollow], axis=1))
    voids = np.flatnonzero(np.bincount(groups) == 6)
    if not len(voids):
        return mesh
    around = np.unique(np.array([first, second])[:, hollow][:, groups == voids[0]] // 3)
    return warned(
        mesh,
        f"the mesh has holes of one tetrahedron each, {len(voids)} in all, which no flux crosses, as between "
        f"{name_cells(mesh, sides[around])}. Either a cell is missing, or a quadrilateral is cut along "
        "different diagonals on its two sides",
    )
