"""The flat arrays that the compiled loops take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from scipy import sparse

from vempar.runtime.arrays import Floats, Ints, Ragged

LANES = 8  # doubles of a row that the loops take at a time
POINTS = 32  # likewise of a rule, whose loops have more overhead to hide
STEPS = "+", "*", "/", "sqrt", "waves"  # of `loops.expressions`

# Contiguous arrays, with their type and their number of axes.
Doubles = Annotated[Floats, np.float64, 1]
Doubles2 = Annotated[Floats, np.float64, 2]
Doubles3 = Annotated[Floats, np.float64, 3]
Longs = Annotated[Ints, np.int64, 1]
Longs2 = Annotated[Ints, np.int64, 2]
Shorts = Annotated[Ints, np.int32, 1]
Shorts2 = Annotated[Ints, np.int32, 2]


class SparseRows(NamedTuple):
    """A matrix in compressed rows."""

    starts: Longs
    columns: Shorts
    values: Doubles

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> SparseRows:
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data)


class Cones(NamedTuple):
    """The arrays of a `ConeRule`: its surface (3, B or 1, S) with weights (B or 1, S), and its radii (R,)."""

    surface: Doubles3
    weights: Doubles2
    radii: Doubles
    radial_weights: Doubles


class Monomials(NamedTuple):
    """The N monomials of ``whitening`` (B, 3, 3) times x.

    Attributes:
        recurrence: (N, 3) each one's degree, and the earlier one and the variable whose product it is.
        room: (3 + 3 N, POINTS) for the variables, the monomials, and sums.
    """

    whitening: Doubles3
    recurrence: Longs2
    room: Doubles2


class Incidence(NamedTuple):
    """Which cells have which rows of a matrix, both ways round.

    Attributes:
        cell_starts, rows: each cell's rows, with -1 for its dofs that have none.
        row_starts, cells, places: each row's cells, and its place among the dofs of each.
    """

    cell_starts: Longs
    rows: Shorts
    row_starts: Longs
    cells: Shorts
    places: Shorts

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


# The addresses of U and of V or 0, the length of their rows, and the panel's place in z.
PANEL = np.dtype([(name, np.int64) for name in ("U", "V", "width", "start")])


class Factors(NamedTuple):
    """A diagonal, plus the panels of cells that `loops.factored` describes, plus the rest.

    Attributes:
        first_panel: (cells + 1,).
        degree: p, if each cell has just a pair as wide as its polynomials and its Schur term. Or else 0.
        weights: the diagonal.
        rest: with no rows, if it has no entries.
    """

    incidence: Incidence
    first_panel: Longs
    panels: Annotated[Any, PANEL, 1]
    degree: int
    weights: Doubles
    rest: SparseRows
