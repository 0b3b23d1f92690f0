"""From raw points, faces and cells to a checked mesh."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from vempar.arrays import Floats, Ints, Ragged
from vempar.errors import InputError
from vempar.mesh.geometry import cell_volumes
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import canonical_loops


def build_mesh(
    points: Floats,
    faces: Ragged,
    cells: Ragged,
    *,
    boundaries: Mapping[str, Ints] | None = None,
    regions: Mapping[str, Ints] | None = None,
    cell_data: Mapping[str, Any] | None = None,
    point_ids: Ints | None = None,
    point_pieces: Ints | None = None,
    notes: Sequence[str] = (),
) -> Mesh:
    """Check and repair a whole mesh."""
    points = np.asarray(points, float)
    if point_ids is not None:
        _, first, joined = np.unique(point_ids, return_index=True, return_inverse=True)
        points, faces = points[first], faces.with_values(joined[faces.values])
    codes = np.random.default_rng(0).integers(0, 2**63, len(points))
    _, first, label = np.unique(faces.sum(codes[faces.values]), return_index=True, return_inverse=True)
    kept, sides = np.unique(label[cells.values], return_inverse=True)
    faces, cells = faces.take(first[kept]), cells.with_values(sides)
    used, loops = np.unique(faces.values, return_inverse=True)
    faces = canonical_loops(faces.with_values(loops))[0]

    corners = faces.positions(sides)
    side = corners.rows()
    tails, heads = faces.values[corners.values], faces.values[faces.successors()][corners.values]
    order = np.lexsort((np.minimum(tails, heads), np.maximum(tails, heads), cells.rows()[side]))
    if len(order) % 2:
        raise InputError("a cell is not closed")
    one, other, n = order[::2], order[1::2], len(sides)
    clash = (tails[one] == tails[other]) * n
    links = np.r_[side[one], side[one] + n], np.r_[side[other] + clash, side[other] + n - clash]
    labels = connected_components(coo_array((np.ones(len(order)), links), (2 * n, 2 * n)), directed=False)[1]
    mesh = Mesh(
        points[used],
        faces,
        cells,
        np.where(labels[:n] < labels[n:], 1, -1),
        np.arange(len(used)),
        np.arange(len(cells)),
        {name: np.flatnonzero(np.isin(kept, label[group])) for name, group in (boundaries or {}).items()},
        dict(regions or {}),
        dict(cell_data or {}),
        tuple(notes),
    )
    return replace(mesh, signs=mesh.signs * np.where(cell_volumes(mesh) < 0, -1, 1)[cells.rows()])


def mesh_from_arrays(points: Any, faces: Any, cells: Any, **names: Any) -> Mesh:
    """Build a mesh from lists or arrays."""
    return build_mesh(np.asarray(points), Ragged.from_rows(faces), Ragged.from_rows(cells), **names)
