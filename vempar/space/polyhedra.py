"""Gather from the mesh the arrays that the element takes."""

from __future__ import annotations

import numpy as np

from vempar.element.layout import CellLayout, edge_nodes
from vempar.element.polyhedra import Polyhedra
from vempar.element.quadrature import ConeRule
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import Topology
from vempar.runtime.arrays import Floats, Ints
from vempar.space.degrees import Degrees


def lay_out(topology: Topology, degrees: Degrees, cells: Ints) -> tuple[list[Ints], CellLayout]:
    """For cells (B,) of one degree: their vertices, edges, faces and selves, each (B, most), and layout."""
    tables = topology.cell_points, topology.cell_edges, topology.cell_faces
    positions, present = zip(*(table.padded_positions(cells) for table in tables), strict=True)
    entities = [table.values[at] for table, at in zip(tables, positions, strict=True)]
    layout = CellLayout(
        int(degrees.cells[cells[0]]),
        present[0],
        np.where(present[1], degrees.edges[entities[1]], 1),
        np.where(present[2], degrees.faces[entities[2]], 1),
        topology.cell_signs[positions[2]] * present[2],
    )
    return [*entities, cells[:, None]], layout


def polyhedra(
    mesh: Mesh, topology: Topology, entities: list[Ints], layout: CellLayout, table_rows: Ints
) -> Polyhedra:
    """From what `lay_out` gives, and each face's row (faces of the mesh,) in the `FaceTable`."""
    vertices, edges, faces, _ = entities
    counts = (mesh.faces.counts[faces] * (layout.signs != 0)).ravel()
    slots = np.repeat(np.arange(faces.size), counts)
    places = np.arange(len(slots)) - (np.cumsum(counts) - counts)[slots]
    positions = mesh.faces.offsets[faces.ravel()][slots] + places
    cells, points = slots // faces.shape[1], mesh.faces.values[positions]

    width = layout.widths[1]
    dofs = np.empty((width + 1, len(slots)), np.int64)
    dofs[0] = _find(vertices, cells, points)
    if width:
        following = topology.face_edges.values[positions]
        columns = _find(edges, cells, following)
        dofs[1:] = layout.starts[1] + columns * width
    if width > 1:
        forward = topology.edges[following, 0] == points
        dofs[1:] += edge_nodes(forward, layout.edge_degrees[cells, columns], width).T
    ends = mesh.points.take(topology.edges.take(edges[:, : None if width else 0], axis=0), axis=0)
    return Polyhedra(layout, mesh.points.take(vertices, axis=0), ends, table_rows[faces], slots, places, dofs)


def cone_rule(mesh: Mesh, cells: Ints, apex: Floats, degree: int) -> ConeRule:
    """The rule that is exact to ``degree`` on cells (B,), with cones from ``apex`` (3, B)."""
    uses = mesh.cells.positions(cells)
    faces = uses.with_values(mesh.cells.values[uses.values])
    return ConeRule.on_cells(mesh.points, mesh.faces, faces, mesh.signs[uses.values], apex, degree)


def _find(table: Ints, rows: Ints, values: Ints) -> Ints:
    """The first column at which each of ``rows`` of a table with sorted rows holds each of ``values``.

    A bisection of all at once, which unlike searchsorted has no branches to mispredict.
    """
    flat, length = table.ravel(), table.shape[1]
    starts, values = rows * length, values.astype(table.dtype, copy=False)
    found = starts.copy()
    while length > 1:
        half = length // 2
        found += half * (flat[half - 1 :].take(found) < values)
        length -= half
    return found - starts
