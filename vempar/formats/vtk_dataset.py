"""What a VTK dataset holds, copied into NumPy arrays so that it can be used where VTK is not loaded."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats import names
from vempar.formats.raw import from_base
from vempar.formats.vtk_geometry import Lattice, Unstructured
from vempar.runtime.arrays import Bools, Ints, Ragged
from vempar.runtime.errors import InputError

_GHOST_TYPE = "vtkGhostType"
_DUPLICATE_CELL, _REFINED_CELL, _HIDDEN_CELL, _HIDDEN_POINT = 1, 8, 32, 2
_GHOST_LEVELS = ("vtkGhostLevels", "avtGhostZones")  # Of older VTK and of VisIt: 0 marks a real cell.
_ID_ARRAYS = (names.POINT_IDS, "GlobalNodeId", "GlobalNodeID", "GlobalIds", "GLOBAL_IDS_POINTS", "GLOBAL_ID")


@dataclass(eq=False)
class Dataset:
    """One grid, or one piece or block of a grid.

    Attributes:
        cell_data: name to numbers (cells, ...).
        cell_labels: name to strings (cells,).
        ghost_cells: (cells,) those that belong to another piece or are blanked, or None if there is no mask.
        hidden_points: (points,) those that blank their cells, likewise.
        point_arrays: the names of the arrays on the points, apart from ids and masks.
        blocks: the names of the blocks of a composite dataset that this one lies in.
        time_steps: how many the file has, of which this is the first.
    """

    geometry: Lattice | Unstructured
    cell_data: dict[str, NDArray[Any]]
    cell_labels: dict[str, NDArray[Any]]
    field_data: dict[str, NDArray[Any]]
    ghost_cells: Bools | None
    hidden_points: Bools | None
    point_ids: Ints | None
    point_arrays: list[str]
    blocks: list[str] = field(default_factory=list)
    time_steps: int = 1


def is_vtk_object(source: Any) -> bool:
    """Whether this is one of VTK's data objects, as all of PyVista's are."""
    return any(kind.__name__ == "vtkDataObject" for kind in type(source).__mro__)


def datasets(data: Any) -> Iterator[Dataset]:
    """The grids in a vtkDataObject: itself, or the leaves of a composite one."""
    if data.IsA("vtkMultiBlockDataSet"):
        blocks = [data.GetBlock(k) for k in range(data.GetNumberOfBlocks())]
    elif data.IsA("vtkPartitionedDataSetCollection"):
        blocks = [data.GetPartitionedDataSet(k) for k in range(data.GetNumberOfPartitionedDataSets())]
    elif data.IsA("vtkCompositeDataSet"):
        leaves = data.NewIterator()
        leaves.InitTraversal()
        while not leaves.IsDoneWithTraversal():
            yield from datasets(leaves.GetCurrentDataObject())
            leaves.GoToNextItem()
        return
    else:
        yield _copied(data)
        return
    for number, block in enumerate(blocks):
        name = data.GetMetaData(number).Get(data.NAME()) if data.HasMetaData(number) else None
        for dataset in datasets(block) if block is not None else ():
            dataset.blocks += [_text(name)] if name else []
            yield dataset


def _copied(grid: Any) -> Dataset:
    geometry = _geometry(grid)
    cell_count, point_count = grid.GetNumberOfCells(), grid.GetNumberOfPoints()
    arrays = _arrays(grid.GetCellData())
    for name, array in arrays.items():
        if len(array) != cell_count:
            raise InputError(f"array {name!r} has {len(array)} values where {cell_count} are needed")
    masks = [arrays.pop(name) != 0 for name in _GHOST_LEVELS if name in arrays]
    if _GHOST_TYPE in arrays:
        flags = arrays.pop(_GHOST_TYPE).astype(np.uint8)
        masks.append(flags & (_DUPLICATE_CELL | _REFINED_CELL | _HIDDEN_CELL) != 0)
    on_points = grid.GetPointData()
    point_flags = _first_column([on_points.GetArray(_GHOST_TYPE)], point_count)
    return Dataset(
        geometry,
        cell_data={name: array for name, array in arrays.items() if array.dtype != object},
        cell_labels={name: array for name, array in arrays.items() if array.dtype == object},
        field_data={name: row for name, row in _arrays(grid.GetFieldData()).items() if row.dtype != object},
        ghost_cells=np.any([mask.reshape(cell_count) for mask in masks], axis=0) if masks else None,
        hidden_points=None if point_flags is None else point_flags & _HIDDEN_POINT != 0,
        point_ids=_first_column(
            [on_points.GetGlobalIds(), *map(on_points.GetArray, _ID_ARRAYS)], point_count
        ),
        point_arrays=[
            name
            for name, array in _named(on_points)
            if array is not on_points.GetGlobalIds() and name not in _ID_ARRAYS and not name.startswith("vtk")
        ],
    )


def _geometry(grid: Any) -> Lattice | Unstructured:
    if grid.IsA("vtkUnstructuredGrid"):
        return _unstructured(grid)
    if grid.IsA("vtkExplicitStructuredGrid"):
        points = _points(grid)
        return Unstructured.of_hexahedra(points, _rows(grid.GetCells(), len(points), "point"))
    if grid.IsA("vtkPolyData"):
        raise InputError("POLYDATA is a surface, and vempar needs a 3D mesh of its inside")
    if not any(map(grid.IsA, ("vtkImageData", "vtkRectilinearGrid", "vtkStructuredGrid"))):
        raise InputError(f"a {grid.GetClassName()} is not supported: convert it to an unstructured grid")
    lattice = Lattice(np.reshape(grid.GetExtent(), (3, 2)).astype(np.int64))
    if grid.IsA("vtkImageData"):
        lattice.origin, lattice.spacing = np.array(grid.GetOrigin()), np.array(grid.GetSpacing())
        lattice.direction = np.reshape(grid.GetDirectionMatrix().GetData(), (3, 3))
    elif grid.IsA("vtkRectilinearGrid"):
        axes = (grid.GetXCoordinates(), grid.GetYCoordinates(), grid.GetZCoordinates())
        lattice.axes = [np.empty(0) if axis is None else _numbers(axis).ravel() for axis in axes]
    else:
        lattice.points = _points(grid)
    return lattice


def _unstructured(grid: Any) -> Unstructured:
    """VTK has checked no index in the grid."""
    points, no_rows = _points(grid), Ragged.from_rows([])
    if not grid.GetNumberOfCells():
        return Unstructured.of_hexahedra(points, no_rows)
    try:
        types = grid.GetCellTypes()
    except TypeError:  # Before VTK 9.6.
        types = grid.GetCellTypesArray()
    types = np.empty(0, int) if types is None else _numbers(types)
    nodes = _rows(grid.GetCells(), len(points), "point")
    if len(types) != len(nodes):
        raise InputError(f"there are {len(types)} cell types for {len(nodes)} cells: is the file cut short?")
    if grid.GetPolyhedronFaceLocations() is None or grid.GetPolyhedronFaces() is None:
        return Unstructured(points, types, nodes, no_rows, no_rows)
    faces = _rows(grid.GetPolyhedronFaces(), len(points), "point")
    return Unstructured(
        points, types, nodes, faces, _rows(grid.GetPolyhedronFaceLocations(), len(faces), "face")
    )


def _points(grid: Any) -> NDArray[Any]:
    points = _numbers(grid.GetPoints().GetData()) if grid.GetPoints() else np.empty((0, 3), np.float32)
    return points if points.dtype == np.float32 else points.astype(float, copy=False)


def _rows(cell_array: Any, count: int, what: str) -> Ragged:
    """A vtkCellArray whose values must be below `count`."""
    offsets = _numbers(cell_array.GetOffsetsArray()).astype(np.int64, copy=False)
    values = _numbers(cell_array.GetConnectivityArray()).astype(np.int64, copy=False)
    if not len(offsets) or offsets[0] or offsets[-1] != len(values) or (np.diff(offsets) < 0).any():
        raise InputError(f"the offsets do not match the lists of {what}s")
    return from_base(Ragged(offsets, values), 0, count, what)


def _named(attributes: Any) -> list[tuple[str, Any]]:
    found = map(attributes.GetAbstractArray, range(attributes.GetNumberOfArrays()))
    return [(_text(array.GetName()), array) for array in found if array is not None and array.GetName()]


def _arrays(attributes: Any) -> dict[str, NDArray[Any]]:
    """The named arrays of numbers, and as objects those of one string for each entry."""
    arrays = {}
    for name, array in _named(attributes):
        if array.IsA("vtkDataArray"):
            arrays[name] = _numbers(array)
        elif array.IsA("vtkStringArray") and array.GetNumberOfComponents() == 1:
            # VTK has no buffer of strings to hand over.
            strings = map(_text, map(array.GetValue, range(array.GetNumberOfValues())))
            arrays[name] = np.array(list(strings), object)
    return arrays


def _first_column(arrays: list[Any], length: int) -> Ints | None:
    """The first of these arrays that is there and holds one number for each of `length` entries."""
    columns = (_numbers(array) for array in arrays if array is not None)
    with np.errstate(invalid="ignore"):
        return next((column.astype(np.int64) for column in columns if column.shape == (length,)), None)


def _numbers(array: Any) -> NDArray[Any]:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkUnsignedCharArray

    if array.IsA("vtkBitArray"):
        bits, array = array, vtkUnsignedCharArray()
        array.DeepCopy(bits)
    return np.array(vtk_to_numpy(array))


def _text(name: str | bytes) -> str:
    return name if isinstance(name, str) else name.decode("latin-1")
