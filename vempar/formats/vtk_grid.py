"""A grid that VTK has read, as raw arrays. VTK has checked no index in it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import vtk_to_numpy

from vempar.formats import names
from vempar.formats.elements import Elements
from vempar.formats.numbers import Numbers
from vempar.formats.raw import Index, RawMesh, from_base, members_by_tag
from vempar.runtime.arrays import Bools, Ints, Ragged
from vempar.runtime.errors import InputError

# VTK's cell types, of first order, quadratic, Lagrange and Bezier. Corners always come first.
_TYPES = {
    "tetra": (10, 24, 71, 78),
    "voxel": (11,),
    "hexahedron": (12, 25, 29, 33, 72, 79),
    "wedge": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
    "penta_prism": (15,),
    "hexa_prism": (16,),
    "triangle": (5, 22, 34, 69, 76),
    "quad": (8, 9, 23, 28, 30, 70, 77),
    "polygon": (7,),
}
_SHAPES = {kind: shape for shape, kinds in _TYPES.items() for kind in kinds}
_POLYHEDRON = 42
_IGNORED = (0, 1, 2, 3, 4, 6, 21, 35, 36, 68, 75)  # Points, curves, strips and curved polygons.
_GHOSTS, _NOT_A_CELL = "vtkGhostType", 1 | 8 | 32  # Duplicate, refined or hidden.
_ID_ARRAYS = (names.POINT_IDS, "GlobalNodeId", "GlobalNodeID", "GlobalIds", "GLOBAL_IDS_POINTS", "GLOBAL_ID")


def convert_grid(grid: Any) -> RawMesh:
    grid = _unstructured(grid)
    points = vtk_to_numpy(grid.GetPoints().GetData()) if grid.GetNumberOfPoints() else np.empty((0, 3), "f4")
    elements = Elements(points.astype(np.float32 if points.dtype == np.float32 else float))
    arrays = _arrays(grid.GetCellData(), grid.GetNumberOfCells())
    ghosts = arrays.pop(_GHOSTS, np.zeros(grid.GetNumberOfCells())).astype(int)
    if grid.GetNumberOfCells():
        _add_cells(elements, grid, ghosts & _NOT_A_CELL == 0)
    elements.data = arrays
    fields = _arrays(grid.GetFieldData())
    if names.FORMAT_KEY not in fields:
        elements.name_by_tags()
    raw = elements.raw_mesh()
    raw.point_ids = _point_ids(grid)
    if names.FORMAT_KEY in fields:
        _restore_names(raw, fields)
    return raw


def _unstructured(grid: Any) -> Any:
    if grid.IsA("vtkUnstructuredGrid"):
        return grid
    if grid.IsA("vtkPolyData"):
        raise InputError("POLYDATA is a surface, and vempar needs a 3D mesh of its inside")
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    np.empty((grid.GetNumberOfCells(), 8), np.int64)  # Too large a grid raises here, where VTK would crash.
    converter = vtkAppendFilter()
    converter.AddInputData(grid)
    converter.Update()
    return converter.GetOutput()


def _arrays(attributes: Any, length: int | None = None) -> dict[str, NDArray[Any]]:
    """The named numeric arrays, copied out of VTK's memory."""
    found = (attributes.GetArray(k) for k in range(attributes.GetNumberOfArrays()))
    arrays = {
        _text(array.GetName()): vtk_to_numpy(array).copy()
        for array in found
        if array is not None and array.GetName() and not array.IsA("vtkBitArray")
    }
    for name, array in arrays.items():
        if length is not None and len(array) != length:
            raise InputError(f"array {name!r} has {len(array)} values where {length} are needed")
    return arrays


def _text(name: str | bytes) -> str:
    return name if isinstance(name, str) else name.decode("latin-1")


def _rows(cell_array: Any, count: int, what: str) -> Ragged:
    """A vtkCellArray whose values must be below `count`."""
    offsets = vtk_to_numpy(cell_array.GetOffsetsArray()).astype(np.int64)
    values = vtk_to_numpy(cell_array.GetConnectivityArray()).astype(np.int64)
    if offsets[0] or offsets[-1] != len(values) or (np.diff(offsets) < 0).any():
        raise InputError(f"the offsets do not match the lists of {what}s")
    return from_base(Ragged(offsets, values), 0, count, what)


def _add_cells(elements: Elements, grid: Any, kept: Bools) -> None:
    elements.reserve(len(kept))
    nodes = _rows(grid.GetCells(), len(elements.points), "point")
    types = _cell_types(grid)
    if len(types) != len(nodes):
        raise InputError(f"there are {len(types)} cell types for {len(nodes)} cells: is the file cut short?")
    kept_places = np.flatnonzero(kept)
    for kind, members in members_by_tag(types[kept]).items():
        places = kept_places[members]
        if kind == _POLYHEDRON:
            _add_polyhedra(elements, grid, places)
        elif kind in _SHAPES:
            for count, alike in members_by_tag(nodes.counts[places]).items():
                table = nodes.take(places[alike]).values.reshape(len(alike), count)
                elements.add(_SHAPES[kind], table, places[alike])
        elif kind not in _IGNORED:
            raise InputError(f"cell {places[0]} has VTK's type {kind}, which is not supported")


def _cell_types(grid: Any) -> Ints:
    try:
        types = grid.GetCellTypes()
    except TypeError:  # Before VTK 9.6.
        types = grid.GetCellTypesArray()
    return np.empty(0, int) if types is None else vtk_to_numpy(types)


def _add_polyhedra(elements: Elements, grid: Any, places: Ints) -> None:
    locations = grid.GetPolyhedronFaceLocations()
    if locations is None or locations.GetNumberOfCells() <= places[-1]:
        raise InputError(f"cell {places[-1]} is a polyhedron, but its faces are missing")
    faces = _rows(grid.GetPolyhedronFaces(), len(elements.points), "point")
    elements.add_polyhedra(faces, _rows(locations, len(faces), "face").take(places), places)


def _point_ids(grid: Any) -> Ints | None:
    data = grid.GetPointData()
    for array in (data.GetGlobalIds(), *map(data.GetArray, _ID_ARRAYS)):
        if array is not None and (ids := vtk_to_numpy(array)).shape == (grid.GetNumberOfPoints(),):
            return ids.astype(np.int64)
    return None


def _restore_names(raw: RawMesh, fields: dict[str, NDArray[Any]]) -> None:
    """Attach what vempar wrote as field data to those faces and cells that this piece has."""
    names.check_version(fields[names.FORMAT_KEY].ravel().tolist()[0])
    raw.cell_ids = raw.cell_data.pop(names.CELL_IDS, None)
    point_ids = np.empty(0, int) if raw.point_ids is None else raw.point_ids
    cell_ids = np.empty(0, int) if raw.cell_ids is None else raw.cell_ids
    points, cell_index = Index(point_ids), Index(cell_ids)
    loops, first = [raw.faces], len(raw.faces)
    for key, values in fields.items():
        if key.startswith(names.REGION):
            cells = cell_index.find(values)
            raw.regions[key.removeprefix(names.REGION)] = cells[cells >= 0]
        elif key.startswith(names.BOUNDARY):
            faces = Numbers(values).lists_to_end("faces of a boundary")
            faces = faces.with_values(points.find(faces.values))
            loops.append(faces.take(np.flatnonzero(faces.sum((faces.values < 0).astype(int)) == 0)))
            raw.boundaries[key.removeprefix(names.BOUNDARY)] = first + np.arange(len(loops[-1]))
            first += len(loops[-1])
    raw.faces = Ragged.concatenate(loops)
