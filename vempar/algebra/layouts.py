"""The flat arrays that the compiled loops take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from vempar.runtime.arrays import Floats, Ints, Ragged


class Incidence(NamedTuple):
    """Which cells have which rows of a matrix, both ways round.

    Attributes:
        cell_starts, rows: each cell's rows, with -1 for its dofs that have none.
        row_starts, cells, places: each row's cells, and its place among the dofs of each.
    """

    cell_starts: Ints
    rows: Ints
    row_starts: Ints
    cells: Ints
    places: Ints

    @classmethod
    def of(cls, tables: Sequence[Ints], size: int) -> Incidence:
        """From the rows (B, n) of the cells of each batch, in a matrix of this size."""
        counts = np.repeat([table.shape[1] for table in tables], [len(table) for table in tables]).astype(
            np.int64
        )
        by_cell = Ragged.from_counts(counts, np.concatenate([np.zeros(0, np.int32), *map(np.ravel, tables)]))
        places = [np.tile(np.arange(table.shape[1], dtype=np.int32), len(table)) for table in tables]
        arrays = (
            np.concatenate([np.zeros(0, np.int32), *places]),
            by_cell.values % (size + 1),
            by_cell.offsets,
        )
        by_row = sparse.csr_matrix(arrays, shape=(len(counts), size + 1)).tocsc()
        starts = by_row.indptr[:-1].astype(np.int64)
        return cls(
            by_cell.offsets, by_cell.values, starts, by_row.indices.astype(np.int32, copy=False), by_row.data
        )


class Factors(NamedTuple):
    """A sparse matrix plus the panels of cells, which `kernels` describes.

    Attributes:
        first_panel: (cells + 1,).
        panels: (panels, 4) the addresses of U and of V or 0, the width, and the start in z.
        row_starts, columns, values: the sparse part.
    """

    incidence: Incidence
    first_panel: Ints
    panels: Ints
    row_starts: Ints
    columns: Ints
    values: Floats
