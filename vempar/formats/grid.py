"""A mesh and its arrays as VTK's files hold them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats import names
from vempar.formats.lattices import lagrange_nodes
from vempar.formats.stored import stored_fields
from vempar.mesh.curved.measures import batches
from vempar.mesh.curved.reference import corner_functions
from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import select_cells
from vempar.mesh.topology import incidence
from vempar.runtime.arrays import Floats, Ints, Ragged

Arrays = dict[str, NDArray[Any]]
_TETRAHEDRON, _POLYHEDRON, _LAGRANGE_TETRAHEDRON = 10, 42, 71


@dataclass(frozen=True, eq=False)
class Grid:
    """An unstructured grid. Its arrays are (n,) or (n, components).

    Attributes:
        cells: each cell's points.
        faces: for each polyhedron its number of faces, then each face as a number of points and those points.
            Nothing for a Lagrange tetrahedron. None if all cells are plain tetrahedra.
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
        if self.faces is None:
            return np.full(len(self.cells), _TETRAHEDRON, np.uint8)
        return np.where(self.faces.counts > 0, _POLYHEDRON, _LAGRANGE_TETRAHEDRON).astype(np.uint8)


def polyhedral_grid(
    mesh: Mesh, point_data: Mapping[str, NDArray[Any]] | None = None, node_data: Arrays | None = None
) -> Grid:
    """This rank's cells, with the global ids and names that make a mesh of them again.

    Curved tetrahedra become Lagrange cells, with nodes of their own after all points.

    Args:
        node_data: for point arrays, their values (cells, nodes) at `flat_nodes`. Others are interpolated.
    """
    on_points = {**(point_data or {}), names.POINT_IDS: mesh.point_ids.astype(np.int64)}
    if len(mesh.twins):  # Some points and faces may belong to no cell here.
        ids, mesh = mesh.point_ids, select_cells(mesh, np.arange(len(mesh.cells)))
        on_points = {name: values[ids.searchsorted(mesh.point_ids)] for name, values in on_points.items()}
    cell_points = incidence(mesh.cells, len(mesh.faces)) @ incidence(mesh.faces, len(mesh.points))
    cell_points.sort_indices()
    loops = _counted(outward_loops(mesh))
    fields: Arrays = {names.FORMAT_KEY: np.array([names.version_for(mesh.maps is not None)])}
    for name, faces in mesh.boundaries.items():
        named = mesh.faces.take(faces)
        fields[names.BOUNDARY + name] = _counted(named.with_values(mesh.point_ids[named.values])).values
    for name, cells in mesh.regions.items():
        fields[names.REGION + name] = mesh.cell_ids[cells]
    grid = Grid(
        mesh.points,
        Ragged(cell_points.indptr.astype(np.int64), cell_points.indices.astype(np.int64)),
        _counted(Ragged(loops.offsets[mesh.cells.offsets], loops.values), mesh.cells.counts),
        on_points,
        beside({names.CELL_IDS: mesh.cell_ids.astype(np.int64)}, mesh.cell_data),
        {name: values.astype(np.int64) for name, values in fields.items()} | stored_fields(mesh),
        mesh.warnings,
    )
    return grid if mesh.maps is None else _with_lagrange_cells(grid, mesh, node_data or {})


def flat_nodes(mesh: Mesh) -> tuple[Ints, Ints, Floats]:
    """The curved tetrahedra (n,), their corners (n, 4), and the weights (4, nodes) of their other nodes."""
    assert mesh.maps is not None
    sizes = mesh.cells.sum(mesh.faces.counts[mesh.cells.values])
    cells = np.flatnonzero(mesh.maps.curved & (mesh.cells.counts == 4) & (sizes == 12))
    points = np.sort(mesh.faces.take(mesh.cells.take(cells).values).values.reshape(-1, 12), axis=1)[:, ::3]
    mirrored = np.linalg.det(mesh.points[points[:, 1:]] - mesh.points[points[:, :1]]) < 0
    points[mirrored] = points[mirrored][:, [0, 2, 1, 3]]
    order = max(mesh.maps.degree, 2)
    return cells, points, corner_functions("tetra", lagrange_nodes("tetra", (order, order, order))[4:]).T


def _with_lagrange_cells(grid: Grid, mesh: Mesh, node_data: Arrays) -> Grid:
    assert grid.faces is not None
    cells, corners, weights = flat_nodes(mesh)
    count = weights.shape[1]
    places = mesh.points.T[:, corners] @ weights
    for some in batches(len(cells), count):
        places[:, some] = mesh.positions(cells[some], places[:, some])
    on_points = {}
    for name, values in grid.point_data.items():
        if name == names.POINT_IDS:  # Below zero, no point of any rank has them.
            more = -1 - (count * mesh.cell_ids[cells, None] + np.arange(count))
        elif name in node_data:
            more = node_data[name][cells]
        else:
            more = np.einsum("nc...,ck->nk...", values[corners], weights)
        on_points[name] = np.concatenate([values, more.reshape(-1, *values.shape[1:]).astype(values.dtype)])
    nodes = len(mesh.points) + np.arange(len(cells) * count).reshape(-1, count)
    rows = np.arange(len(mesh.cells))
    rows[cells] = len(rows) + np.arange(len(cells))
    return replace(
        grid,
        points=np.vstack([mesh.points, places.reshape(3, -1).T]),
        cells=Ragged.concatenate([grid.cells, Ragged.from_rows(np.hstack([corners, nodes]))]).take(rows),
        faces=Ragged.concatenate([grid.faces, Ragged.from_rows(nodes[:, :0])]).take(rows),
        point_data=on_points,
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
