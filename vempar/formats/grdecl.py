"""Eclipse decks (GRDECL): corner-point and block-centred grids, with their rock."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats import grdecl_keywords as known
from vempar.formats.grdecl_deck import BLOCK_SIZES, Deck
from vempar.formats.grdecl_grid import make_grid
from vempar.formats.numbers import whole
from vempar.mesh.corner_point.assemble import corner_point_mesh
from vempar.mesh.corner_point.columns import Grid
from vempar.mesh.mesh import Mesh
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError

# The keywords for each component of the tensor, in VTK's order.
_COMPONENTS = [
    ("PERMX", "PERMXX"),
    ("PERMY", "PERMYY"),
    ("PERMZ", "PERMZZ"),
    ("PERMXY", "PERMYX"),
    ("PERMYZ", "PERMZY"),
    ("PERMZX", "PERMXZ"),
]
_TURNED = 0.05  # of the permeability: how much the difference between the grid's axes and x, y may matter


def read_grdecl(path: Path) -> Mesh:
    """The deck's mesh, in its own units and with z as depth. PERM* also make the cell array "diffusion"."""
    deck = Deck(path)
    grid, grid_warnings = make_grid(deck)
    mesh, axes = corner_point_mesh(grid)
    arrays, array_warnings = _cell_arrays(deck, grid, mesh.source_ids)
    notes: list[str] = []
    warnings = [*deck.warnings, *grid_warnings, *mesh.warnings, *array_warnings]

    if components := _permeability(arrays, grid, mesh.source_ids, notes):
        arrays["diffusion"] = np.column_stack(components) if len(components) > 1 else components[0].copy()
        warnings += _tell_of_turned_axes(components, axes)
        if "PORO" in arrays and (tight := (arrays["PORO"] == 0) & (components[0] > 0)).any():
            cell = grid.name_cell(mesh.source_ids[tight.argmax()])
            warnings.append(f"cells where PORO is 0 conduct, such as {cell}: a simulator leaves them out")
    unapplied = [
        *deck.unapplied,
        *(name for name, values in deck.arrays.items() if _acts(name, values, grid)),
    ]
    if "PINCH" in unapplied and not _has_gaps(grid):
        unapplied.remove("PINCH")
        notes.append("PINCH has nothing to bridge")
    warnings += [
        f"{name} is not applied: {known.CONSEQUENCES.get(name, 'a simulator may give another answer')}"
        for name in unapplied
    ]
    return replace(mesh, cell_data=arrays, repairs=(*mesh.repairs, *notes), warnings=tuple(warnings))


def _cell_arrays(deck: Deck, grid: Grid, cells: Ints) -> tuple[dict[str, NDArray[Any]], list[str]]:
    """The deck's arrays on these cells, and a warning for each that lacks values there."""
    arrays: dict[str, NDArray[Any]] = {}
    warnings = []
    for name in (name for name in deck.arrays if name not in BLOCK_SIZES):
        values = deck.arrays[name].ravel()[cells]
        missing = ~np.isfinite(values)
        if not missing.any():
            arrays[name] = whole(values, name) if known.INTEGERS.fullmatch(name) else values
            continue
        line = f"{name} has no value in the active {grid.name_cell(cells[missing.argmax()])}"
        if any(name in names for names in _COMPONENTS):
            raise InputError(line)
        warnings.append(f"{line}, so the array is left out")
    return arrays, warnings


def _permeability(arrays: dict[str, Floats], grid: Grid, cells: Ints, notes: list[str]) -> list[Floats]:
    """0, 1, 3 or 6 components. A diagonal one that is missing is the first that is given, with a note."""
    given: dict[int, Floats] = {}
    for index, (name, alias) in enumerate(_COMPONENTS):
        if name in arrays and alias in arrays and (unlike := arrays[name] != arrays[alias]).any():
            cell = grid.name_cell(cells[unlike.argmax()])
            raise InputError(f"{name} and {alias} are one component of the tensor, but differ in {cell}")
        if name in arrays or alias in arrays:
            given[index] = arrays[name if name in arrays else alias]
    if not given:
        return []
    first = min(given)
    if first > 2:
        raise InputError(f"{_COMPONENTS[first][0]} is given without PERMX")
    if missing := [_COMPONENTS[index][0] for index in range(3) if index not in given]:
        notes.append(f"took {_COMPONENTS[first][0]} for {' and '.join(missing)}, which the deck lacks")
    count = 1 if len(given) == 1 else 3 if max(given) < 3 else 6
    return [given.get(index, given[first] if index < 3 else np.zeros(len(cells))) for index in range(count)]


def _tell_of_turned_axes(components: list[Floats], axes: Floats) -> list[str]:
    """A simulator takes PERMX along i, wherever that points."""
    if len(components) != 3:
        return []
    kx, ky = np.abs(components[:2])
    sine = min(abs(axes[0, 1]), 1)
    if sine * np.mean(np.abs(kx - ky) / np.maximum(np.maximum(kx, ky), np.finfo(float).tiny)) <= _TURNED:
        return []
    return [
        f"PERMX and PERMY are taken along x and y, but the grid's rows are turned from x by "
        f"{np.degrees(np.arcsin(sine)):.0f} degrees: a simulator takes them along the grid"
    ]


def _acts(name: str, values: Floats, grid: Grid) -> bool:
    """Whether a simulator would change the grid or its flow by this cell array."""
    if known.MULTIPLIERS.fullmatch(name):
        return bool((values[grid.active] != 1).any())
    return bool(known.OVERRIDES.fullmatch(name))


def _has_gaps(grid: Grid) -> bool:
    """Whether anything of a thickness lies between two active cells of a column."""
    layer, row, place = np.nonzero(grid.active)
    order = np.lexsort((layer, place, row))
    depths = grid.depths[grid.active][order]
    stacked = (np.diff(row[order]) == 0) & (np.diff(place[order]) == 0)
    return bool((depths[1:, 0] != depths[:-1, 1])[stacked].any())
