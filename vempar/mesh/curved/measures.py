"""Volumes, areas and bounds of the true shapes of a rank's cells."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.special import factorial

from vempar.element import monomials
from vempar.element.quadrature import simplex_rule
from vempar.mesh.geometry import bounding_box, cell_volumes, cross, dot, measure_faces, norm
from vempar.mesh.maps import adjugates
from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import outer_faces
from vempar.mesh.repair.precision import noise
from vempar.runtime.arrays import Floats, Ints, Ragged

_POINTS_PER_BATCH = 2**14
_AREA_SURPLUS = 12  # degrees of quadrature for the square root, beyond those of the area vector
_ZOOMS, _CONTENDERS = 20, 32  # in the search for an extreme coordinate


def true_volumes(mesh: Mesh) -> Floats:
    """(cells,): what the faces enclose, so that a fold counts as negative."""
    volumes = cell_volumes(mesh)
    if mesh.maps is not None:
        corners, cells = curved_cones(mesh)
        weights, shares = simplex_rule(4, 3 * (mesh.maps.degree - 1))
        a, b, c = np.moveaxis(corners[..., 1:] - corners[..., :1], 2, 0)
        cones = dot(a, cross(b, c)) / 6
        for some in batches(len(cells), len(shares)):
            cones[some] *= adjugates(mesh.maps.jacobians(cells[some], corners[:, some] @ weights))[1] @ shares
        volumes = np.where(mesh.maps.curved, np.bincount(cells, cones, len(volumes)), volumes)
    return volumes


def true_areas(mesh: Mesh) -> Floats:
    """(faces,)."""
    measures = measure_faces(mesh.points, mesh.faces)
    areas = measures.areas
    if mesh.maps is not None:
        faces, cells = _curved_faces(mesh, np.arange(len(mesh.faces)))
        corners, owners = _fans(mesh, faces)
        normals = measures.normals[faces[owners]].T
        weights, shares = simplex_rule(3, 2 * (mesh.maps.degree - 1) + _AREA_SURPLUS)
        fans = dot(normals, cross(*np.moveaxis(corners[..., 1:] - corners[..., :1], 2, 0))) / 2
        for some in batches(len(owners), len(shares)):
            adjugate, _ = adjugates(mesh.maps.jacobians(cells[owners[some]], corners[:, some] @ weights))
            fans[some] *= norm(np.einsum("ijbq,ib->jbq", adjugate, normals[:, some])) @ shares
        areas[faces] = np.bincount(owners, fans, len(faces))
    return areas


def true_bounding_box(mesh: Mesh) -> Floats:
    """(2, 3): the lowest and highest true coordinates on any rank. Collective."""
    box = bounding_box(mesh)
    if mesh.maps is None:
        return box
    faces, cells = _curved_faces(mesh, outer_faces(mesh))
    corners, owners = _fans(mesh, faces)
    extremes = _extremes(mesh, corners, cells[owners]) if len(faces) else np.full(6, -np.inf)
    extremes = mesh.comm.max(extremes)
    reached = np.stack([-extremes[3:], extremes[:3]])
    # A flat side keeps its coordinate, which the maps would blur by their rounding.
    return np.where((reached - box) * [[-1], [1]] > noise(box), reached, box)


def enclosing_boxes(mesh: Mesh) -> Floats:
    """(curved cells, 6): the upper corner and minus the lower one of the Bernstein control points."""
    assert mesh.maps is not None
    corners, cells = curved_cones(mesh)
    weights, to_control = _bernstein(mesh.maps.degree)
    boxes = np.empty((len(cells), 6))
    for some in batches(len(cells), len(to_control)):
        first = corners[:, some, :1]
        control = (mesh.positions(cells[some], corners[:, some] @ weights) - first) @ to_control + first
        boxes[some] = np.vstack([control, -control]).max(axis=2).T
    return np.maximum.reduceat(boxes, np.flatnonzero(np.diff(cells, prepend=-1)))


def curved_cones(mesh: Mesh) -> tuple[Floats, Ints]:
    """Corners (3, n, 4) of tetrahedra that add up, with their signs, to the curved cells (n,), ascending."""
    assert mesh.maps is not None
    curved = np.flatnonzero(mesh.maps.curved)
    sides = mesh.cells.positions(curved)
    faces = mesh.cells.values[sides.values]
    triangles, owners = _fan_points(mesh.faces.take(faces))
    triangles = np.where(mesh.signs[sides.values[owners], None] > 0, triangles, triangles[:, ::-1])
    cells = curved[sides.rows()[owners]]
    apexes = mesh.faces.values[mesh.faces.offsets[mesh.cells.values[mesh.cells.offsets[cells]]]]
    apart = (triangles != apexes[:, None]).all(axis=1)
    return mesh.points.T[:, np.column_stack([apexes, triangles])[apart]], cells[apart]


def barycentric_lattice(corners: int, degree: int) -> Floats:
    """(corners, points), equally spaced in a simplex."""
    steps = monomials.exponents(corners - 1, degree).T
    return np.vstack([degree - steps.sum(axis=0), steps]) / degree


def batches(count: int, points_each: int) -> Iterator[slice]:
    step = max(1, _POINTS_PER_BATCH // points_each)
    return (slice(start, start + step) for start in range(0, count, step))


@cache
def _bernstein(degree: int) -> tuple[Floats, Floats]:
    """The lattice (4, n), and the matrix (n, n) that takes a row of values on it to control values."""
    weights = barycentric_lattice(4, degree)
    powers = np.rint(degree * weights)
    values = (weights[:, None] ** powers[:, :, None]).prod(axis=0)
    return weights, np.linalg.inv(values * (factorial(degree) / factorial(powers).prod(axis=0))[:, None])


def _extremes(mesh: Mesh, corners: Floats, cells: Ints) -> Floats:
    """(6,): the greatest x, y, z, -x, -y, -z. The best triangles keep shrinking to their best point."""
    weights = barycentric_lattice(3, 6)
    signs, extremes = np.vstack([np.eye(3), -np.eye(3)]), np.empty(6)
    tops = np.empty((6, len(cells)))
    for some in batches(len(cells), weights.shape[1]):
        tops[:, some] = np.tensordot(signs, mesh.positions(cells[some], corners[:, some] @ weights), 1).max(
            axis=2
        )
    for k, direction in enumerate(signs):
        best = np.argsort(-tops[k])[:_CONTENDERS]
        triangles = corners[:, best]
        for _ in range(_ZOOMS):
            points = triangles @ weights
            heights = np.tensordot(direction, mesh.positions(cells[best], points), 1)
            triangles = 0.6 * triangles + 0.4 * points[:, np.arange(len(best)), heights.argmax(axis=1), None]
        extremes[k] = heights.max()
    return extremes


def _curved_faces(mesh: Mesh, faces: Ints) -> tuple[Ints, Ints]:
    """Those of these faces that have a curved cell, and one such cell for each."""
    assert mesh.maps is not None
    cells, rows = np.full(len(mesh.faces), -1), mesh.cells.rows()
    cells[mesh.cells.values[mesh.maps.curved[rows]]] = rows[mesh.maps.curved[rows]]
    faces = faces[cells[faces] >= 0]
    return faces, cells[faces]


def _fans(mesh: Mesh, faces: Ints) -> tuple[Floats, Ints]:
    triangles, owners = _fan_points(mesh.faces.take(faces))
    return mesh.points.T[:, triangles], owners


def _fan_points(loops: Ragged) -> tuple[Ints, Ints]:
    """Triangles (n, 3) from each loop's first point, and the loop (n,) of each."""
    owners = np.repeat(np.arange(len(loops)), loops.counts - 2)
    seconds = np.arange(len(owners)) + 2 * owners + 1
    return loops.values[np.column_stack([loops.offsets[owners], seconds, seconds + 1])], owners
