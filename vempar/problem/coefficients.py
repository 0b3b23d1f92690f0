"""K, c and f on the cells of one rank."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeGuard

import numpy as np

from vempar.mesh.crystals import ORIENTATION, crystal_tensors
from vempar.mesh.maps import CellMaps
from vempar.mesh.mesh import Mesh
from vempar.problem.functions import (
    Formula,
    Rule,
    Values,
    check,
    check_at,
    diffusion_function,
    or_void,
    positive,
    positive_definite,
    scalar_function,
)
from vempar.problem.messages import listing, place, quote, unknown
from vempar.problem.tables import is_table
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.errors import InputError
from vempar.space.function import VirtualFunction
from vempar.space.polynomial import PiecewisePolynomial
from vempar.space.transfer import polynomials_on

_SIX_COMPONENTS = [0, 3, 5, 3, 1, 4, 5, 4, 2]  # VTK's order: xx, yy, zz, xy, yz, xz.
_TABULATED = -1


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A coefficient that is, in each cell, either a tabulated value or one of a few functions.

    Attributes:
        table: (*shape, cells) the values of the cells that have no function.
        pieces: (cells,) each cell's index in ``functions``, or -1.
        uniform: whether one definition serves all cells.
        maps: those of the mesh, since the functions take true positions.
        state: gives u to the functions that depend on it.
    """

    table: Floats
    functions: list[Formula]
    pieces: Ints
    uniform: bool = False
    maps: CellMaps | None = None
    state: Values | None = None

    @classmethod
    def zero(cls, cells: int) -> Piecewise:
        return cls(np.zeros(cells), [], np.full(cells, _TABULATED))

    @property
    def tensor(self) -> bool:
        return self.table.ndim == 3

    @property
    def varies(self) -> bool:
        return bool(self.functions)

    def in_cells(self, cells: Ints) -> Floats:
        return self.table[..., cells]

    def tabulated_zeros(self) -> Bools:
        """(cells,) where the value is a constant zero."""
        return (self.pieces == _TABULATED) & ~np.any(self.table, axis=tuple(range(self.table.ndim - 1)))

    def positions(self, cells: Ints, points: Floats) -> Floats:
        return points if self.maps is None else self.maps.positions(cells, points)

    def at(self, cells: Ints, points: Floats) -> Floats:
        if self.uniform and self.functions:
            return self.functions[0](arguments(self.maps, self.state, cells, points))
        tabulated = np.broadcast_to(self.table[..., cells, None], self.table.shape[:-1] + points.shape[1:])
        if not self.functions:
            return tabulated
        values = tabulated.copy()
        pieces = self.pieces[cells]
        at = arguments(self.maps, self.state, cells, points)
        for piece in np.unique(pieces[pieces != _TABULATED]):
            function, chosen = self.functions[piece], pieces == piece
            found = function(at[:, chosen])
            values[..., chosen, :] = _isotropic(found) if self.tensor and not function.shape else found
        return values


@dataclass(frozen=True, eq=False)
class OnSameCells(Piecewise):
    """A discrete function on this very mesh, which each cell evaluates by its own polynomial."""

    polynomials: PiecewisePolynomial = field(kw_only=True)

    def at(self, cells: Ints, points: Floats) -> Floats:
        formula = self.functions[0]
        return check_at(self.polynomials.values(cells, points), points, formula.key, formula.rule)


def arguments(maps: CellMaps | None, state: Values | None, cells: Ints, points: Floats) -> Floats:
    """(3 or 4, B, Q) what formulas take for flat points of cells (B,): x, y, z, and u if there is a state."""
    places = points if maps is None else maps.positions(cells, points)
    return places if state is None else np.concatenate([places, state(cells, points)[None]])


def bind_diffusion(
    given: object, mesh: Mesh, key: str = "equation.diffusion", voids: bool = False
) -> Piecewise:
    """K. It may be zero in regions that have no cells, and with ``voids`` in some cells too. Collective."""
    if _is_field(given, mesh, tensors=True):
        K = _from_field(given, key, mesh, None, tensors=True)
    elif isinstance(given, Mapping) and list(given) == ["crystal"] and "crystal" not in mesh.regions:
        K = _from_crystal(given["crystal"], f"{key}.crystal", mesh)
    else:
        holder = mesh.comm.min(mesh.comm.rank if len(mesh.points) else mesh.comm.size)
        (sample,) = mesh.comm.broadcast(mesh.points[:1], holder)

        def read(value: Any, name: str) -> Formula:
            formula = diffusion_function(value, name, sample)
            is_entry = _is_by_region(given) and all(node.is_constant for node in formula.nodes or ())
            return (
                replace(formula, rule=or_void(formula.rule))
                if is_entry and formula.nodes and formula.rule
                else formula
            )

        K = _from_functions(given, key, mesh, read)
    zeros = K.tabulated_zeros()
    if not voids or not mesh.comm.any(not zeros.all()):
        with mesh.comm.agree():
            for cell in np.flatnonzero(zeros)[:1]:
                raise InputError(f"{key} must be positive, but is 0 in {_cell_place(mesh, cell)}")
    return K


def bind_scalar(given: object, key: str, mesh: Mesh, rule: Rule | None = None) -> Piecewise | None:
    """c or f, or None if it is zero on every rank. Collective."""
    if _is_field(given, mesh, tensors=False):
        bound = _from_field(given, key, mesh, rule, tensors=False)
    else:
        bound = _from_functions(given, key, mesh, lambda value, name: scalar_function(value, name, rule))
    return bound if mesh.comm.any(bound.varies or bool(bound.table.any())) else None


def _isotropic(values: Floats) -> Floats:
    return np.multiply.outer(np.eye(3), values)


def _cell_place(mesh: Mesh, cell: int) -> str:
    corners = np.unique(mesh.faces.take(mesh.cells[cell]).values)
    return f"cell {mesh.source_ids[cell]}, near {place(mesh.points[corners].mean(axis=0))}"


def _from_functions(given: object, key: str, mesh: Mesh, read: Callable[[Any, str], Formula]) -> Piecewise:
    """From one definition, or one for each region."""
    if _is_by_region(given):
        pieces = _region_of_cells([str(name) for name in given], key, mesh)
    else:
        pieces = np.zeros(len(mesh.cells), np.int64)
    with mesh.comm.agree():
        if _is_by_region(given):
            functions = [read(value, f"{key}.{name}") for name, value in given.items()]
            return replace(_tabulate(functions, pieces), maps=mesh.maps)
        bound = replace(_tabulate([read(given, key)], pieces), uniform=True, maps=mesh.maps)
    if isinstance(given, VirtualFunction) and (polynomials := polynomials_on(mesh, given)):
        return OnSameCells(**vars(bound), polynomials=polynomials)
    return bound


def _is_by_region(given: object) -> TypeGuard[Mapping[Any, Any]]:
    return isinstance(given, Mapping) and not is_table(given)


def _tabulate(functions: list[Formula], pieces: Ints) -> Piecewise:
    """Put the constant functions into a table, and keep the others."""
    shape = max(function.shape for function in functions)
    table, renumbered = np.zeros((*shape, len(functions))), np.full(len(functions), _TABULATED)
    varying: list[Formula] = []
    for index, function in enumerate(functions):
        value = function.constant
        if value is None:
            renumbered[index] = len(varying)
            varying.append(function)
        else:
            table[..., index] = (value + value.T) / 2 if value.shape == shape else _isotropic(value)
    if len(functions) == 1:
        return Piecewise(np.broadcast_to(table, (*shape, len(pieces))), varying, renumbered[pieces])
    return Piecewise(table[..., pieces], varying, renumbered[pieces])


def _region_of_cells(names: list[str], key: str, mesh: Mesh) -> Ints:
    """(cells,) the index of the one named region that holds each cell. Collective."""
    for name in names:
        if name not in mesh.regions:
            raise InputError(f"{key}: {unknown('region', name, mesh.regions)}")
    pieces = np.full(len(mesh.cells), -1)
    with mesh.comm.agree():
        for index, name in enumerate(names):
            cells = mesh.regions[name]
            if len(taken := cells[pieces[cells] >= 0]):
                raise InputError(
                    f"{key}: the regions {names[pieces[taken[0]]]!r} and {name!r} both give a value to "
                    + _cell_place(mesh, taken[0])
                )
            pieces[cells] = index
    if mesh.comm.any(bool((pieces < 0).any())):
        _refuse_cells_without_value(pieces < 0, key, mesh)
    return pieces


def _refuse_cells_without_value(missing: Any, key: str, mesh: Mesh) -> None:
    counts = mesh.comm.sum(np.array([missing[cells].sum() for cells in mesh.regions.values()], np.int64))
    if names := [repr(name) for name, count in zip(mesh.regions, counts, strict=True) if count]:
        raise InputError(f"{key}: no value is given for the region{'s' * (len(names) > 1)} {listing(names)}")
    with mesh.comm.agree():
        if missing.any():
            raise InputError(
                f"{key}: {_cell_place(mesh, missing.argmax())}, is in no region, so has no value"
            )


def _is_field(given: object, mesh: Mesh, *, tensors: bool) -> bool:
    """Whether this gives a cell array, and not the value in a region that is named "field"."""
    if not isinstance(given, Mapping) or list(given) != ["field"]:
        return False
    if "field" not in mesh.regions:
        return True
    if isinstance(entry := given["field"], np.ndarray):
        return entry.shape not in ([(), (3,), (3, 3)] if tensors else [()])
    return isinstance(entry, str) and entry in mesh.cell_data


def _from_field(given: Any, key: str, mesh: Mesh, rule: Rule | None, *, tensors: bool) -> Piecewise:
    """From a cell array. Collective."""
    columns = _field_columns(given["field"], f"{key}.field", mesh)
    if len(columns) == 1:
        table = columns[0]
    elif tensors and len(columns) == 3:
        table = np.where(np.eye(3, dtype=bool)[:, :, None], columns, 0.0)
    elif tensors and len(columns) in (6, 9):
        table = (columns[_SIX_COMPONENTS] if len(columns) == 6 else columns).reshape(3, 3, len(mesh.cells))
    else:
        wanted = "1, 3, 6 or 9" if tensors else "1"
        raise InputError(f"{key}.field: the array has {len(columns)} components a cell, and needs {wanted}")
    if tensors:
        rule = or_void(positive if table.ndim == 1 else positive_definite)
    with mesh.comm.agree():
        check(table, table.ndim - 1, key, rule, lambda index: f" in {_cell_place(mesh, index[0])}")
    if table.ndim == 3:
        table = (table + table.transpose(1, 0, 2)) / 2
    return Piecewise(table, [], np.full(len(mesh.cells), _TABULATED))


def _from_crystal(given: object, key: str, mesh: Mesh) -> Piecewise:
    """One tensor, turned by each grain's orientation. Collective."""
    if ORIENTATION not in mesh.cell_data:
        raise InputError(
            f"{key}: the mesh has no cell array {ORIENTATION!r}, as a .tess file with *ori gives"
        )
    K = None if callable(given) else diffusion_function(given, key, np.zeros(3)).constant
    if K is None or not K.ndim:
        raise InputError(
            f"{key}: expected the crystal's constant tensor, as 3 or 3 x 3 numbers, not {quote(given)}"
        )
    with mesh.comm.agree():
        tensors = crystal_tensors(K, mesh.cell_data[ORIENTATION])
    return Piecewise(tensors.transpose(1, 2, 0), [], np.full(len(mesh.cells), _TABULATED))


def _field_columns(given: object, key: str, mesh: Mesh) -> Floats:
    """(components, cells), from the name of a cell array or an array over the whole mesh. Collective."""
    if isinstance(given, str):
        if given not in mesh.cell_data:
            raise InputError(f"{key}: {unknown('cell array', given, mesh.cell_data)}")
        values = mesh.cell_data[given]
    elif isinstance(given, np.ndarray) and given.ndim:
        # The rows follow the file, from which a repair may have removed cells.
        cells = mesh.source_cells or mesh.comm.max(int(mesh.source_ids.max(initial=-1))) + 1
        if len(given) != cells:
            raise InputError(f"{key}: the array has {len(given)} rows, and the mesh has {cells} cells")
        values = given[mesh.source_ids]
    else:
        raise InputError(f"{key}: expected the name of a cell array, not {quote(given)}")
    if values.dtype.kind not in "biuf":
        raise InputError(f"{key}: the array does not hold real numbers")
    return values.reshape(len(values), int(np.prod(values.shape[1:]))).T.astype(float)
