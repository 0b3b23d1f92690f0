"""Where a solution may be singular: on edges at which the boundary, its condition or the material turns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.mesh.geometry import cross, dot, measure_faces, norm, unit
from vempar.problem import BoundProblem
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.space.space import VirtualSpace

_FLAT = 0.1  # radians: a surface that turns by less, as between curved cells, counts as smooth
_STRAIGHT = 0.5  # radians: where a singular line turns by more, it has a corner
_CONTRAST = 0.05  # a smaller relative jump of K bends the solution too little to matter
_BETWEEN_MATERIALS = 0.6  # a guess, since the true exponent may be anything from 0 to 2
_INSIDE = 1e-4  # of the way from a face to its cell's centroid


@dataclass(frozen=True, eq=False)
class Suspects:
    """The edges and points of a space at which u may behave like a power of the distance.

    Attributes:
        edges: (edges,) the power, or infinity.
        points: (points,) the least of those of the point's edges.
        corners: (points,) whether a line of such edges turns or branches there.
    """

    edges: Floats
    points: Floats
    corners: Bools

    @classmethod
    def of(cls, space: VirtualSpace, problem: BoundProblem) -> Suspects:
        """Collective."""
        mesh, topology = space.mesh, space.topology
        powers = _edge_powers(space, problem)
        edges = np.flatnonzero(np.isfinite(powers))
        ends = topology.edges[edges]
        least = np.full(len(mesh.points), np.inf)
        np.minimum.at(least, ends, powers[edges, None])
        least = topology.point_sharing.min(least)

        # The unit vectors along a line's two edges cancel, unless it turns.
        tangents = unit(np.subtract(*mesh.points[ends.T]).T).T
        counted = topology.edge_sharing.owned[edges, None] & (powers[edges, None] < 1.5 * least[ends])
        sums = np.zeros((len(mesh.points), 4))
        for end, sign in enumerate((1, -1)):
            rows = np.column_stack([sign * tangents, np.ones(len(edges))])
            np.add.at(sums, ends[:, end], counted[:, end, None] * rows)
        sums = topology.point_sharing.sum(sums)
        return cls(powers, least, sums[:, 3] + (norm(sums[:, :3].T) > _STRAIGHT) > 2)


def _edge_powers(space: VirtualSpace, problem: BoundProblem) -> Floats:
    """(edges,) π / ω in a wedge of angle ω, and half of that if u is held on just one of its sides."""
    mesh, topology = space.mesh, space.topology
    labels, held = np.zeros((2, len(mesh.faces)), np.int64)
    for label, condition in enumerate(problem.conditions, 1):
        if condition.kind != "contact":
            labels[condition.faces], held[condition.faces] = label, condition.holds
    labels, walls = topology.face_sharing.max(labels), topology.on_boundary.copy()
    walls[mesh.twins] = True
    inner = ~walls & ((labels > 0) | _between_materials(space, problem))
    faces = np.flatnonzero((walls | inner) & topology.face_sharing.owned)

    corners = mesh.faces.positions(faces)
    of_corner, edges = faces[corners.rows()], topology.face_edges.values[corners.values]
    with space.working_alone():
        inwards, normals = _frames(space, faces)
    marks = [
        np.ones(len(edges)),
        inner[of_corner],
        held[of_corner],
        labels[of_corner],
        labels[of_corner] ** 2,
    ]
    sums = np.zeros((len(topology.edges), 11))
    np.add.at(sums, edges, np.column_stack([*inwards, *(normals * ~inner[of_corner]), *marks]))
    inwards, normals, (count, inside, holding, first, second) = np.split(
        topology.edge_sharing.sum(sums).T, [3, 6]
    )

    turn = 2 * np.arcsin(np.minimum(norm(inwards) / 2, 1))
    angles = np.pi + np.where(dot(inwards, normals) < 0, -turn, turn)
    powers = np.pi / np.maximum(angles, _FLAT) / np.where(holding == 1, 2, 1)
    powers[(inside > 0) | (count != 2)] = _BETWEEN_MATERIALS
    straight = (count == 2) & (inside != 1) & (turn < _FLAT)
    # An interface that meets a flat wall squarely goes on in its mirror image.
    mirrored = (count == 3) & (inside == 1) & (norm(inwards + normals / 2) < _FLAT)
    smooth = (straight | mirrored) & (first**2 == 2 * second)
    return np.where(smooth | (count == 0), np.inf, powers)


def _frames(space: VirtualSpace, faces: Ints) -> tuple[Floats, Floats]:
    """At the middle of each edge of these faces, true unit vectors (3, corners): into the face, and out."""
    mesh, topology = space.mesh, space.topology
    loops = mesh.faces.take(faces)
    tails, rows = mesh.points[loops.values].T, loops.rows()
    along = tails[:, loops.successors()] - tails
    inwards = cross(measure_faces(mesh.points, loops).normals[rows].T, along)
    if mesh.maps and len(faces):
        J = mesh.maps.jacobians(topology.face_cells[faces][rows], (tails + along / 2)[:, :, None])[..., 0]
        along, inwards = (np.einsum("ijb,jb->ib", J, each) for each in (along, inwards))
    normals = unit(cross(along, inwards))
    return unit(cross(normals, along)), normals * topology.face_signs[faces][rows]


def _between_materials(space: VirtualSpace, problem: BoundProblem) -> Bools:
    """(faces,) whether K jumps across the face."""
    mesh, K = space.mesh, problem.diffusion
    cells, faces = mesh.cells.rows(), mesh.cells.values
    with space.working_alone():
        if K.varies and len(cells):
            middles = measure_faces(mesh.points, mesh.faces).centroids[faces]
            centres = (mesh.cells.sum(middles) / mesh.cells.counts[:, None])[cells]
            values = K.at(cells, (middles + _INSIDE * (centres - middles)).T[:, :, None])[..., 0]
        else:
            values = K.in_cells(cells)
    values = values.reshape(9 if K.tensor else 1, len(cells)).T
    sums = np.zeros((len(mesh.faces), values.shape[1] + 1))
    np.add.at(sums, faces, np.column_stack([mesh.signs[:, None] * values, np.abs(values).max(axis=1) / 2]))
    sums = space.topology.face_sharing.sum(sums)
    return np.abs(sums[:, :-1]).max(axis=1) > _CONTRAST * sums[:, -1]
