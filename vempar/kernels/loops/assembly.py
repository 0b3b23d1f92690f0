"""Add the matrices of cells into a sparse one."""

from numpy import uint64 as index  # unsigned, lest each access test for counting from the end

from vempar.kernels.compiler import inline, kernel
from vempar.kernels.layouts import Doubles3, Incidence, Longs, Shorts, Shorts2, SparseRows


@inline
def _unite(first: Shorts, second: Shorts, union: Shorts) -> int:
    """Of two sorted arrays, less the -1 that the second may begin with. Returns its length."""
    i, j, made = 0, 0, 0
    while j < len(second) and second[index(j)] < 0:
        j += 1
    while i < len(first) and j < len(second):  # with no branch to mispredict
        a, b = first[index(i)], second[index(j)]
        union[index(made)] = min(a, b)
        i, j, made = i + (a <= b), j + (b <= a), made + 1
    for rest in first[i:], second[j:]:
        for column in rest:
            union[index(made)] = column
            made += 1
    return made


@kernel
def pattern(incidence: Incidence, row_starts: Longs, columns: Shorts, room: Shorts2) -> None:
    """The sorted columns of each row, from cells whose rows are sorted. With no ``columns``, count them.

    The dofs of one edge or face have the same cells, so all but the first just copy the row before.
    ``room`` is (2, rows).
    """
    starts, cells, ends = incidence.row_starts, incidence.cells, incidence.cell_starts
    merged, spare, length = room[0], room[1], 0
    for row in range(len(starts) - 1):
        count = starts[row + 1] - starts[row]
        same = row > 0 and count == starts[row] - starts[row - 1]
        for entry in range(starts[row], starts[row + 1] if same else 0):
            same = same and cells[entry] == cells[entry - count]
        if not same:
            length = 0
            for cell in cells[starts[row] : starts[row + 1]]:
                length = _unite(merged[:length], incidence.rows[ends[cell] : ends[cell + 1]], spare)
                merged, spare = spare, merged
        row_starts[row + 1] = row_starts[row] + length
        for k in range(length if len(columns) else 0):
            columns[index(row_starts[row] + k)] = merged[k]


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
