"""Open a distributed mesh along its contacts, and where its cells meet only at a vertex or an edge."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.fans import NO_FAN, Fans, corner_places
from vempar.mesh.images import IMAGES, shift_codes
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.partition import Sharing
from vempar.runtime.arrays import Bools, Ints, Ragged


def separate(mesh: Mesh, contacts: Ints, *, pinches: bool = False, edges: bool = True) -> Mesh:
    """Give each side of these faces a copy of its own, and each fan its own vertices and edges. Collective.

    The result has `Mesh.twins`, and is the last form of a mesh: it is not partitioned or cut again. Cells and
    faces keep their numbers, and the copies for the cells before the faces follow.

    Args:
        contacts: of which the outer faces are passed over.
        pinches: look for fans on the boundary too.
        edges: false if edges will have no dofs, and so cannot conduct.
    """
    firsts, point_fans, edge_fans = _find_fans(mesh, contacts, pinches, edges)
    seconds = mesh.faces.positions(firsts)
    most = mesh.comm.max(int(point_fans.max(initial=0))) + 1
    if most == 1 and not mesh.comm.any(len(firsts) or edge_fans.any()):
        return mesh

    copies = np.append(mesh.faces.values, mesh.faces.values[seconds.values]) * most + point_fans
    originals, fans = np.divmod(used := np.flatnonzero(np.bincount(copies)), most)
    stride, shifts = IMAGES if len(mesh.periods) else 1, shift_codes(mesh, originals)
    ids = (mesh.point_ids[originals] - shifts) * most + fans * stride + shifts
    order, places = np.argsort(ids), np.empty(len(mesh.points) * most, np.int64)
    places[used[order]] = np.arange(len(order))

    before = np.arange(len(mesh.faces))
    before[firsts] = len(mesh.faces) + np.arange(len(firsts))
    faces, cells = mesh.faces.with_values(places[copies]), mesh.cells
    if len(firsts):  # otherwise the two meshes share these tables
        faces = Ragged.from_counts(np.append(mesh.faces.counts, seconds.counts), faces.values)
        cells = cells.with_values(np.where(mesh.signs < 0, before[cells.values], cells.values))
    return replace(
        mesh,
        points=mesh.points[originals[order]],
        point_ids=ids[order],
        faces=faces,
        cells=cells,
        boundaries={name: np.union1d(named, before[named]) for name, named in mesh.boundaries.items()},
        twins=np.column_stack([firsts, before[firsts]]),
        edge_fans=edge_fans if edges else None,
    )


def _find_fans(mesh: Mesh, contacts: Ints, pinches: bool, edges: bool) -> tuple[Ints, Ints, Ints]:
    """The faces to cut, and the fans of the point and of the edge at each corner, with the copies' last."""
    topology, cut = Topology(mesh), np.zeros(len(mesh.faces), bool)
    cut[contacts] = True
    cut = topology.face_sharing.max(cut) & ~topology.on_boundary
    suspects = np.repeat(cut | (topology.on_boundary & pinches), mesh.faces.counts)
    firsts = np.flatnonzero(cut)

    def at_corners(entities: Ints, sharing: Sharing) -> Ints:
        numbers = _fan_numbers(mesh, topology, cut, entities, suspects, sharing)
        return np.append(numbers[:, 0], numbers[mesh.faces.positions(firsts).values, 1])

    point_fans = at_corners(mesh.faces.values, topology.point_sharing)
    edge_fans = at_corners(topology.face_edges.values, topology.edge_sharing) if edges else point_fans[:0]
    return firsts, point_fans, edge_fans


def _fan_numbers(
    mesh: Mesh, topology: Topology, cut: Bools, entities: Ints, suspects: Bools, sharing: Sharing
) -> Ints:
    """(corners, 2) the number, from 0, of the fan behind the face and of that before it, at each entity."""
    chosen = np.zeros(len(sharing.owned), bool)
    chosen[entities[suspects]] = True
    corners = np.flatnonzero(sharing.max(chosen)[entities])
    faces, places = corner_places(mesh, corners)
    labels = Fans(mesh, topology, cut, faces, entities[corners], places).labels
    labels = np.where(labels == NO_FAN, labels[:, ::-1], labels).ravel()
    numbers, sides = np.zeros(2 * len(entities), np.int16), (2 * corners[:, None] + np.arange(2)).ravel()
    while mesh.comm.any(len(sides) > 0):  # the lowest label of each entity drops out, and the others count up
        lowest, owners = np.full(len(chosen), NO_FAN), entities[sides // 2]
        np.minimum.at(lowest, owners, labels)
        later = labels > sharing.min(lowest)[owners]
        sides, labels = sides[later], labels[later]
        numbers[sides] += 1
    return numbers.reshape(-1, 2)
