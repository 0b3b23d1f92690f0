"""Give a mesh the maps of its curved cells, which become tetrahedra."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.checks import position
from vempar.mesh.curved.cutting import cut_cells, point_ranks
from vempar.mesh.curved.fitting import Bent, Pieces, fit
from vempar.mesh.curved.hierarchy import (
    EDGE_PARTS,
    FACE_PARTS,
    PARTS,
    are_folded,
    modes,
    monomial_tables,
)
from vempar.mesh.curved.reference import shape_functions
from vempar.mesh.maps import STRAIGHT, CellMaps
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import counted, face_uses, named_faces, noted, warned
from vempar.partition.keys import group_rows
from vempar.runtime.arrays import Bools, Floats, Ints

MOST_DEGREE = 10  # Faces of a higher one are interpolated.
_GAP = 10  # in tolerances: what neighbours may differ by without a word


def bend(mesh: Mesh, blocks: list[Bent]) -> Mesh:
    """The mesh must be connected, and have all cells of the input. Pieces get their parent's id."""
    degree = min(max(shape_functions(bent.shape, bent.reference)[1] for bent in blocks), MOST_DEGREE)
    ranks, interfaces = point_ranks(mesh.points), _interfaces(mesh)
    pieces = Pieces.concatenate([fit(mesh, bent, ranks, interfaces, degree) for bent in blocks])
    mesh = _report_flattened(mesh, blocks, pieces)
    if not len(pieces.parents):
        return mesh
    cells, cut = pieces.parents.copy(), np.bincount(pieces.parents)[pieces.parents] > 1
    if cut.any():
        mesh, cells[cut] = cut_cells(mesh, ranks, pieces.parents[cut], pieces.turned[cut])
        cells[~cut] = np.searchsorted(mesh.cell_ids, pieces.parents[~cut])
        parents = counted(len(np.unique(pieces.parents[cut])), "curved cell")
        mesh = noted(mesh, f"cut {parents} into {cut.sum()} tetrahedra")
    shared = _shared_parts(mesh, pieces.points, np.setdiff1d(np.arange(len(mesh.cells)), cells))
    corners, fixed = mesh.points[pieces.points], pieces.fixed.copy()
    while True:
        amplitudes, gaps = _agree(pieces, fixed, shared, degree)
        tables = monomial_tables(corners, amplitudes, degree)
        # Where the smoother map folds, as it may in a thin cell, the file's own is taken.
        free = np.flatnonzero(~fixed[:, modes(degree)[1]].all(axis=1))
        folded = free[are_folded(corners[free], tables[2][free], degree)]
        if not len(folded):
            break
        fixed[np.isin(pieces.parents, pieces.parents[folded])] = True
    bent = amplitudes.any(axis=(1, 2))
    rows = np.full(len(mesh.cells), STRAIGHT)
    rows[cells[bent]] = np.arange(bent.sum())
    maps = CellMaps(degree, rows, *(table[bent] for table in tables))
    return _report_gaps(replace(mesh, maps=maps if bent.any() else None), pieces, gaps)


def _interfaces(mesh: Mesh) -> Bools:
    """(faces,): the outer and the named, and those between different regions or values of cell arrays."""
    one, other = np.zeros((2, len(mesh.faces)), np.int64)
    one[mesh.cells.values], other[mesh.cells.values[::-1]] = mesh.cells.rows(), mesh.cells.rows()[::-1]
    labels, codes = np.zeros(len(mesh.cells), np.uint64), np.random.default_rng(0)
    for members in mesh.regions.values():
        labels[members] += codes.integers(2**64, dtype=np.uint64)
    found = (face_uses(mesh) == 1) | named_faces(mesh) | (labels[one] != labels[other])
    for values in mesh.cell_data.values():
        found |= (values[one] != values[other]).reshape(len(one), -1).any(axis=1)
    return found


def _shared_parts(mesh: Mesh, points: Ints, straight: Ints) -> list[tuple[slice, Ints, Bools]]:
    """For edges and for faces: a label (n, parts) common to neighbours, and which a straight cell has too."""
    touched = np.zeros(len(mesh.points), bool)
    touched[points] = True
    loops = mesh.faces.take(np.unique(mesh.cells.take(straight).values))
    edges = np.column_stack([loops.values, loops.values[loops.successors()]])
    triangles = loops.take(np.flatnonzero(loops.counts == 3)).values.reshape(-1, 3)
    shared: list[tuple[slice, Ints, Bools]] = []
    for parts, theirs in ((EDGE_PARTS, edges), (FACE_PARTS, triangles)):
        ours = points[:, PARTS[parts]].reshape(-1, theirs.shape[1])
        _, labels = group_rows(np.sort(np.vstack([ours, theirs[touched[theirs].all(axis=1)]]), axis=1))
        own = labels[: len(ours)].reshape(len(points), -1)
        shared.append((parts, own, np.isin(own, labels[len(ours) :])))
    return shared


def _agree(
    pieces: Pieces, fixed: Bools, shared: list[tuple[slice, Ints, Bools]], degree: int
) -> tuple[Floats, Floats]:
    """Amplitudes (n, 3, modes) that neighbours share, and how far (n,) they move edges of the input."""
    table, part_of = modes(degree)
    amplitudes = np.where(fixed[:, None, part_of], pieces.exact, pieces.smooth)
    for part in range(len(PARTS)):
        own = part_of == part
        sizes = np.abs(amplitudes[:, :, own] @ table[:, own].T).max(axis=(1, 2))
        amplitudes[:, :, own] *= (sizes > pieces.tolerances)[:, None, None]  # Less is rounding.
    for parts, labels, straight in shared:
        columns = (part_of >= parts.start) & (part_of < parts.stop)
        theirs = (
            amplitudes[:, :, columns]
            .reshape(len(labels), 3, labels.shape[1], columns.sum() // labels.shape[1])
            .swapaxes(1, 2)
        )
        order = np.lexsort((~fixed[:, parts].ravel(), labels.ravel()))
        leaders = order[np.searchsorted(labels.ravel()[order], labels)]
        agreed = theirs[np.divmod(leaders, labels.shape[1])] * ~straight[..., None, None]
        amplitudes[:, :, columns] = agreed.swapaxes(1, 2).reshape(len(labels), 3, columns.sum())
    moved = (amplitudes - pieces.exact) * pieces.edges[:, None, part_of]
    return amplitudes, np.abs(moved @ table.T).max(axis=(1, 2))


def _report_flattened(mesh: Mesh, blocks: list[Bent], pieces: Pieces) -> Mesh:
    cells = np.concatenate([bent.cells for bent in blocks])
    lost = np.flatnonzero(~np.isin(cells, pieces.parents))
    if not len(lost):
        return mesh
    place = np.concatenate([bent.corners.mean(axis=1) for bent in blocks])[lost[0]]
    return warned(
        mesh,
        f"flattened {counted(len(lost), 'curved cell')}, collapsed or too twisted to be cut into tetrahedra, "
        f"such as cell {cells[lost[0]]} near {position(place)}. The surface is wrong there",
    )


def _report_gaps(mesh: Mesh, pieces: Pieces, gaps: Floats) -> Mesh:
    wide = gaps > _GAP * pieces.tolerances
    if not wide.any():
        return mesh
    worst = np.where(wide, gaps, 0).argmax()
    place = position(mesh.points[pieces.points[worst]].mean(axis=0))
    return warned(
        mesh,
        f"moved edges of {counted(len(np.unique(pieces.parents[wide])), 'curved cell')} to where a neighbour "
        f"has them, by up to {gaps[worst]:.2g} in cell {pieces.parents[worst]} near {place}",
    )
