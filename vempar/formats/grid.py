"""A mesh and its arrays as VTK's files hold them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats import names
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import incidence
from vempar.runtime.arrays import Floats, Ints, Ragged

Arrays = dict[str, NDArray[Any]]
_TETRAHEDRON, _POLYHEDRON = 10, 42


@dataclass(frozen=True, eq=False)
class Grid:
    """An unstructured grid. Its arrays are (n,) or (n, components).

    Attributes:
        cells: each cell's points.
        faces: for each polyhedron its number of faces, then each face as a number of points and those points.
            None if the cells are tetrahedra.
        warnings: those of the mesh, for the index of its pieces.
    """

    points: Floats
    cells: Ragged
    faces: Ragged | None = None
    point_data: Arrays = field(default_factory=dict)
    cell_data: Arrays = field(default_factory=dict)
    field_data: Arrays = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def types(self) -> Ints:
        return np.full(len(self.cells), _TETRAHEDRON if self.faces is None else _POLYHEDRON, np.uint8)


def polyhedral_grid(mesh: Mesh, point_data: Mapping[str, NDArray[Any]] | None = None) -> Grid:
    """This rank's cells, with the global ids and names that make a mesh of them again."""
    cell_points = incidence(mesh.cells, len(mesh.faces)) @ incidence(mesh.faces, len(mesh.points))
    cell_points.sort_indices()
    loops = _counted(outward_loops(mesh))
    fields: Arrays = {names.FORMAT_KEY: np.array([names.FORMAT_VERSION])}
    for name, faces in mesh.boundaries.items():
        named = mesh.faces.take(faces)
        fields[names.BOUNDARY + name] = _counted(named.with_values(mesh.point_ids[named.values])).values
    for name, cells in mesh.regions.items():
        fields[names.REGION + name] = mesh.cell_ids[cells]
    return Grid(
        mesh.points,
        Ragged(cell_points.indptr.astype(np.int64), cell_points.indices.astype(np.int64)),
        _counted(Ragged(loops.offsets[mesh.cells.offsets], loops.values), mesh.cells.counts),
        {**(point_data or {}), names.POINT_IDS: mesh.point_ids.astype(np.int64)},
        beside({names.CELL_IDS: mesh.cell_ids.astype(np.int64)}, mesh.cell_data),
        {name: values.astype(np.int64) for name, values in fields.items()},
        mesh.warnings,
    )


def outward_loops(mesh: Mesh) -> Ragged:
    """Beside ``cells.values``: the face's points, anticlockwise as seen from outside that cell."""
    places = mesh.faces.positions(mesh.cells.values)
    mirrors = places.values[places.offsets[:-1]] + places.values[places.offsets[1:] - 1]
    reverse = np.repeat(mesh.signs < 0, places.counts)
    places = places.with_values(
        np.where(reverse, np.repeat(mirrors, places.counts) - places.values, places.values)
    )
    return places.with_values(mesh.faces.values[places.values])


def beside(own: Mapping[str, NDArray[Any]], given: Mapping[str, NDArray[Any]]) -> Arrays:
    """Both sets of arrays, in types that VTK has. A given name that is taken gets "mesh_" before it."""
    arrays = dict(own)
    for name, values in given.items():
        free = name
        while free in arrays or (free != name and free in given):
            free = f"mesh_{free}"
        arrays[free] = values
    return {name: _storable(values) for name, values in arrays.items()}


def _storable(values: NDArray[Any]) -> NDArray[Any]:
    if values.ndim > 2:
        values = values.reshape(len(values), int(np.prod(values.shape[1:])))
    if values.dtype.kind == "f" and values.itemsize not in (4, 8):
        return values.astype(float)
    return values.astype(np.uint8) if values.dtype == bool else values


def _counted(rows: Ragged, counts: Ints | None = None) -> Ragged:
    """Each row with a number before it, by default its length."""
    values = np.insert(
        rows.values.astype(np.int64), rows.offsets[:-1], rows.counts if counts is None else counts
    )
    return Ragged.from_counts(rows.counts + 1, values)
