"""Put walls and floors together as a mesh."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.build import mesh_from_piece
from vempar.mesh.corner_point.columns import Columns, Grid, stack_columns
from vempar.mesh.corner_point.faces import Faces
from vempar.mesh.corner_point.floors import make_floors
from vempar.mesh.corner_point.halves import halve
from vempar.mesh.corner_point.walls import make_walls
from vempar.mesh.generators.sides import SIDES
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.collapsed import remove_null_edges
from vempar.mesh.repair.edit import counted, drop_unused_points, group_rows, noted
from vempar.mesh.repair.pinches import separate_pinches
from vempar.mesh.topology import canonical_loops
from vempar.runtime.arrays import Floats


def corner_point_mesh(grid: Grid) -> tuple[Mesh, Floats]:
    """The grid's active cells that have a volume, on one rank, and the directions (3, 3) of i, j and k.

    ``source_ids`` count all cells of the grid, with i fastest. The grid's six sides are named after the axis
    along which they lie apart. Faces on a fault's scarp or towards an inactive cell have no name.
    """
    columns = stack_columns(grid)
    halves = halve(columns)
    walls = make_walls(grid, columns, halves)
    faces = Faces.concatenate(walls.faces, make_floors(columns, halves, walls))
    ids = np.append(columns.ids, columns.ids[halves.cut])
    order = np.argsort(ids, kind="stable")
    ids, places = ids[order], np.argsort(order)
    face, hand = np.nonzero(faces.cells >= 0)
    axes = _logical_axes(columns)
    beyond = faces.cells.min(axis=1)
    # The faces conform already. The repairs of `build_mesh` would take a thin inactive cell for a crack.
    mesh = mesh_from_piece(
        walls.points,
        faces.loops,
        group_rows(places[faces.cells[face, hand]], face, len(ids)),
        np.arange(len(walls.points)),
        ids,
        boundaries={name: np.flatnonzero(beyond == -1 - side) for name, side in _side_names(axes).items()},
    )
    mesh = replace(
        mesh,
        boundaries={name: members for name, members in mesh.boundaries.items() if len(members)},
        repairs=tuple(columns.notes),
        warnings=tuple(columns.warnings),
        source_cells=grid.active.size,
    )
    mesh = separate_pinches(drop_unused_points(remove_null_edges(mesh)))  # null where pillars meet
    if len(halves.cut):
        line = f"cut {counted(len(halves.cut), 'thin, twisted cell')} in two along the column's diagonal"
        mesh = replace(noted(mesh, line), cell_ids=np.arange(len(ids)), origins=ids)
    loops, flips = canonical_loops(mesh.faces)
    return replace(mesh, faces=loops, signs=(mesh.signs * flips[mesh.cells.values]).astype(np.int8)), axes


def _logical_axes(columns: Columns) -> Floats:
    """(3, 3): the mean directions of i and j, seen from above, and of k, which is up or down."""
    tops = columns.points[columns.nodes[:, 0], :2]
    axes = np.zeros((3, 3))
    axes[:2, :2] = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]) @ (tops - tops[:, :1]).sum(axis=0)
    axes[2, 2] = np.diff(columns.points[columns.nodes, 2], axis=1).sum()
    return axes / np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), np.finfo(float).tiny)


def _side_names(axes: Floats) -> dict[str, int]:
    """For xmin to zmax, the logical side: 0 to 5 for i-, i+, j-, j+, k-, k+."""
    turned = abs(axes[0, 1] * axes[1, 0]) > abs(axes[0, 0] * axes[1, 1])
    logical = (1, 0, 2) if turned else (0, 1, 2)
    return {
        SIDES[2 * axis + end]: 2 * index + (end ^ int(axes[index, axis] < 0))
        for axis, index in enumerate(logical)
        for end in range(2)
    }
