"""A mesh as a VTK grid in memory. Importing this module loads VTK."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkUnstructuredGrid

from vempar.formats import names
from vempar.formats.grid import Arrays, beside, outward_loops, polyhedral_grid
from vempar.mesh.checks import checked_cell_data
from vempar.mesh.mesh import Mesh
from vempar.runtime.arrays import Ragged
from vempar.runtime.errors import InputError


def to_vtk_grid(
    mesh: Mesh,
    point_data: Mapping[str, NDArray[Any]] | None = None,
    cell_data: Mapping[str, NDArray[Any]] | None = None,
    node_data: Arrays | None = None,
) -> vtkUnstructuredGrid:
    """This rank's cells as polyhedra, with the arrays and names of a .vtu. Not collective.

    The grid owns its memory, and `load_mesh` makes the mesh of it again.

    Args:
        point_data: name to an array (points, ...) on this rank's points.
        cell_data: name to an array (cells, ...). One of the mesh's own by that name gets "mesh_" before it.
        node_data: as for `polyhedral_grid`.
    """
    on_points = beside({name: np.asarray(values) for name, values in (point_data or {}).items()}, {})
    for name, values in on_points.items():
        if values.shape[:1] != (len(mesh.points),) or values.dtype.kind not in "iuf":
            raise InputError(f"point array {name!r} must hold real numbers for {len(mesh.points)} points")
    on_cells = beside(checked_cell_data(cell_data, len(mesh.cells)), mesh.cell_data)
    grid = polyhedral_grid(replace(mesh, cell_data=on_cells), on_points, node_data)

    result = vtkUnstructuredGrid()
    result.SetPoints(vtkPoints())
    result.GetPoints().SetData(_array("Points", grid.points))
    polyhedra = np.flatnonzero(grid.faces.counts) if grid.faces else np.zeros(0, np.int64)
    sides = mesh.cells.positions(polyhedra)
    counts = np.zeros(len(mesh.cells), np.int64)
    counts[polyhedra] = sides.counts
    loops = outward_loops(mesh).take(sides.values)
    # The grid has only the points that its cells use.
    numbers = grid.point_data[names.POINT_IDS]
    loops = loops.with_values(numbers[numbers >= 0].searchsorted(mesh.point_ids)[loops.values])
    result.SetPolyhedralCells(
        _array("types", grid.types()),
        _cell_array(grid.cells),
        _cell_array(Ragged.from_counts(counts, np.arange(len(loops)))),
        _cell_array(loops),
    )
    for attributes, arrays in (
        (result.GetPointData(), grid.point_data),
        (result.GetCellData(), grid.cell_data),
        (result.GetFieldData(), grid.field_data),
    ):
        for name, values in arrays.items():
            attributes.AddArray(_array(name, values))
    for attributes, ids in ((result.GetPointData(), names.POINT_IDS), (result.GetCellData(), names.CELL_IDS)):
        attributes.SetActiveGlobalIds(ids)
        attributes.SetActiveScalars("solution")
    return result


def _array(name: str, values: NDArray[Any]) -> Any:
    convert = numpy_to_vtkIdTypeArray if name in (names.POINT_IDS, names.CELL_IDS) else numpy_to_vtk
    array = convert(np.ascontiguousarray(values), deep=True)
    array.SetName(name)
    return array


def _cell_array(rows: Ragged) -> vtkCellArray:
    cells = vtkCellArray()
    parts = (rows.offsets, rows.values)
    cells.SetData(*(numpy_to_vtkIdTypeArray(part.astype(np.int64), deep=True) for part in parts))
    return cells
