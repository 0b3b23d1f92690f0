"""Named surfaces, seen from the cells beside them, and the direction in which a flux through one counts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vempar.mesh.geometry import measure_faces
from vempar.partition import Sharing
from vempar.problem import BoundProblem
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.space.space import VirtualSpace

_ALONG = 1e-6  # the cosine below which a face is parallel to a direction, and so has no side towards it


@dataclass(frozen=True, eq=False)
class Surface:
    """The n sides of a surface's faces that have a cell on this rank.

    Attributes:
        faces: (n,), and sides: (n,) 0 for the cell behind the face, and 1 for that before it.
        shares: (n,) of the face's area: a half where the surface has both its sides.
        weights: (n,) with which the outflow from each side counts in the flux. None if the surface branches
            or winds so that no direction serves all of it.
        direction: in words, for a flux that passes through. None for one that leaves the body.
    """

    faces: Ints
    sides: Ints
    shares: Floats
    weights: Floats | None
    direction: str | None = None


def find_surfaces(space: VirtualSpace, problem: BoundProblem) -> dict[str, Surface]:
    """The problem's boundaries, and then the surfaces that a flux passes through. Collective."""
    inside = space.comm.max(
        np.array([not space.topology.on_boundary[faces].all() for faces in problem.boundaries.values()], int)
    )
    found = {
        name: _surface(space, faces, bool(inner))
        for (name, faces), inner in zip(problem.boundaries.items(), inside, strict=True)
    }
    return found | {
        name: _oriented(space, _surface(space, faces, True)) for name, faces in problem.surfaces.items()
    }


def _surface(space: VirtualSpace, faces: Ints, inner: bool) -> Surface:
    rows, sides = np.nonzero(space.topology.face_sides[faces] >= 0)
    ones = np.ones(len(rows))
    return Surface(faces[rows], sides, 1 / _over_sides(space, faces[rows], ones) if inner else ones, ones)


def _over_sides(space: VirtualSpace, faces: Ints, values: Floats) -> Floats:
    """(n,) the sum of values (n,) over the sides of each face, on whatever ranks, images or twins."""
    totals = space.topology.face_sharing.sum(np.bincount(faces, values, len(space.mesh.faces)) + 0.0)
    totals[space.mesh.twins] = totals[space.mesh.twins].sum(axis=1, keepdims=True)
    return totals[faces]


def _oriented(space: VirtualSpace, surface: Surface) -> Surface:
    if not space.comm.any((surface.shares < 1).any()):  # a periodic side
        return replace(surface, direction="outward")
    for direction, upstream in _directions(space, surface):
        if not space.comm.any((_over_sides(space, surface.faces, upstream + 0.0) != 1).any()):
            return replace(surface, weights=np.where(upstream, 1, -1) * surface.shares, direction=direction)
    return replace(surface, weights=None)


def _directions(space: VirtualSpace, surface: Surface) -> Iterator[tuple[str, Bools]]:
    """Words for a direction, and (n,) the sides from which it leads. Those that users know best are first."""
    mesh, comm = space.mesh, space.comm
    cells = space.topology.face_sides[surface.faces, surface.sides]
    members = {name: np.isin(cells, region) for name, region in mesh.regions.items()}
    counts = comm.sum(np.array([surface.shares.sum(), *(each.sum() for each in members.values())]))
    names = [name for name, count in zip(members, counts[1:], strict=True) if count == counts[0]]
    for name in names:
        others = (other for other in names if not comm.any((members[name] & members[other]).any()))
        into = next(others, None)
        yield f"out of {name}" if into is None else f"from {name} to {into}", members[name]

    measures = measure_faces(mesh.points, mesh.faces.take(surface.faces))
    normals, areas = measures.normals * (1 - 2 * surface.sides[:, None]), measures.areas
    ways = {f"towards +{'xyz'[k]}": normals[:, k] for k in np.argsort(-comm.sum(areas @ np.abs(normals)))}
    spokes = measures.centroids - comm.sum(areas @ measures.centroids) / comm.sum(float(areas.sum()))
    lengths = np.maximum(np.linalg.norm(spokes, axis=1), np.finfo(float).tiny)
    ways["away from its centre"] = np.einsum("nk,nk->n", normals, spokes) / lengths
    for direction, cosines in ways.items():
        if _turn_alike(space, surface, cosines > _ALONG):
            yield direction, cosines > _ALONG


def _turn_alike(space: VirtualSpace, surface: Surface, chosen: Bools) -> bool:
    """Whether these sides are all one side of the surface: no two run along an edge in the same sense."""
    loops = space.mesh.faces.take(surface.faces[chosen])
    ends = np.column_stack([loops.values, loops.values[loops.successors()]])
    ends = np.where(surface.sides[chosen][loops.rows(), None] == 0, ends, ends[:, ::-1])
    # By position, since the two sides of a contact have points of their own.
    keys = (space.mesh.points[ends].reshape(-1, 6) + 0.0).view(np.int64)
    return not space.comm.any(not Sharing(space.comm, keys, repeated=True).owned.all())
