"""Add up the matrices of cells into a sparse one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import sparse

from vempar import kernels
from vempar.element.dense import transposed
from vempar.kernels.layouts import Incidence, SparseRows
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.space.equations import Equations
from vempar.space.numbering import Numbering


class Matrices(Protocol):
    """B matrices on dofs (B, n)."""

    @property
    def dofs(self) -> Ints: ...

    def dense(self) -> Floats:
        """(B or 1, n, n)."""


def assemble(equations: Equations, blocks: Sequence[Matrices]) -> sparse.csr_array:
    """This rank's share of their sum, over the equations that it holds."""
    if not blocks or not len(equations.dofs):
        return sparse.csr_array((len(equations.dofs),) * 2)
    return _fill_pattern(equations, blocks) if kernels.loaded() else _by_products(equations, blocks)


def _fill_pattern(equations: Equations, blocks: Sequence[Matrices]) -> sparse.csr_array:
    """Find the pattern once, and add each batch straight into it."""
    size = len(equations.dofs)
    incidence, starts = (
        Incidence.of([equations.index[block.dofs] for block in blocks], size),
        np.zeros(size + 1, np.int64),
    )
    kernels.pattern(incidence, starts[1:], np.zeros(0, np.int32), np.full((2, size + 1), -1, np.int32))
    np.cumsum(starts, out=starts)
    columns, values = np.empty(starts[-1], np.int32), np.zeros(starts[-1])
    kernels.pattern(incidence, starts[:-1].copy(), columns, np.full((2, size + 1), -1, np.int32))
    matrix, offsets = SparseRows(starts, columns, values), np.zeros(size, np.int32)
    for block in blocks:
        rows = np.ascontiguousarray(equations.index[block.dofs])
        kernels.add_matrices(matrix, rows, np.ascontiguousarray(block.dense(), float), offsets)
    return compressed(Ragged(starts, columns), values, size)


def _by_products(equations: Equations, blocks: Sequence[Matrices]) -> sparse.csr_array:
    """Without compiled code, for small systems: stack all rows, and add them by a sparse product."""
    size, rows, columns, values, counts = len(equations.dofs), [], [], [], []
    for block in blocks:
        places = equations.index[block.dofs] % (
            size + 1
        )  # what has no equation goes to one more, to be dropped
        shape = *places.shape, places.shape[1]
        rows.append(places.ravel())
        columns.append(np.broadcast_to(places[:, None], shape).ravel())
        values.append(np.broadcast_to(transposed(block.dense()), shape).ravel())
        counts.append(np.full(places.size, places.shape[1]))
    entries = Ragged.from_counts(np.concatenate(counts), np.concatenate(columns))
    stacked = compressed(entries, np.concatenate(values), size + 1)
    del columns, values
    scatter = compressed(Ragged.from_rows(np.concatenate(rows)[:, None]), np.ones(len(entries)), size + 1)
    # The product adds the rows without sorting, and turning it back sorts them in linear time.
    matrix = (scatter.T.tocsr()[:size] @ stacked).T.tocsr()
    matrix.resize((size, size))
    return matrix


def owned_rows(shares: sparse.csr_array, rows: Numbering, columns: Numbering) -> sparse.csr_array:
    """From each rank's share of a matrix, the sums in its own rows, with global columns. Collective."""
    if rows.comm.size == 1 and not len(rows.copies) + len(columns.copies):
        return shares

    def renumbered(part: sparse.csr_array) -> sparse.csr_array:
        return compressed(Ragged(part.indptr, columns.numbers[part.indices]), part.data, columns.total)

    own, foreign = renumbered(shares[rows.own]), renumbered(shares[rows.copies]).tocoo()
    numbers = rows.numbers[rows.copies][foreign.row]
    row, column, value = map(rows.route(numbers).send, (numbers, foreign.col.astype(np.int64), foreign.data))
    own.sum_duplicates()  # periodic images have the same column
    index = own.indices.dtype
    return own + sparse.csr_array(
        (value, ((row - rows.start).astype(index), column.astype(index))), own.shape
    )


def compressed(columns: Ragged, values: Floats, width: int) -> sparse.csr_array:
    """The matrix with these columns in each row, with indices as short as its size allows."""
    index = np.int32 if max(len(values), width) < 2**31 else np.int64
    arrays = values, columns.values.astype(index, copy=False), columns.offsets.astype(index, copy=False)
    return sparse.csr_array(arrays, shape=(len(columns), width))
