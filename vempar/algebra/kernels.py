"""The compiled loops of assembly and of the factored matrix. Import this only through `load_kernels`.

The factors of a cell's matrix stay where the forms made them, so the loops reach them by address. A *panel*
is one term of one cell: Uᵀ V + Vᵀ U, or -Uᵀ U if there is no V. Each dof has a row of `width` numbers in U
and in V, and the panel's stretch of the vector z holds U x and then V x.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit, types

from vempar.algebra.intrinsics import add_multiple, dot, prefetch
from vempar.algebra.layouts import Factors, Incidence
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.compiler import compiled

_AHEAD = 8  # rows fetched before they are needed: about the memory's latency over the time for one
_CACHE_LINE = 64  # bytes
_DOUBLES, _SHORTS, _LONGS = types.float64[::1], types.int32[::1], types.int64[::1]
_INCIDENCE = types.NamedTuple((_LONGS, _SHORTS, _LONGS, _SHORTS, _SHORTS), Incidence)
_FACTORS = types.NamedTuple((_INCIDENCE, _LONGS, types.int64[:, ::1], _LONGS, _SHORTS, _DOUBLES), Factors)
# Reference counts on the arrays would cost more than the sums. Code without them cannot allocate.
_SUMS: dict[str, Any] = {"_nrt": False}
_inline = njit(inline="always", error_model="numpy", **_SUMS)


@_inline
def _product(f: Factors, cell: int, place: int, z: Floats) -> float:
    """One row of a cell's terms times x."""
    total = 0.0
    for panel in range(f.first_panel[cell], f.first_panel[cell + 1]):
        U, V, width, ux = f.panels[panel, 0], f.panels[panel, 1], f.panels[panel, 2], _start(f, panel, z)
        row = 8 * width * place
        if V:
            total += dot(U + row, ux + 8 * width, width) + dot(V + row, ux, width)
        else:
            total -= dot(U + row, ux, width)
    return total


@_inline
def _update(f: Factors, cell: int, place: int, change: float, z: Floats) -> None:
    """Keep a cell's z in step with a change of one entry of x."""
    for panel in range(f.first_panel[cell], f.first_panel[cell + 1]):
        U, V, width, ux = f.panels[panel, 0], f.panels[panel, 1], f.panels[panel, 2], _start(f, panel, z)
        add_multiple(ux, change, U + 8 * width * place, width)
        if V:
            add_multiple(ux + 8 * width, change, V + 8 * width * place, width)


@_inline
def _start(f: Factors, panel: int, z: Floats) -> int:
    return int(np.int64(z.ctypes.data)) + 8 * f.panels[panel, 3]


@_inline
def _fetch(f: Factors, cell: int, place: int) -> None:
    for panel in range(f.first_panel[cell], f.first_panel[cell + 1]):
        U, V, size = f.panels[panel, 0], f.panels[panel, 1], 8 * f.panels[panel, 2]
        for offset in range(size * place, size * place + size + _CACHE_LINE - 8, _CACHE_LINE):
            prefetch(U + offset)
            if V:
                prefetch(V + offset)


@_inline
def _sparse_product(f: Factors, row: int, x: Floats) -> float:
    total = 0.0
    for entry in range(f.row_starts[row], f.row_starts[row + 1]):
        total += f.values[entry] * x[f.columns[entry]]
    return total


@compiled(types.void(_FACTORS, types.int64, types.int64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES), **_SUMS)
def sweep(f: Factors, rows: int, direction: int, diagonal: Floats, b: Floats, x: Floats, z: Floats) -> None:
    """Gauss-Seidel on the first rows, forwards (1) or backwards (-1)."""
    starts, cells, places = f.incidence.row_starts, f.incidence.cells, f.incidence.places
    for count in range(rows):
        row = count if direction > 0 else rows - 1 - count
        residual = b[row] - _sparse_product(f, row, x)
        for entry in range(starts[row], starts[row + 1]):
            ahead = min(max(entry + direction * _AHEAD, 0), len(cells) - 1)
            _fetch(f, cells[ahead], places[ahead])
            residual -= _product(f, cells[entry], places[entry], z)
        change = residual / diagonal[row]
        x[row] += change
        for entry in range(starts[row], starts[row + 1]):
            _update(f, cells[entry], places[entry], change, z)


@compiled(types.void(_FACTORS, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES), **_SUMS)
def shift_last_rows(f: Factors, changes: Floats, x: Floats, z: Floats, products: Floats) -> None:
    """Add changes to the end of x, and then fill ``products`` with the last rows of A x."""
    starts, cells, places = f.incidence.row_starts, f.incidence.cells, f.incidence.places
    for k in range(len(changes)):
        row = len(x) - len(changes) + k
        x[row] += changes[k]
        for entry in range(starts[row], starts[row + 1]):
            _update(f, cells[entry], places[entry], changes[k], z)
    for k in range(len(products)):
        row = len(x) - len(products) + k
        total = _sparse_product(f, row, x)
        for entry in range(starts[row], starts[row + 1]):
            total += _product(f, cells[entry], places[entry], z)
        products[k] = total


@compiled(types.void(_FACTORS, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES), **_SUMS)
def multiply(f: Factors, changes: Floats, x: Floats, z: Floats, products: Floats) -> None:
    """Bring z up to ``changes`` that x has had, and find A x. Either step is left out if its array is empty.

    This goes cell by cell, in the order in which the factors lie in memory.
    """
    starts, rows = f.incidence.cell_starts, f.incidence.rows
    for row in range(len(products)):
        products[row] = _sparse_product(f, row, x)
    for cell in range(len(starts) - 1):
        for place in range(starts[cell + 1] - starts[cell] if len(changes) else 0):
            row = rows[starts[cell] + place]
            if row >= 0:
                _update(f, cell, place, changes[row], z)
        for place in range(starts[cell + 1] - starts[cell] if len(products) else 0):
            row = rows[starts[cell] + place]
            if row >= 0:
                share = _product(f, cell, place, z)
                products[row] += share


@compiled(types.void(_INCIDENCE, _LONGS, _SHORTS))
def pattern(incidence: Incidence, row_starts: Ints, columns: Ints) -> None:
    """The sorted columns of each row, from cells whose rows are sorted. With no ``columns``, count them.

    The dofs of one edge or face have the same cells, so all but the first just copy the row before.
    """
    starts, cells = incidence.row_starts, incidence.cells
    merged, spare, length = np.empty(len(starts), np.int32), np.empty(len(starts), np.int32), 0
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


@compiled(
    types.void(_LONGS, _SHORTS, _DOUBLES, types.int32[:, ::1], types.int64[:, ::1], types.float64[:, :, ::1])
)
def add_matrices(
    row_starts: Ints, columns: Ints, values: Floats, rows: Ints, order: Ints, matrices: Floats
) -> None:
    """Add matrices (B or 1, n, n) into that pattern. Their rows (B, n) are sorted, by ``order`` (B, n)."""
    size = rows.shape[1]
    offsets = np.empty(size, np.int64)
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
