"""Products and Gauss-Seidel sweeps on a factored matrix.

The factors of a cell's matrix stay where the forms made them, so the loops reach them by address. A *panel*
is one term of one cell: Uᵀ V + Vᵀ U, or -Uᵀ U if there is no V. Each dof has a row of `width` numbers in U
and in V. The panel's stretch of the vector z holds what those rows are to be multiplied by: V x and U x,
in turns of `LANES` numbers, or else -U x.

On short rows, finding a row takes more instructions than using it. So the loops are compiled once more for
each low degree p, for cells that have just a pair of that degree and its Schur term. A p of 0 takes any.
"""

from collections.abc import Callable
from typing import Any

from numpy import uint64 as index  # unsigned, lest each access test for counting from the end

from vempar.kernels.compiler import inline, kernel
from vempar.kernels.layouts import LANES, Doubles, Factors, Incidence, Longs, Shorts
from vempar.kernels.loops.lanes import address, of_width, prefetch, store, total

repeat, load, load_first = of_width(LANES)
_AHEAD = 8  # rows fetched before they are needed: about the memory's latency over the time for one
_BYTES, _CACHE_LINE = 8 * LANES, 64
_Cells = tuple[int, Longs, Any, int]  # p, the first panels and the panels, and the address of z


@inline
def _add_product(u: int, v: int, z: int, width: int, paired: bool, sums: Any) -> Any:
    """Add a row of a panel, times x, to the lanes of ``sums``."""
    while width > 0:
        sums += load_first(u, width) * load(z)
        if paired:
            z += _BYTES
            sums += load_first(v, width) * load(z)
        u, v, z, width = u + _BYTES, v + _BYTES, z + _BYTES, width - LANES
    return sums


@inline
def _update(u: int, v: int, z: int, width: int, paired: bool, change: float) -> float:
    """Keep a panel's z in step with a change of one entry of x."""
    changes = repeat(change if paired else -change)
    while width > 0:
        if paired:
            store(z, load(z) + changes * load_first(v, width))
            z += _BYTES
        store(z, load(z) + changes * load_first(u, width))
        u, v, z, width = u + _BYTES, v + _BYTES, z + _BYTES, width - LANES
    return change


@inline
def _fetch(u: int, v: int, _z: int, width: int, paired: bool, nothing: int) -> int:
    for offset in range(0, 8 * width + _CACHE_LINE - 8, _CACHE_LINE):
        prefetch(u + offset)
        if paired:
            prefetch(v + offset)
    return nothing


def _on_rows(action: Callable[..., Any]) -> Any:
    """Make a function that takes an action on one dof's row in each panel of a cell, passing a value on."""

    @inline
    def on_panel(panel: Any, place: int, z: int, width: int, paired: bool, value: Any) -> Any:
        row = 8 * width * place
        return action(panel.U + row, panel.V + row, z + 8 * panel.start, width, paired, value)

    @inline
    def on_cell(cells: _Cells, cell: int, place: int, value: Any) -> Any:
        p, first, panels, z = cells
        if p:
            pair, schur = panels[index(2 * cell)], panels[index(2 * cell + 1)]
            value = on_panel(pair, place, z, (p + 1) * (p + 2) * (p + 3) // 6, True, value)
            return on_panel(schur, place, z, (p - 1) * p * (p + 1) // 6, False, value)
        for number in range(first[index(cell)], first[index(cell + 1)]):
            panel = panels[index(number)]
            value = on_panel(panel, place, z, panel.width, panel.V != 0, value)
        return value

    return on_cell


_add_products, _update_all, _fetch_all = map(_on_rows, (_add_product, _update, _fetch))


@inline
def _fetch_entry(cells: _Cells, owners: Shorts, places: Shorts, entry: int) -> None:
    """Of the incidence by rows, if there is such an entry."""
    if index(entry) < index(len(owners)):
        _fetch_all(cells, owners[index(entry)], places[index(entry)], 0)


@inline
def _sparse_product(f: Factors, row: index, x: Doubles) -> float:
    product = f.weights[row] * x[row]
    starts, columns, values = f.rest
    if len(values):
        for entry in range(starts[row], starts[row + index(1)]):
            product += values[entry] * x[columns[entry]]
    return product


@inline
def _sweep(
    f: Factors, p: int, rows: int, direction: int, diagonal: Doubles, b: Doubles, x: Doubles, z: Doubles
) -> None:
    starts, owners, places = f.incidence.row_starts, f.incidence.cells, f.incidence.places
    cells = p, f.first_panel, f.panels, address(z)
    for count in range(rows):
        row, sums = index(count if direction > 0 else rows - 1 - count), repeat(0.0)
        entries = range(starts[row], starts[row + index(1)])
        for entry in entries:
            _fetch_entry(cells, owners, places, entry + direction * _AHEAD)
            sums = _add_products(cells, owners[index(entry)], places[index(entry)], sums)
        change = (b[row] - _sparse_product(f, row, x) - total(sums)) * (1 / diagonal[row])
        x[row] += change
        for entry in entries:
            _update_all(cells, owners[index(entry)], places[index(entry)], change)


@inline
def _multiply(incidence: Incidence, cells: _Cells, changes: Doubles, products: Doubles) -> None:
    starts, rows = incidence.cell_starts, incidence.rows
    for cell in range(len(starts) - 1):
        first, size = starts[cell], starts[cell + 1] - starts[cell]
        for place in range(size if len(changes) else 0):
            row = rows[index(first + place)]
            if row >= 0:
                _fetch_all(cells, cell, place + _AHEAD, 0)
                _update_all(cells, cell, place, changes[index(row)])
        for place in range(size if len(products) else 0):
            row = rows[index(first + place)]
            if row >= 0:
                _fetch_all(cells, cell, place + _AHEAD, 0)
                products[index(row)] += total(_add_products(cells, cell, place, repeat(0.0)))


@kernel
def sweep(
    f: Factors, rows: int, direction: int, diagonal: Doubles, b: Doubles, x: Doubles, z: Doubles
) -> None:
    """Gauss-Seidel on the first rows, forwards (1) or backwards (-1)."""
    if f.degree == 2:
        _sweep(f, 2, rows, direction, diagonal, b, x, z)
    elif f.degree == 3:
        _sweep(f, 3, rows, direction, diagonal, b, x, z)
    else:
        _sweep(f, 0, rows, direction, diagonal, b, x, z)


@kernel
def multiply(f: Factors, changes: Doubles, x: Doubles, z: Doubles, products: Doubles) -> None:
    """Bring z up to ``changes`` that x has had, and find A x. Either step is left out if its array is empty.

    This goes cell by cell, in the order in which the factors lie in memory.
    """
    for row in range(len(products)):
        products[row] = _sparse_product(f, index(row), x)
    if f.degree == 2:
        _multiply(f.incidence, (2, f.first_panel, f.panels, address(z)), changes, products)
    elif f.degree == 3:
        _multiply(f.incidence, (3, f.first_panel, f.panels, address(z)), changes, products)
    else:
        _multiply(f.incidence, (0, f.first_panel, f.panels, address(z)), changes, products)


@kernel
def shift_last_rows(f: Factors, changes: Doubles, x: Doubles, z: Doubles, products: Doubles) -> None:
    """Add changes to the end of x, and then fill ``products`` with the last rows of A x."""
    starts, owners, places = f.incidence.row_starts, f.incidence.cells, f.incidence.places
    cells = 0, f.first_panel, f.panels, address(z)
    for k in range(len(changes)):
        row = len(x) - len(changes) + k
        x[row] += changes[k]
        for entry in range(starts[row], starts[row + 1]):
            _fetch_entry(cells, owners, places, entry + _AHEAD)
            _update_all(cells, owners[index(entry)], places[index(entry)], changes[k])
    for k in range(len(products) - 1, -1, -1):  # back through what is still in the cache
        row, sums = len(x) - len(products) + k, repeat(0.0)
        for entry in range(starts[row], starts[row + 1]):
            _fetch_entry(cells, owners, places, entry - _AHEAD)
            sums = _add_products(cells, owners[index(entry)], places[index(entry)], sums)
        products[k] = _sparse_product(f, index(row), x) + total(sums)
