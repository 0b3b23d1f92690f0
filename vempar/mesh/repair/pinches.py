"""Separate cells that meet only at a vertex or along an edge.

A point or a line carries no flux in three dimensions, but the dofs that cells share there would. A *fan* of a
vertex or edge is a group of the cells around it that are connected through faces around it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.checks import position
from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import outer_faces
from vempar.mesh.repair.edit import components, counted, edge_keys, face_uses, noted
from vempar.runtime.arrays import Ints, Ragged


def separate_pinches(mesh: Mesh) -> Mesh:
    """Give each fan its own vertices and edges. New points follow the old, and all are numbered anew."""
    count = len(mesh.points)
    outer = outer_faces(mesh)
    mesh = separate_points(mesh, mesh.faces.take(outer).values)
    mesh = _separate_edges(mesh, outer)
    if len(mesh.points) == count:
        return mesh
    return noted(
        replace(mesh, point_ids=np.arange(len(mesh.points))),
        f"added {counted(len(mesh.points) - count, 'point')} to separate cells that met only at a vertex or "
        f"along an edge, which conducts nothing, as at {position(mesh.points[count])}",
    )


def separate_points(mesh: Mesh, points: Ints) -> Mesh:
    """Copy each of these points for all of its fans but the first. A copy has the id of its original."""
    chosen = np.zeros(len(mesh.points), bool)
    chosen[points] = True
    corners = np.flatnonzero(chosen[mesh.faces.values] & np.repeat(face_uses(mesh) > 0, mesh.faces.counts))
    fans, fan_points = _fans(mesh, corners, mesh.faces.values[corners])
    copied = np.ones(len(fan_points), bool)
    copied[np.unique(fan_points, return_index=True)[1]] = False
    if not copied.any():
        return mesh
    loops = mesh.faces.values.copy()
    loops[corners] = np.where(copied, len(mesh.points) + np.cumsum(copied) - 1, fan_points)[fans]
    originals = np.append(np.arange(len(mesh.points)), fan_points[copied])
    faces = mesh.faces.with_values(loops)
    return replace(mesh, points=mesh.points[originals], point_ids=mesh.point_ids[originals], faces=faces)


def _separate_edges(mesh: Mesh, outer: Ints) -> Mesh:
    """An edge is known by its ends, so fans that rightly share both ends get a midpoint each."""
    keys, uses = np.unique(edge_keys(mesh, mesh.faces.take(outer)), return_counts=True)
    keys = keys[uses > 2]  # each fan ends in two boundary faces
    if len(keys) == 0:
        return mesh
    all_keys = edge_keys(mesh, mesh.faces)
    corners = np.flatnonzero(np.isin(all_keys, keys))
    fans, fan_edges = _fans(mesh, corners, np.searchsorted(keys, all_keys[corners]))
    pinched = np.bincount(fan_edges)[fan_edges] > 1
    corners, fans = corners[pinched[fans]], fans[pinched[fans]]
    midpoints = mesh.points[np.stack(np.divmod(keys[fan_edges[pinched]], len(mesh.points)))].mean(axis=0)
    loops = np.insert(mesh.faces.values, corners + 1, len(mesh.points) + np.cumsum(pinched)[fans] - 1)
    counts = mesh.faces.counts + np.bincount(mesh.faces.rows()[corners], minlength=len(mesh.faces))
    return replace(mesh, points=np.vstack([mesh.points, midpoints]), faces=Ragged.from_counts(counts, loops))


def _fans(mesh: Mesh, corners: Ints, entities: Ints) -> tuple[Ints, Ints]:
    """The fan (n,) of each corner, and the entity (fans,) of each fan.

    Args:
        corners: (n,) positions in ``faces.values``.
        entities: (n,) the number of the vertex or edge there.
    """
    cells, faces = mesh.cells.rows(), mesh.faces.rows()[corners]
    first, last = np.full(len(mesh.faces), len(mesh.cells)), np.zeros(len(mesh.faces), np.int64)
    np.minimum.at(first, mesh.cells.values, cells)
    np.maximum.at(last, mesh.cells.values, cells)
    # The graph's nodes are the pairs (entity, cell), and each face links its two cells.
    pairs = entities * len(mesh.cells) + np.stack([first[faces], last[faces]])
    nodes, links = np.unique(pairs.ravel(), return_inverse=True)
    one, other = links.reshape(2, -1)
    fans = components(len(nodes), one, other)[one]
    fan_entities = np.empty(fans.max() + 1, np.int64)
    fan_entities[fans] = entities
    return fans, fan_entities
