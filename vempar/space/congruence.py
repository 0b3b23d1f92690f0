"""Find the cells that are translates of one another, and so have the same matrices."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.partition.keys import hash_rows, scramble
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.space.degrees import Degrees

_DROPPED_BITS = 7  # of a double's 52: lengths that agree to about 2e-14 count as equal
_CHUNK = 16_384  # rows hashed at a time, to bound the memory
_FEW_TRANSLATES = 0.9  # if this share of the cells differ in one diagonal, looking further does not pay


def congruence_classes(mesh: Mesh, topology: Topology, degrees: Degrees) -> Ints:
    """(cells,) a label that is equal for translates whose entities have the same order and degrees."""
    cells = np.arange(len(mesh.cells))
    points = topology.cell_points
    diagonals = (
        mesh.points[points.values[points.offsets[1:] - 1]] - mesh.points[points.values[points.offsets[:-1]]]
    )
    if len(np.unique(_hash_vectors(diagonals))) > _FEW_TRANSLATES * len(cells):
        return cells
    return np.unique(shape_hashes(mesh, topology, degrees, degrees.mixed), return_inverse=True)[1]


def shape_hashes(mesh: Mesh, topology: Topology, degrees: Degrees, with_degrees: bool) -> NDArray[np.uint64]:
    """(cells,) of the shapes up to a translation, of the order of the entities, and perhaps their degrees."""
    points, faces = topology.cell_points, topology.cell_faces
    loops = _hash_point_rows(mesh.points, mesh.faces)
    anchors = faces.with_values(mesh.faces.values[mesh.faces.offsets[:-1]][faces.values])
    sides = loops[faces.values] + topology.cell_signs.astype(np.uint64)
    hashes = _hash_point_rows(mesh.points, anchors, sides) + _hash_point_rows(mesh.points, points)
    if with_degrees:
        hashes = scramble(hashes + degrees.cells.astype(np.uint64))
        for rows, of_entities in (topology.cell_edges, degrees.edges), (faces, degrees.faces):
            places = np.arange(len(rows.values)) - np.repeat(rows.offsets[:-1], rows.counts)
            hashes = scramble(
                hashes + rows.sum(hash_rows(np.column_stack([places, of_entities[rows.values]])))
            )
    return hashes


def _hash_point_rows(
    points: Floats, rows: Ragged, marks: NDArray[np.uint64] | None = None
) -> NDArray[np.uint64]:
    """(rows,) a hash of each row's points, in order and from its first, and of marks beside them."""
    hashes = np.empty(len(rows), np.uint64)
    for start in range(0, len(rows), _CHUNK):
        offsets = rows.offsets[start : start + _CHUNK + 1]
        positions, firsts = np.arange(offsets[0], offsets[-1]), np.repeat(offsets[:-1], np.diff(offsets))
        vectors = points.take(rows.values[positions], axis=0) - points.take(rows.values[firsts], axis=0)
        terms = _hash_vectors(vectors) + (positions - firsts).astype(np.uint64)
        if marks is not None:
            terms ^= marks[positions]
        hashes[start : start + _CHUNK] = np.add.reduceat(scramble(terms), offsets[:-1] - offsets[0])
    return hashes


def _hash_vectors(vectors: Floats) -> NDArray[np.uint64]:
    # Each component is rounded relative to itself, so that thin cells and tiny edges keep their digits.
    bits = (vectors + 0.0).view(np.int64)
    return hash_rows((bits + (1 << (_DROPPED_BITS - 1))) >> _DROPPED_BITS)
