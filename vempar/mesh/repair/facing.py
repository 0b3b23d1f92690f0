"""Find unshared faces that lie against each other, and would pass for boundary."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.mesh.geometry import FaceMeasures, cross, dot, norm, unit
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import cells_of_sides, outer_sides
from vempar.mesh.repair.precision import rounding_allowances
from vempar.mesh.repair.search import points_in_boxes
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged

_OPPOSITE = 0.7  # the least cosine between one normal and the reverse of the other: about 45 degrees
_INSET = 0.15  # how far along its two edges a corner's sample lies: clear of them, yet inside the face
_CLOSE = 0.1  # in radii: as far as a hanging node strays when it is moved onto a well-resolved curved surface
_DEPTH = 0.35  # in radii: how far from a face another is looked for, and such a sample rises at that angle


@dataclass(frozen=True)
class Facing:
    """Points of one unshared side, the guest, that lie over another with the opposite normal, the host.

    Attributes:
        hosts, guests: (n,) sides.
        touching: (n,) whether rounding and the warp of the two faces explain the distance between them.
        close: (n,) whether they do, or at least all of the guest is near the host's plane.
    """

    hosts: Ints
    guests: Ints
    touching: Bools
    close: Bools


def find_facing(mesh: Mesh, measures: FaceMeasures) -> Facing:
    sides = outer_sides(mesh)
    faces = mesh.cells.values[sides]
    loops = mesh.faces.take(faces)
    means, radii, warps = measures.means[faces], measures.radii[faces], measures.warps[faces]
    own_normals = unit(measures.area_vectors[faces].T)
    normals = own_normals * mesh.signs[sides]
    samples, sampled = _corner_samples(mesh.points, loops, own_normals)

    frames = np.stack([*_along_longest_edge(mesh.points, loops, normals), normals])
    spokes = (mesh.points[loops.values] - means[loops.rows()]).T
    extents = [np.abs(dot(spokes, axis[:, loops.rows()])) for axis in frames]
    reaches = np.maximum.reduceat(np.stack(extents), loops.offsets[:-1], axis=1)
    reaches[2] += _DEPTH * radii
    hosts, hits = _search(samples, normals[:, sampled], means, frames, reaches)

    guests = sampled[hits]
    keep = cells_of_sides(mesh, sides[hosts]) != cells_of_sides(mesh, sides[guests])
    keep[keep] = _over_face(
        mesh.points, loops.take(hosts[keep]), own_normals[:, hosts[keep]], samples[hits[keep]]
    )
    hosts, guests, samples = hosts[keep], guests[keep], samples[hits[keep]]
    heights = dot((samples - means[hosts]).T, normals[:, hosts])
    slack = rounding_allowances(mesh, np.maximum(radii[hosts], radii[guests])) if len(hosts) else 0
    touching = np.abs(heights) <= slack + 2 * (warps[hosts] + warps[guests])
    corners = loops.take(guests)
    over = hosts[corners.rows()]
    far = np.abs(dot((mesh.points[corners.values] - means[over]).T, normals[:, over])) > _CLOSE * radii[over]
    close = touching | (corners.sum(far.astype(np.int64)) == 0)
    return Facing(sides[hosts], sides[guests], touching, close)


def _corner_samples(points: Floats, loops: Ragged, normals: Floats) -> tuple[Floats, Ints]:
    """A point (n, 3) inside each clearly convex corner, and its face (n,). A centroid may miss the face."""
    following, rows = loops.successors(), loops.rows()
    corners = points[loops.values[following]]
    back, ahead = points[loops.values] - corners, points[loops.values[following[following]]] - corners
    turns = dot(cross(ahead.T, back.T), normals[:, rows])
    clear = turns > 0.05 * np.maximum.reduceat(turns, loops.offsets[:-1])[rows]
    return (corners + _INSET * (back + ahead))[clear], rows[clear]


def _along_longest_edge(points: Floats, loops: Ragged, normals: Floats) -> Floats:
    """Axes (2, 3, faces) in which a long, thin face has a tight box."""
    edges = (points[loops.values[loops.successors()]] - points[loops.values]).T
    longest = np.lexsort((norm(edges), loops.rows()))[loops.offsets[1:] - 1]
    across = unit(cross(normals, edges[:, longest]))
    return np.stack([cross(across, normals), across])


def _search(
    samples: Floats, normals: Floats, means: Floats, frames: Floats, reaches: Floats
) -> tuple[Ints, Ints]:
    """Pairs (face, sample). With the normal as three more coordinates, most searches end at once."""
    scale = np.ptp(samples, axis=0).max()
    axes = np.zeros((len(means), 4, 6))
    axes[:, :3, :3], axes[:, 3, 3:] = frames.transpose(2, 0, 1), frames[2].T
    return points_in_boxes(
        np.hstack([samples, scale * normals.T]),
        np.hstack([means, -scale * frames[2].T]),
        axes,
        np.column_stack([*reaches, np.full(len(means), scale * (1 - _OPPOSITE))]),
        clustered=True,
    )


def _over_face(points: Floats, loops: Ragged, normals: Floats, samples: Floats) -> Bools:
    """Whether each loop, seen along its normal, winds round its sample or passes through it."""
    rows = loops.rows()
    rays = (points[loops.values] - samples[rows]).T
    rays -= normals[:, rows] * dot(rays, normals[:, rows])
    following = rays[:, loops.successors()]
    angles = np.arctan2(dot(cross(rays, following), normals[:, rows]), dot(rays, following))
    return loops.sum(np.where(np.abs(angles) > np.pi - 1e-6, np.pi, angles)) > 1
