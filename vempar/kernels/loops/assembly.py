"""Add the matrices of cells into a sparse one."""

from numpy import uint64 as index  # unsigned, lest each access test for counting from the end

from vempar.kernels.compiler import kernel
from vempar.kernels.layouts import Doubles3, Incidence, Longs, Shorts, Shorts2, SparseRows


@kernel
def pattern(incidence: Incidence, ends: Longs, columns: Shorts, room: Shorts2) -> None:
    """Append each row's number to the rows that it meets, at their ``ends``. With no ``columns``, just count.

    By symmetry, that gives each row its columns in order. ``room`` (2, rows + 1) starts as -1.
    """
    starts, cells, firsts, rows = incidence.row_starts, incidence.cells, incidence.cell_starts, incidence.rows
    met, met_by, length = room[0], room[1], 0
    for row in range(len(starts) - 1):
        count = starts[row + 1] - starts[row]
        same = row > 0 and count == starts[row] - starts[row - 1]  # as the dofs of one edge or face are
        for entry in range(starts[row], starts[row + 1] if same else 0):
            same = same and cells[entry] == cells[entry - count]
        length = length if same else 0
        for entry in range(starts[row], 0 if same else starts[row + 1]):
            for k in range(firsts[cells[entry]], firsts[cells[entry] + 1]):
                other = rows[index(k)]
                if other >= 0:  # with no branch to mispredict on whether it is new
                    met[index(length)] = other
                    length += met_by[index(other)] != row
                    met_by[index(other)] = row
        if not len(columns):
            ends[row] = length
        for k in range(length if len(columns) else 0):
            columns[index(ends[index(met[k])])] = row
            ends[index(met[k])] += 1


@kernel
def add_matrices(matrix: SparseRows, rows: Shorts2, matrices: Doubles3, offsets: Shorts) -> None:
    """Add matrices (B or 1, n, n) on rows (B, n) into that pattern.

    ``offsets`` (columns,) remember where each column last stood in a row, which may serve the next row too.
    """
    starts, columns, values = matrix
    for cell in range(len(rows)):
        places, entries = rows[cell], matrices[cell % len(matrices)]
        for i in range(len(places)):
            if places[i] >= 0:
                start, end = starts[places[i]], starts[places[i] + 1]
                for j in range(len(places)):
                    if places[j] >= 0:
                        at = start + offsets[index(places[j])]
                        if at >= end or columns[index(at)] != places[j]:
                            for k in range(end - start):
                                offsets[index(columns[index(start + k)])] = k
                            at = start + offsets[index(places[j])]
                        values[index(at)] += entries[i, j]


@kernel
def take_blocks(
    matrix: SparseRows, rows: Shorts2, columns: Shorts2, blocks: Doubles3, places: Shorts
) -> None:
    """Fill zero blocks (B, n, k) at rows (B, n) and columns (B, k), which must hold all that those rows have.

    Negative rows and columns only pad. ``places`` is room for an entry for each column of the matrix.
    """
    for block in range(len(blocks)):
        for j in range(columns.shape[1]):
            if columns[block, j] >= 0:
                places[columns[block, j]] = j
        for i in range(rows.shape[1]):
            row = rows[block, i]
            for entry in range(matrix.starts[row], matrix.starts[row + 1] if row >= 0 else 0):
                place = places[index(matrix.columns[index(entry)])]
                blocks[block, i, index(place)] = matrix.values[index(entry)]
