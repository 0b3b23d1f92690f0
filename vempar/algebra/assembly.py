"""Add up the matrices of cells into a sparse one."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from vempar.algebra.equations import Equations
from vempar.element.dense import transposed
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.space.numbering import Numbering


def assemble(equations: Equations, blocks: Iterable[tuple[Ints, Floats]]) -> sparse.csr_array:
    """This rank's share, over the equations that it holds, from dofs (B, n) and matrices (B or 1, n, n)."""
    size, rows, columns, values, counts = len(equations.dofs), [], [], [], []
    for dofs, matrices in blocks:
        places = equations.index[dofs] % (size + 1)  # what has no equation goes to one more, to be dropped
        shape = *places.shape, places.shape[1]
        rows.append(places.ravel())
        columns.append(np.broadcast_to(places[:, None], shape).ravel())
        values.append(np.broadcast_to(transposed(matrices), shape).ravel())
        counts.append(np.full(places.size, places.shape[1]))
    if not rows:
        return sparse.csr_array((size, size))
    entries = Ragged.from_counts(np.concatenate(counts), np.concatenate(columns))
    stacked = compressed(entries, np.concatenate(values), size + 1)
    scatter = compressed(Ragged.from_rows(np.concatenate(rows)[:, None]), np.ones(len(entries)), size + 1)
    # The product adds the rows without sorting, and turning it back sorts them in linear time.
    return (scatter.T.tocsr()[:size] @ stacked).T.tocsr()[:size]


def owned_rows(shares: sparse.csr_array, rows: Numbering, columns: Numbering) -> sparse.csr_array:
    """From each rank's share of a matrix, the sums in its own rows, with global columns. Collective."""
    if rows.comm.size == 1:
        return shares

    def renumbered(part: sparse.csr_array) -> sparse.csr_array:
        return compressed(Ragged(part.indptr, columns.numbers[part.indices]), part.data, columns.total)

    own, foreign = renumbered(shares[rows.own]), renumbered(shares[rows.copies]).tocoo()
    numbers = rows.numbers[rows.copies][foreign.row]
    row, column, value = map(rows.route(numbers).send, (numbers, foreign.col.astype(np.int64), foreign.data))
    own.sort_indices()
    index = own.indices.dtype
    return own + sparse.csr_array(
        (value, ((row - rows.start).astype(index), column.astype(index))), own.shape
    )


def compressed(columns: Ragged, values: Floats, width: int) -> sparse.csr_array:
    """The matrix with these columns in each row, with indices as short as its size allows."""
    index = np.int32 if max(len(values), width) < 2**31 else np.int64
    arrays = values, columns.values.astype(index, copy=False), columns.offsets.astype(index, copy=False)
    return sparse.csr_array(arrays, shape=(len(columns), width))
