"""Cut cells by planes that do not disagree on any edge or face."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.geometry import cross, dot
from vempar.mesh.mesh import Mesh
from vempar.mesh.refine.snapping import Planes
from vempar.mesh.refine.subdivide import components, cycles, sorted_places, split_edges, split_faces
from vempar.mesh.refine.surfaces import Surfaces, signs_of
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged

_SLACK = 8  # in tolerances: a new point may have been placed by a neighbour's plane


def cut_together(mesh: Mesh, cells: Ints, planes: Planes) -> tuple[Mesh, Ints, Bools]:
    """The mesh with these cells (B,), ascending, cut; each cell's parent; and which (B,) failed. Collective.

    If any cell of any rank failed, the mesh is returned as it was.
    """
    unchanged = mesh, np.arange(len(mesh.cells))
    _, ends, fractions, _ = crossings(Surfaces(mesh, cells), planes)
    mesh = split_edges(mesh, ends, fractions)
    chords, failed = _chords(Surfaces(mesh, cells), planes)
    if mesh.comm.any(failed.any()):
        return *unchanged, failed
    surfaces = Surfaces(split_faces(mesh, chords), cells)
    pieces, sections, between, failed = _pieces(surfaces, planes)
    if mesh.comm.any(failed.any()):
        return *unchanged, failed
    return *_with_pieces(surfaces, pieces, sections, between), failed


def crossings(surfaces: Surfaces, planes: Planes) -> tuple[Ints, Ints, Floats, Floats]:
    """The edges that cross their cell's plane.

    Returns their cells (n,), their ends (n, 2) with the lower first, the fractions (n,) of the way from
    that end, and how much (n,) those may be off.
    """
    heights = surfaces.heights(planes.normals, planes.anchors)
    signs = _signs(surfaces, planes)
    corners = surfaces.edges.values
    corners = corners[signs[corners] * signs[surfaces.following[corners]] < 0]
    pairs = np.column_stack([corners, surfaces.following[corners]])
    pairs = np.take_along_axis(pairs, surfaces.tails[pairs].argsort(axis=1), axis=1)
    cells, (start, end) = surfaces.corner_cells[corners], heights[pairs.T]
    return cells, surfaces.tails[pairs], start / (start - end), planes.tolerances[cells] / abs(start - end)


def traces(surfaces: Surfaces, planes: Planes) -> tuple[Ints, Ints]:
    """The sides (n,) that cross their plane, and (corners,) 1 if in it, 2 if the edge crosses it."""
    signs = _signs(surfaces, planes)
    lowest, highest = surfaces.side_span(signs)
    return np.flatnonzero(lowest * highest < 0), (signs == 0) + 2 * (signs * signs[surfaces.following] < 0)


def _signs(surfaces: Surfaces, planes: Planes) -> Ints:
    heights = surfaces.heights(planes.normals, planes.anchors)
    return signs_of(heights, _SLACK * planes.tolerances[surfaces.corner_cells])


def _chords(surfaces: Surfaces, planes: Planes) -> tuple[Ints, Bools]:
    """Where planes run through faces, as positions (n, 2) in ``faces.values``, and which cells fail."""
    after = (signs := _signs(surfaces, planes))[surfaces.following]
    before = np.empty_like(signs)
    before[surfaces.following] = signs
    corners = np.flatnonzero(signs == 0)
    sides = surfaces.corner_sides[corners]
    cells = surfaces.side_cells[sides]
    lines = cross(surfaces.area_vectors[:, sides], planes.normals[:, cells])
    corners = corners[np.lexsort([dot(lines, surfaces.places[:, corners] - planes.anchors[:, cells]), sides])]
    # From one corner on the line to the next is a chord if the face lies both just above and just below.
    above, below = (
        np.cumsum((after[corners] == sign).astype(int) - (before[corners] == sign)) != 0 for sign in (1, -1)
    )
    starts = np.flatnonzero((above & below)[:-1])
    failed = np.zeros(len(surfaces), bool)
    failed[surfaces.corner_cells[signs * after < 0]] = True
    if not failed.any():
        failed[cells[starts[1:][np.diff(starts) == 1]]] = True  # the tip of a notch touches the plane
    return surfaces.corners.values[corners[starts[:, None] + [0, 1]]], failed


def _pieces(surfaces: Surfaces, planes: Planes) -> tuple[Ints, Ragged, Ints, Bools]:
    """Divide cells none of whose faces crosses the plane.

    Returns each side's piece (sides,), the loops of the new faces, the pieces (faces, 2) below and above
    each, and the cells that fail: those with a hole or a pinch in a section, or a piece that floats.
    """
    failed = np.zeros(len(surfaces), bool)
    signs = _signs(surfaces, planes)
    lowest, highest = surfaces.side_span(signs)
    failed[surfaces.side_cells[lowest * highest < 0]] = True
    flat = (lowest == 0) & (highest == 0)
    upper = np.where(
        flat, dot(surfaces.area_vectors, planes.normals[:, surfaces.side_cells]) < 0, highest > 0
    )

    # The two corners that start each edge, and so the two sides that meet there.
    vertices, tails = surfaces.vertices
    heads = tails[surfaces.following]
    codes = np.minimum(tails, heads) * len(vertices.values) + np.maximum(tails, heads)
    pairs = np.argsort(codes, kind="stable").reshape(-1, 2)
    sides = surfaces.corner_sides[pairs]
    cells = surfaces.side_cells[sides[:, 0]]
    rim = upper[sides[:, 0]] != upper[sides[:, 1]]
    pieces = components(len(upper), *sides[~rim].T)
    in_plane = (signs[pairs[:, 0]] == 0) & (signs[surfaces.following[pairs[:, 0]]] == 0)
    failed[cells[in_plane & ~rim & ~flat[sides].any(axis=1)]] = True  # a ridge touches the plane

    # A section runs round as the upper sides do, which makes its normal that of the plane.
    pairs, cells = pairs[rim], cells[rim]
    pairs = np.where(upper[sides[rim, 1:]], pairs, pairs[:, ::-1])
    corners = pairs[:, 1]
    forward = surfaces.signs[surfaces.corner_sides[corners]] > 0
    starts, ends = np.where(forward, [tails[corners], heads[corners]], [heads[corners], tails[corners]])
    leaving, arriving = (np.bincount(each, minlength=len(vertices.values)) for each in (starts, ends))
    failed[vertices.rows()[(leaving > 1) | (leaving != arriving)]] = True
    kept = np.flatnonzero(~failed[cells])
    kept = kept[np.argsort(starts[kept])]
    loops = cycles(np.searchsorted(starts[kept], ends[kept]))
    rims, firsts = kept[loops.values], kept[loops.values[loops.offsets[:-1]]]
    sections = loops.with_values(vertices.values[starts[rims]])

    spokes = surfaces.mesh.points[sections.values].T - planes.anchors[:, cells[rims]]
    turns = dot(cross(spokes, spokes[:, loops.successors()]), planes.normals[:, cells[rims]])
    failed[cells[firsts[loops.sum(turns) <= 0]]] = True
    between = pieces[surfaces.corner_sides[pairs]]
    failed[cells[rims[(between[rims] != between[firsts[loops.rows()]]).any(axis=1)]]] = True
    failed[surfaces.side_cells[~np.isin(pieces, between)]] = True
    return pieces, sections, between[firsts], failed


def _with_pieces(surfaces: Surfaces, pieces: Ints, sections: Ragged, between: Ints) -> tuple[Mesh, Ints]:
    """The mesh in which pieces stand in their cell's place, the first with its id, and each cell's parent."""
    mesh = surfaces.mesh
    owners = surfaces.cells[surfaces.side_cells[np.unique(pieces, return_index=True)[1]]]
    counts = np.maximum(np.bincount(owners, minlength=len(mesh.cells)), 1)
    children = Ragged.from_counts(counts, np.arange(counts.sum()))
    new_cells, parents = children.take(surfaces.cells).values, children.rows()
    users = children.offsets[mesh.cells.rows()]
    users[surfaces.sides.values] = new_cells[pieces]
    users = np.concatenate([users, new_cells[between].ravel()])
    order = np.argsort(users, kind="stable")
    faces = np.concatenate([mesh.cells.values, len(mesh.faces) + np.arange(len(sections)).repeat(2)])
    signs = np.concatenate([mesh.signs, np.tile(np.array([1, -1], np.int8), len(sections))])

    ids, births = mesh.cell_ids[parents].astype(np.int64), children.values - children.offsets[parents]
    later = np.flatnonzero(births)
    first_id = mesh.comm.max(int(ids.max(initial=-1))) + 1
    ids[later] = first_id + sorted_places(mesh.comm, np.column_stack([ids[later], births[later]]))
    cells = Ragged.from_counts(np.bincount(users, minlength=len(parents)), faces[order])
    all_faces = Ragged.concatenate([mesh.faces, sections])
    return replace(mesh, faces=all_faces, cells=cells, signs=signs[order], cell_ids=ids), parents
