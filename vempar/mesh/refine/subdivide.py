"""Put points on edges and chords across faces, in every copy and image of them.

Copies of a face keep listing their points alike, though no longer from the lowest.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from vempar.mesh.images import new_point_ids, point_keys
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import face_keys
from vempar.partition import Communicator, Sharing
from vempar.partition.route import Route
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged


def split_edges(mesh: Mesh, ends: Ints, fractions: Floats) -> Mesh:
    """With a new point on each edge (n, 2), a fraction (n,) of the way from its lower end. Collective.

    An edge may stand several times, on any ranks, with one fraction up to rounding.
    """
    count, tails = len(mesh.points), mesh.faces.values
    touched = _anywhere(mesh, ends)[tails]
    following = mesh.faces.successors()
    corners = np.flatnonzero(touched & touched[following])
    pairs = np.sort(np.column_stack([tails[corners], tails[following[corners]]]), axis=1)
    codes, first, edge_of_corner = np.unique(pairs @ [count, 1], return_index=True, return_inverse=True)
    keys, along = point_keys(mesh, pairs[first]), np.zeros(len(codes))
    np.maximum.at(along, np.searchsorted(codes, ends @ [count, 1]), fractions)
    along = _sharing(mesh, keys).max(along)

    cut = np.flatnonzero(along)
    ids = new_point_ids(mesh, sorted_places(mesh.comm, keys[cut]), pairs[first[cut], 0])
    cut = cut[np.argsort(ids)]
    low, high = mesh.points[pairs[first[cut]].T]
    new_point = np.full(len(codes), -1)
    new_point[cut] = count + np.arange(len(cut))
    inserted = new_point[edge_of_corner]
    corners, inserted = corners[inserted >= 0], inserted[inserted >= 0]
    offsets = mesh.faces.offsets + np.searchsorted(corners, mesh.faces.offsets)
    return replace(
        mesh,
        points=np.concatenate([mesh.points, low + along[cut, None] * (high - low)]),
        point_ids=np.concatenate([mesh.point_ids, np.sort(ids)]),
        faces=Ragged(offsets, np.insert(tails, corners + 1, inserted)),
    )


def split_faces(mesh: Mesh, chords: Ints) -> Mesh:
    """With faces divided along chords (n, 2), given as positions in ``faces.values``. Collective.

    Chords neither cross nor share an end, but one may stand several times. Parts take their face's place.
    """
    faces = mesh.faces
    touched = _anywhere(mesh, faces.values[chords])[faces.values]
    near = np.flatnonzero(faces.sum(touched.astype(np.int32)) > 1)
    corners = faces.positions(near)
    rows = corners.rows()
    steps = np.zeros(len(rows), np.int64)  # from a corner to the other end of its chord
    steps[np.searchsorted(corners.values, chords)] = chords[:, ::-1] - chords
    ends = np.flatnonzero(touched[corners.values])
    names = face_keys(replace(mesh, faces=corners.with_values(faces.values[corners.values])))
    sharing = _sharing(mesh, np.column_stack([names[rows[ends]], ends - corners.offsets[rows[ends]]]))
    steps[ends] = sharing.max(steps[ends].clip(min=0)) + sharing.min(steps[ends].clip(max=0))

    # Walk along the edges, and turn into every chord that is met.
    ends = np.flatnonzero(steps)
    entered = np.arange(len(rows))
    entered[ends] = len(rows) + np.arange(len(ends))
    loops = cycles(np.concatenate([entered[corners.successors()], ends + steps[ends]]))
    starts = np.concatenate([corners.values, corners.values[ends]])
    parts = loops.with_values(faces.values[starts[loops.values]])

    counts = np.ones(len(faces), np.int64)
    counts[near] = np.bincount(rows[loops.values[loops.offsets[:-1]]], minlength=len(near))
    children = Ragged.from_counts(counts, np.arange(counts.sum()))
    sources = children.rows()
    sources[children.take(near).values] = len(faces) + np.arange(len(parts))
    sides = children.take(mesh.cells.values)
    return replace(
        mesh,
        faces=Ragged.concatenate([faces, parts]).take(sources),
        cells=Ragged(sides.offsets[mesh.cells.offsets], sides.values),
        signs=np.repeat(mesh.signs, sides.counts),
        boundaries={name: children.take(members).values for name, members in mesh.boundaries.items()},
    )


def components(count: int, tails: Ints, heads: Ints) -> Ints:
    """(count,) each node's component in the graph with these links, numbered in order of first nodes."""
    links = sparse.coo_array((np.ones(len(tails), bool), (tails, heads)), shape=(count, count))
    return csgraph.connected_components(links, directed=False)[1].astype(np.int64)


def cycles(following: Ints) -> Ragged:
    """The cycles of a permutation, each from its lowest member, and in the order of those."""
    labels = components(len(following), np.arange(len(following)), following)
    _, members, counts = np.unique(labels, return_index=True, return_counts=True)
    loops = Ragged.from_counts(counts, np.empty(len(following), np.int64))
    places, ends = loops.offsets[:-1], loops.offsets[1:]
    while len(places):
        loops.values[places] = members
        going = places + 1 < ends
        places, ends, members = places[going] + 1, ends[going], following[members[going]]
    return loops


def sorted_places(comm: Communicator, keys: Ints) -> Ints:
    """(n,) the place of each key (n, 2) among the distinct ones of all ranks, in order. Collective."""
    width = comm.max(int(keys[:, 0].max(initial=0))) // comm.size + 1
    route = Route(comm, keys[:, 0] // width)
    received = route.send(keys)
    order = np.lexsort(received.T[::-1])
    fresh = np.ones(len(order), bool)
    fresh[1:] = np.diff(received[order], axis=0).any(axis=1)
    places = np.empty(len(order), np.int64)
    places[order] = comm.exscan(int(fresh.sum())) + np.cumsum(fresh) - 1
    return route.reply(places)


def _sharing(mesh: Mesh, keys: Ints) -> Sharing:
    return Sharing(mesh.comm, keys, repeated=len(mesh.periods) > 0)


def _anywhere(mesh: Mesh, points: Ints) -> Bools:
    """(points,) which are among these on any rank, or are images of such. Collective."""
    listed = np.zeros(len(mesh.points), bool)
    listed[points] = True
    return _sharing(mesh, point_keys(mesh, np.arange(len(listed))[:, None])).max(listed)
