"""The coarse space of the two-level preconditioner: the values at the vertices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from scipy import sparse

from vempar import kernels
from vempar.algebra.assembly import assemble, compressed, owned_rows
from vempar.algebra.condensation import Condensation, CondensedBlock
from vempar.element.faces import corner_positions, face_batches
from vempar.element.quadrature import lobatto_rule
from vempar.kernels.layouts import SparseRows
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.space.dofs import PADDING
from vempar.space.equations import Equations
from vempar.space.space import VirtualSpace


class CoarseLevel:
    """The equations of the free vertices.

    Attributes:
        prolongation: P, from the coarse to the fine equations that this rank holds.
    """

    def __init__(self, fine: Equations, coarse: Equations, condensation: Condensation) -> None:
        self.equations, self._condensation = coarse, condensation
        self._unused = [extension := extension_of_vertices(fine.space)]  # by `matrix`, which then frees it
        self.prolongation = extension[fine.dofs][:, coarse.dofs]

    @classmethod
    def of(cls, fine: Equations, condensation: Condensation) -> CoarseLevel | None:
        """None if no vertex is free. Collective."""
        coarse = Equations(fine.space, fine.dofs[fine.dofs < len(fine.space.mesh.points)])
        return cls(fine, coarse, condensation) if coarse.total else None

    def matrix(self) -> sparse.csr_array:
        """This rank's own rows of Pᵀ A P, with global columns. Not kept, since AMG copies it. Collective."""
        coarse = self.equations
        extension = Extension(self._unused.pop() if self._unused else extension_of_vertices(coarse.space))
        shapes = [len(batch.projector) for batch in coarse.space.batches]
        pairs = zip_longest(self._condensation.blocks, shapes)
        shares = assemble(
            coarse,
            [
                _OnVertices(vertex_dofs(block, coarse.space), block, extension, count)
                for block, count in pairs
            ],
        )
        return owned_rows(shares, coarse, coarse)

    def own_prolongation(self, fine: Equations) -> sparse.csr_array:
        """This rank's own rows of P, with global columns. Not collective."""
        P = self.prolongation[fine.own]
        P = compressed(Ragged(P.indptr, self.equations.numbers[P.indices]), P.data, self.equations.total)
        P.sum_duplicates()  # periodic images have the same column
        return P


@dataclass(frozen=True, eq=False)
class _OnVertices:
    """A block, as it acts on the functions that its vertices ``dofs`` (B, k) extend to.

    Attributes:
        shapes: 1 if the cells share their projectors, and so the way in which they extend.
    """

    dofs: Ints
    block: CondensedBlock
    extension: Extension
    shapes: int | None

    def dense(self) -> Floats:
        count = self.shapes or len(self.dofs)
        return self.block.congruent(self.extension.blocks(self.block.dofs[:count], self.dofs[:count]))


class Extension:
    """`extension_of_vertices`, or a part of it, to be taken cell by cell."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix, self.points = matrix, matrix.shape[1]
        self._rows, self._room = SparseRows.of(matrix), np.empty(self.points, np.int32)

    def blocks(self, dofs: Ints, vertices: Ints) -> Floats:
        """(B, n, k) at the dofs (B, n) and the vertices (B, k) of cells."""
        T = np.zeros((*dofs.shape, vertices.shape[1]))
        if kernels.loaded():
            tables = (np.ascontiguousarray(each, np.int32) for each in (dofs, vertices))
            kernels.take_blocks(self._rows, *tables, T, self._room)
            return T
        rows, stride = self.matrix[dofs.ravel()], self.points + 1
        keys = np.arange(len(dofs))[:, None] * stride + vertices % stride
        order, row = np.argsort(keys, axis=None), np.repeat(np.arange(dofs.size), np.diff(rows.indptr))
        found = order[np.searchsorted(keys.ravel()[order], row // dofs.shape[1] * stride + rows.indices)]
        T.reshape(dofs.size, -1)[row, found % vertices.shape[1]] = rows.data
        return T


def vertex_dofs(block: CondensedBlock, space: VirtualSpace) -> Ints:
    """(B, k) the columns of its dofs that are at vertices."""
    return block.dofs[:, ((block.dofs != PADDING) & (block.dofs < len(space.mesh.points))).any(axis=0)]


def extension_of_vertices(space: VirtualSpace) -> sparse.csr_array:
    """(size + 1, points) vertex values, extended linearly along edges and over faces.

    The last row is empty.
    """
    parts = list(_extensions(space))
    counts = np.zeros(space.dofs.size + 1, np.int64)
    for dofs, vertices, _ in parts:
        counts[dofs] = vertices.shape[1]
    rows = Ragged.from_counts(counts, np.empty(counts.sum(), np.int32))
    values = np.empty(len(rows.values))
    for dofs, vertices, weights in parts:
        places = rows.offsets[dofs][:, :, None] + np.arange(vertices.shape[1])
        rows.values[places], values[places] = vertices[:, None], weights
    return compressed(rows, values, len(space.mesh.points))


def _extensions(space: VirtualSpace) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Dofs (B, m), the vertices (B, k) that they depend on, and weights that broadcast to (B, m, k)."""
    mesh, degrees, offsets = space.mesh, space.degrees, space.dofs.offsets
    points = np.arange(len(mesh.points))[:, None]
    yield points, points, np.ones(1)
    for degree in range(max(degrees.lowest, 2), degrees.highest + 1):
        edges, t = np.flatnonzero(degrees.edges == degree), lobatto_rule(degree)[0][1:-1]
        yield (
            offsets[1][edges, None] + np.arange(len(t)),
            space.topology.edges[edges],
            np.column_stack([1 - t, t]),
        )
        alike = np.flatnonzero((degrees.faces == degree) & (np.diff(offsets[2]) > 0))
        for places in face_batches(mesh.faces.counts[alike], 1):
            loops = mesh.faces.values[corner_positions(mesh.faces, alike[places])]
            moments = space.family.dofs_of_planes(loops, degree)
            yield offsets[2][alike[places], None] + np.arange(moments.shape[1]), loops, moments
