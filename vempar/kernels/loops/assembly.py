"""Add the matrices of cells into a sparse one."""

from vempar.kernels.compiler import kernel
from vempar.kernels.layouts import Doubles, Doubles3, Incidence, Longs, Longs2, Shorts, Shorts2


@kernel
def pattern(incidence: Incidence, row_starts: Longs, columns: Shorts, room: Shorts2) -> None:
    """The sorted columns of each row, from cells whose rows are sorted. With no ``columns``, count them.

    The dofs of one edge or face have the same cells, so all but the first just copy the row before.
    """
    starts, cells = incidence.row_starts, incidence.cells
    merged, spare, length = room[0], room[1], 0
    for row in range(len(starts) - 1):
        count = starts[row + 1] - starts[row]
        same = row > 0 and count == starts[row] - starts[row - 1]
        for entry in range(starts[row], starts[row + 1] if same else 0):
            same = same and cells[entry] == cells[entry - count]
        if not same:
            length = 0
            for entry in range(starts[row], starts[row + 1]):
                taken, made = 0, 0
                for k in range(incidence.cell_starts[cells[entry]], incidence.cell_starts[cells[entry] + 1]):
                    column = incidence.rows[k]
                    while taken < length and merged[taken] < column:
                        spare[made], made, taken = merged[taken], made + 1, taken + 1
                    if column >= 0 and (taken == length or merged[taken] != column):
                        spare[made], made = column, made + 1
                for k in range(taken, length):
                    spare[made], made = merged[k], made + 1
                merged, spare, length = spare, merged, made
        row_starts[row + 1] = row_starts[row] + length
        for k in range(length if len(columns) else 0):
            columns[row_starts[row] + k] = merged[k]


@kernel
def add_matrices(
    row_starts: Longs,
    columns: Shorts,
    values: Doubles,
    rows: Shorts2,
    order: Longs2,
    matrices: Doubles3,
    offsets: Longs,
) -> None:
    """Add matrices (B or 1, n, n) into that pattern. Their rows (B, n) are sorted, by ``order`` (B, n)."""
    size = rows.shape[1]
    for cell in range(len(rows)):
        matrix, first = matrices[cell % len(matrices)], 0
        while first < size and rows[cell, first] < 0:
            first += 1
        for i in range(first, size):
            start = row_starts[rows[cell, i]]
            fits = i > first  # whether the places in the row before serve this one too
            fits = fits and offsets[size - 1] < row_starts[rows[cell, i] + 1] - start
            for j in range(first, size if fits else 0):
                fits &= columns[start + offsets[j]] == rows[cell, j]
            offset = 0
            for j in range(first, 0 if fits else size):
                while columns[start + offset] != rows[cell, j]:
                    offset += 1
                offsets[j] = offset
            for j in range(first, size):
                values[start + offsets[j]] += matrix[order[cell, i], order[cell, j]]
