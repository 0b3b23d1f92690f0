"""What follows from the faces and cells: edges, incidences, and who shares what across ranks."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from vempar.mesh.images import point_keys, shift_codes
from vempar.mesh.mesh import Mesh
from vempar.partition import Sharing
from vempar.partition.keys import scramble
from vempar.runtime.arrays import Ints, Ragged

_FACES_PER_BATCH = 16_384  # keeps the temporary arrays in the cache


def canonical_loops(faces: Ragged) -> tuple[Ragged, Ints]:
    """Start each loop at its lowest point, towards the lower neighbour. Also -1 where that reverses it."""
    if len(faces) == 0:
        return faces, np.ones(0, np.int8)
    starts, counts, rows = faces.offsets[:-1], faces.counts, faces.rows()
    place = np.arange(len(faces.values)) - starts[rows]
    lowest = np.minimum.reduceat(faces.values, starts)
    first = np.maximum.reduceat(place * (faces.values == lowest[rows]), starts)
    after, before = (faces.values[starts + (first + step) % counts] for step in (1, -1))
    flips = np.where(after <= before, 1, -1).astype(np.int8)
    positions = starts[rows] + (first[rows] + flips[rows] * place) % counts[rows]
    return faces.with_values(faces.values[positions]), flips


def face_keys(mesh: Mesh, images: bool = True, faces: Ints | None = None) -> Ints:
    """(faces, 2) names on which all ranks agree: the lowest global point id, and a hash of all.

    With ``images``, those of a periodic mesh have the same name. With ``faces`` (n,), only theirs (n, 2).
    """
    faces = np.arange(len(mesh.faces)) if faces is None else faces
    keys = np.empty((len(faces), 2), np.int64)
    for start in range(0, len(faces), _FACES_PER_BATCH):
        loops = mesh.faces.take(faces[start : start + _FACES_PER_BATCH])
        ids, firsts = mesh.point_ids[loops.values], loops.offsets[:-1]
        if images and len(mesh.periods):
            ids = ids - np.repeat(shift_codes(mesh, loops.values[firsts]), loops.counts)
        hashes = np.add.reduceat(scramble(ids), firsts).view(np.int64)
        keys[start : start + _FACES_PER_BATCH] = np.column_stack([ids[firsts], hashes])
    if len(mesh.twins):  # a contact of one face has all its points in common
        keys[:, 1] += np.isin(faces, mesh.twins[:, 1])
    return keys


def face_sides(mesh: Mesh) -> Ints:
    """(faces, 2) this rank's cell behind each face's normal and that before it, or -1."""
    sides = np.full((len(mesh.faces), 2), -1, np.int32)
    sides[mesh.cells.values, (mesh.signs < 0).view(np.int8)] = mesh.cells.rows()
    return sides


def incidence(rows: Ragged, columns: int) -> sparse.csr_array:
    """The boolean matrix that is true at each row's values."""
    index = np.int32 if max(len(rows.values), columns) < 2**31 else np.int64
    arrays = np.ones(len(rows.values), bool), rows.values.astype(index), rows.offsets.astype(index)
    return sparse.csr_array(arrays, shape=(len(rows), columns))


def _sorted_rows(matrix: sparse.csr_array) -> Ragged:
    matrix.sort_indices()
    return Ragged(matrix.indptr.astype(np.int64), matrix.indices)


class Topology:
    """Edges and incidences of a rank's mesh, in local indices. Collective.

    Attributes:
        edges: (edges, 2) end points, the lower first, sorted.
        face_edges: beside ``mesh.faces``, the edge from each corner to the next.
        cell_points, cell_edges, cell_faces: each cell's, in ascending order.
        cell_signs: beside ``cell_faces.values``, +1 where the face's normal points outwards.
        face_cells, face_signs: (faces,) a cell on this rank that has the face, and the face's sign in it.
            The far side of a contact gets the cell of its twin.
        point_names: (points,) their global ids, but the same for periodic images.
        on_boundary: (faces,) whether the face has one cell only, over all ranks and images.
        point_sharing, edge_sharing, face_sharing: among the ranks, and among the images in a periodic mesh.
    """

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        point_count, face_count = len(mesh.points), len(mesh.faces)
        tails = mesh.faces.values.astype(np.int64, copy=False)
        heads = tails[mesh.faces.successors()]
        codes = np.minimum(tails, heads) * point_count + np.maximum(tails, heads)
        del heads
        most = 1 if mesh.edge_fans is None else mesh.comm.max(int(mesh.edge_fans.max(initial=0))) + 1
        codes, edge_of_corner = np.unique(
            codes if most == 1 else codes * most + mesh.edge_fans, return_inverse=True
        )
        self.edges = np.column_stack(np.divmod(codes // most, max(point_count, 1)))
        self.face_edges = mesh.faces.with_values(edge_of_corner)

        cells = incidence(mesh.cells, face_count)
        self.cell_points = _sorted_rows(cells @ incidence(mesh.faces, point_count))
        self.cell_edges = _sorted_rows(cells @ incidence(self.face_edges, len(self.edges)))
        cells.data = mesh.signs.astype(np.int8)
        self.cell_faces = _sorted_rows(cells)
        self.cell_signs = cells.data

        use = np.full(face_count, -1)
        use[mesh.cells.values] = np.arange(len(mesh.signs))
        far = use[mesh.twins] < 0
        use[mesh.twins[far]] = use[mesh.twins[:, ::-1][far]]
        self.face_cells, self.face_signs = mesh.cells.rows()[use], mesh.signs[use]
        self.face_signs[mesh.twins] = 1, -1

        periodic, edge_keys = len(mesh.periods) > 0, point_keys(mesh, self.edges)
        self.point_names = point_keys(mesh, np.arange(point_count)[:, None])[:, 0]
        self.point_sharing = Sharing(mesh.comm, self.point_names, periodic)
        edge_keys[:, 0] = edge_keys[:, 0] * most + codes % most
        self.edge_sharing = Sharing(mesh.comm, edge_keys, periodic)
        self.face_sharing = Sharing(mesh.comm, face_keys(mesh), periodic)
        self.on_boundary = self.face_sharing.sum(np.bincount(mesh.cells.values, minlength=face_count)) == 1
        self.on_boundary[mesh.twins] = False

    @cached_property
    def face_sides(self) -> Ints:
        """As from the function `face_sides`. Not collective."""
        return face_sides(self._mesh)

    def lowest_connected(self, labels: Ints, groups: Ragged) -> Ints:
        """(points,) the lowest of the labels (points,) among the points that groups connect. Collective."""
        count = len(labels)
        firsts = np.repeat(groups.values[groups.offsets[:-1]], groups.counts)
        links = sparse.coo_array((np.ones(len(firsts), bool), (firsts, groups.values)), shape=(count, count))
        body_count, bodies = csgraph.connected_components(links, directed=False)
        while True:
            lowest = np.full(body_count, np.iinfo(np.int64).max)
            np.minimum.at(lowest, bodies, labels)
            labels = self.point_sharing.min(lowest[bodies])
            if not self._mesh.comm.any((labels != lowest[bodies]).any()):
                return labels


def count_bodies(mesh: Mesh, topology: Topology) -> int:
    """The number of pieces in which cells are connected through faces. Collective.

    Cells of a ``Mesh`` share a point only if faces connect them, so the points tell.
    """
    contacts = Ragged.from_rows(mesh.faces.values[mesh.faces.offsets[mesh.twins]])
    groups = Ragged.concatenate([topology.cell_points, contacts])
    lowest = topology.lowest_connected(topology.point_names, groups) == topology.point_names
    return mesh.comm.sum(int(np.count_nonzero(lowest & topology.point_sharing.owned)))
