"""Make one raw mesh of VTK's datasets, with the names that their tags, labels and blocks give."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats import names
from vempar.formats.elements import TAG_ARRAYS, Elements
from vempar.formats.high_order import matched
from vempar.formats.lattices import MOST_ORDER, lagrange_nodes
from vempar.formats.numbers import Numbers
from vempar.formats.raw import Index, RawMesh, members_by_tag
from vempar.formats.stored import restore_fields
from vempar.formats.vtk_dataset import Dataset
from vempar.formats.vtk_geometry import Lattice, Unstructured
from vempar.mesh.curved.fitting import find_bent
from vempar.mesh.curved.reference import HighOrderCells
from vempar.mesh.shapes import corner_count
from vempar.partition.memory import host_memory
from vempar.runtime.arrays import Bools, Ints, Ragged
from vempar.runtime.errors import InputError

MAX_LABELS = 10_000  # an array with more distinct values holds ids or data, not names
_BYTES_PER_GRID_CELL = 1500  # The least that checking and repairing a hexahedron takes at its peak.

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
    "polygon": (7, 36),
}
_SHAPES = {kind: shape for shape, kinds in _TYPES.items() for kind in kinds}
_STRIP, _QUADRATIC_POLYGON, _CONVEX_POINT_SET, _POLYHEDRON = 6, 36, 41, 42
_LAGRANGE, _BEZIER, _ORDERS = (71, 72, 73), (78, 79, 80), "HigherOrderDegrees"
_POINTS_AND_CURVES = (0, 1, 2, 3, 4, 21, 35, 68, 75)


def convert_datasets(datasets: Sequence[Dataset]) -> RawMesh:
    """The pieces side by side, without their ghost and blanked cells."""
    lattices = [data.geometry for data in datasets if isinstance(data.geometry, Lattice)]
    _check_size(lattices)
    if len(lattices) == len(datasets) > 1 and all(lattice.is_piece for lattice in lattices):
        _mark_overlaps(datasets, lattices)
    tagged = any(array.any() for data in datasets for array in _tag_arrays(data))
    return RawMesh.concatenate([_convert(data, tagged) for data in datasets])


def _check_size(lattices: list[Lattice]) -> None:
    """A few bytes can describe a structured grid of any size."""
    cells = sum(math.prod(lattice.shape) for lattice in lattices)
    if cells * _BYTES_PER_GRID_CELL > (memory := host_memory()):
        raise InputError(
            f"the grid has {cells:,} cells, and the limit is {int(memory / _BYTES_PER_GRID_CELL):,} in the "
            f"{memory / 2**30:.1f} GiB of this host's memory: crop or resample it"
        )


def _mark_overlaps(datasets: Sequence[Dataset], lattices: list[Lattice]) -> None:
    """Pieces of a structured grid may overlap without a mask. Make ghosts of all but a cell's first copy."""
    indices = [lattice.cell_indices() for lattice in lattices]
    ghosts = np.concatenate(
        [
            np.zeros(len(rows), bool) if data.ghost_cells is None else data.ghost_cells[: len(rows)]
            for data, rows in zip(datasets, indices, strict=True)
        ]
    )
    rows = np.concatenate(indices)
    order = np.lexsort((ghosts, *rows.T))
    ghosts[order[1:]] |= (rows[order[1:]] == rows[order[:-1]]).all(axis=1)
    for data, mask in zip(datasets, np.split(ghosts, np.cumsum(list(map(len, indices)))), strict=False):
        data.ghost_cells = mask


def _tag_arrays(data: Dataset) -> list[NDArray[Any]]:
    """The array that names regions and boundaries, if there is one."""
    arrays = {name.lower(): array for name, array in data.cell_data.items() if array.size == len(array)}
    tags = [arrays[name] for name in TAG_ARRAYS if name in arrays][:1]
    return [array for array in tags if np.array_equal(array, np.rint(array))]


def _convert(data: Dataset, tagged: bool) -> RawMesh:
    """`tagged` says that some piece has a tag other than 0, which makes 0 a tag in all pieces."""
    grid = data.geometry.unstructured() if isinstance(data.geometry, Lattice) else data.geometry
    if not len(grid.nodes):
        return RawMesh.concatenate([])
    elements = Elements(grid.points)
    places = elements.reserve(len(grid.nodes))
    kept = _kept_cells(data, grid)
    elements.data = dict(data.cell_data)
    _add_cells(elements, grid, places[kept])
    elements.data.pop(_ORDERS, None)
    is_ours = names.FORMAT_KEY in data.field_data
    if not is_ours:
        elements.name_by_tags()
        elements.groups += [("0", places) for tags in _tag_arrays(data) if tagged and not tags.any()]
    elements.groups += [(name, places) for name in data.blocks]
    warnings = _name_by_labels(elements, data.cell_labels)
    raw = elements.raw_mesh()
    raw.warnings += warnings
    raw.point_ids = data.point_ids
    if data.time_steps > 1:
        raw.notes.append(f"the first of {data.time_steps} time steps was read")
    if not kept.all():
        raw.notes.append("ghost and blanked cells were left out")
    if is_ours:
        _restore_names(raw, data.field_data)
        restore_fields(raw, data.field_data)
    else:
        _report_point_arrays(raw, data)
    return raw


def _kept_cells(data: Dataset, grid: Unstructured) -> Bools:
    kept = np.ones(len(grid.nodes), bool) if data.ghost_cells is None else ~data.ghost_cells
    if data.hidden_points is not None:
        kept &= grid.nodes.sum(data.hidden_points[grid.nodes.values].astype(int)) == 0
    return kept


def _add_cells(elements: Elements, grid: Unstructured, kept: Ints) -> None:
    for kind, members in members_by_tag(grid.types[kept]).items():
        places = kept[members]
        if kind == _POLYHEDRON:
            if len(grid.cell_faces) <= places[-1]:
                raise InputError(f"cell {places[-1]} is a polyhedron, but its faces are missing")
            elements.add_polyhedra(grid.faces, grid.cell_faces.take(places), places)
        elif kind in _SHAPES:
            for count, alike in members_by_tag(grid.nodes.counts[places]).items():
                table = grid.nodes.take(places[alike]).values.reshape(len(alike), count)
                if kind in _LAGRANGE or kind in _BEZIER:
                    _add_lagrange(elements, kind, table, places[alike])
                else:
                    corners = table[:, : count // 2] if kind == _QUADRATIC_POLYGON else table
                    elements.add(_SHAPES[kind], corners, places[alike])
        elif kind == _STRIP:
            elements.notes.append("triangle strips were left out: only other surface cells name boundaries")
        elif kind not in _POINTS_AND_CURVES:
            advice = ": write it as a polyhedron, with its faces" * (kind == _CONVEX_POINT_SET)
            raise InputError(f"cell {places[0]} has VTK's type {kind}, which is not supported{advice}")


def _add_lagrange(elements: Elements, kind: int, nodes: Ints, places: Ints) -> None:
    """Lagrange or Bezier cells of one type and size. An array gives their orders if these differ by axis."""
    shape, count = _SHAPES[kind], nodes.shape[1]
    given = elements.data.get(_ORDERS, np.zeros(0))
    given = given[places] if given.shape[1:] == (3,) and shape != "tetra" else np.zeros((len(places), 3))
    distinct, kinds = np.unique(
        np.nan_to_num(given).clip(0, MOST_ORDER).astype(int), axis=0, return_inverse=True
    )
    for number, rows in members_by_tag(kinds.ravel()).items():
        p, q, r = distinct[number].tolist()
        choices = [(p, p if shape == "wedge" else q, r)] * (min(p, q, r) > 0) + [
            (k, k, k) for k in range(1, MOST_ORDER + 1)
        ]
        lattices = (lagrange_nodes(shape, orders) for orders in choices)
        reference = next((lattice for lattice in lattices if len(lattice) == count), None)
        # Old files swap two edges of the hexahedron.
        if (
            reference is not None
            and (found := matched(elements.points, shape, nodes[rows], reference)) is not None
        ):
            reference = found
        if kind in _BEZIER:
            elements.add(shape, nodes[rows, : corner_count(shape)], places[rows])
            if reference is None or find_bent(
                elements.points.astype(float), [HighOrderCells(shape, reference, places[rows], nodes[rows])]
            ):
                elements.flattened(shape, len(rows), "Bezier cells are not supported, but Lagrange cells are")
        else:
            elements.add(shape, nodes[rows], places[rows], reference)


def _name_by_labels(elements: Elements, labels: dict[str, NDArray[Any]]) -> list[str]:
    """Group the elements by each array of strings. Returns a warning for each that has too many."""
    warnings = []
    for array, strings in labels.items():
        distinct, numbers = np.unique(strings, return_inverse=True)
        if len(distinct) > MAX_LABELS:
            warnings.append(f"the cell array {array!r} was not read: it has more than {MAX_LABELS:,} strings")
            continue
        prefix = f"{array}:" if len(labels) > 1 else ""
        groups = members_by_tag(numbers).items()
        elements.groups += [(prefix + distinct[k], places) for k, places in groups if distinct[k]]
    return warnings


def _report_point_arrays(raw: RawMesh, data: Dataset) -> None:
    """On a structured grid with no cell arrays they are the material, and elsewhere most likely results."""
    if not data.point_arrays:
        return
    listed = ", ".join(map(repr, data.point_arrays))
    if isinstance(data.geometry, Lattice) and not data.cell_data and not data.cell_labels:
        raw.warnings.append(
            f"the grid has values only on its points ({listed}), and they were not read: coefficients and "
            "regions need cell arrays, as from Point Data to Cell Data in ParaView"
        )
    else:
        raw.notes.append(f"arrays on the points were not read: {listed}")


def _restore_names(raw: RawMesh, fields: dict[str, NDArray[Any]]) -> None:
    """Attach what vempar wrote as field data to those faces and cells that this piece has."""
    names.check_version(next(iter(fields[names.FORMAT_KEY].ravel().tolist()), None))
    raw.cell_ids = raw.cell_data.pop(names.CELL_IDS, None)
    loops, first = [raw.faces], len(raw.faces)
    points = Index(np.empty(0, int) if raw.point_ids is None else raw.point_ids)
    for key, values in fields.items():
        if key.startswith(names.REGION) and raw.cell_ids is not None:
            # Cells that a filter has cut up share an id.
            raw.regions[key.removeprefix(names.REGION)] = np.flatnonzero(np.isin(raw.cell_ids, values))
        elif key.startswith(names.BOUNDARY) and raw.point_ids is not None:
            faces = Numbers(values.ravel()).lists_to_end("faces of a boundary")
            faces = faces.with_values(points.find(faces.values))
            loops.append(faces.take(np.flatnonzero(faces.sum((faces.values < 0).astype(int)) == 0)))
            raw.boundaries[key.removeprefix(names.BOUNDARY)] = first + np.arange(len(loops[-1]))
            first += len(loops[-1])
        elif key.startswith((names.REGION, names.BOUNDARY)):
            ids = names.CELL_IDS if key.startswith(names.REGION) else names.POINT_IDS
            raw.warnings.append(f"the {key.replace(':', ' ', 1)} was lost, since the array {ids} is gone")
    raw.faces = Ragged.concatenate(loops)
