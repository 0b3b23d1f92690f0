"""T-junctions: a point inside an edge, which some of the faces along that edge do not list."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.checks import position
from vempar.mesh.geometry import cross, dot, norm, plane_axes
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import counted, edge_keys, merge_faces, noted, point_codes
from vempar.mesh.repair.search import points_in_boxes
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import InputError

# Seen from the nearer end of an edge, a point within this angle of it lies on it.
_ANGLE = 1e-3


def close_cells(mesh: Mesh) -> Mesh:
    """Mend the cells whose faces do not meet edge to edge, or refuse them."""
    mended = 0
    while len(unclosed := _open_cells(mesh)):
        mesh, added = mend_junctions(mesh, mesh.cells.take(unclosed))
        if not added:
            raise _not_closed(mesh, unclosed)
        mended += added
    if not mended:
        return mesh
    return noted(
        merge_faces(mesh), f"mended {counted(mended, 'T-junction')}, where a point lay inside an edge"
    )


def mend_junctions(mesh: Mesh, surfaces: Ragged) -> tuple[Mesh, int]:
    """Close rows of faces that should be closed surfaces, and count the points that were put into edges.

    Only a surface's own loose points go into its loose edges, so nothing is joined across a crack.
    """
    surface, edges = _loose_edges(mesh, surfaces)
    if len(edges) == 0:
        return mesh, 0
    owners, points = np.divmod(np.unique(surface[:, None] * len(mesh.points) + edges), len(mesh.points))
    starts, spans = mesh.points[edges[:, 0]], mesh.points[edges[:, 1]] - mesh.points[edges[:, 0]]
    lengths = norm(spans.T)
    directions = spans.T / lengths
    axes = np.stack([directions, *plane_axes(directions)]).transpose(2, 0, 1)
    edge, hit = points_in_boxes(
        mesh.points[points], starts + spans / 2, axes, lengths[:, None] * [0.5, _ANGLE, _ANGLE]
    )
    offsets = (mesh.points[points[hit]] - starts[edge]).T
    along, across = dot(offsets, directions[:, edge]), norm(cross(offsets, directions[:, edge]))
    inside = (owners[hit] == surface[edge]) & (across < _ANGLE * np.minimum(along, lengths[edge] - along))
    inside &= (edges[edge] != points[hit, None]).all(axis=1)
    nearest_first = np.flatnonzero(inside)[np.argsort(across[inside], kind="stable")]
    chosen = nearest_first[np.unique(hit[nearest_first], return_index=True)[1]]
    return _insert_points(mesh, edges[edge[chosen]], points[hit[chosen]], along[chosen])


def _open_cells(mesh: Mesh) -> Ints:
    """The cells with an edge that an odd number of their faces have."""
    codes = point_codes(mesh.faces.values) | np.uint64(1)
    parities = np.bitwise_xor.reduceat(codes * codes[mesh.faces.successors()], mesh.faces.offsets[:-1])
    return np.flatnonzero(np.bitwise_xor.reduceat(parities[mesh.cells.values], mesh.cells.offsets[:-1]))


def _loose_edges(mesh: Mesh, surfaces: Ragged) -> tuple[Ints, Ints]:
    """The surface (n,) and the ascending ends (n, 2) of the edges that an odd number of its faces have."""
    loops = mesh.faces.take(surfaces.values)
    edges, edge = np.unique(edge_keys(mesh, loops), return_inverse=True)
    keys, uses = np.unique(surfaces.rows()[loops.rows()] * len(edges) + edge, return_counts=True)
    surface, loose = np.divmod(keys[uses % 2 == 1], len(edges))
    return surface, np.stack(np.divmod(edges[loose], len(mesh.points)), axis=1)


def _insert_points(mesh: Mesh, edges: Ints, points: Ints, along: Floats) -> tuple[Mesh, int]:
    """Put each point, ``along`` from its edge's lower end, into the faces there that lack it."""
    faces, size = mesh.faces, len(mesh.points)
    (keys, points), first = np.unique([edges[:, 0] * size + edges[:, 1], points], axis=1, return_index=True)
    split, counts = np.unique(keys, return_counts=True)
    face_keys = edge_keys(mesh, faces)
    corners = np.flatnonzero(np.isin(face_keys, split))
    entries = Ragged.from_counts(counts, first).positions(np.searchsorted(split, face_keys[corners]))
    corners, entry = corners[entries.rows()], entries.values

    rows = faces.rows()
    wanted = rows[corners] * size + points[entry]
    new = np.unique(wanted, return_index=True)[1]
    new = new[~np.isin(wanted[new], rows * size + faces.values)]
    corners, entry = corners[new], entry[new]
    forward = faces.values[corners] == keys[entry] // size
    order = np.lexsort((np.where(forward, 1, -1) * along[first[entry]], corners))
    loops = np.insert(faces.values, corners[order] + 1, points[entry[order]])
    counts = faces.counts + np.bincount(rows[corners], minlength=len(faces))
    return replace(mesh, faces=Ragged.from_counts(counts, loops)), len(np.unique(points[entry]))


def _not_closed(mesh: Mesh, cells: Ints) -> InputError:
    start, end = mesh.points[_loose_edges(mesh, mesh.cells.take(cells[:1]))[1][0]]
    others = f" (nor are {len(cells) - 1} more)" if len(cells) > 1 else ""
    return InputError(
        f"cell {mesh.cell_ids[cells[0]]} is not closed{others}: "
        f"a face is missing at its edge from {position(start)} to {position(end)}"
    )
