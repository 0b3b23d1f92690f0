"""Give each rank's cells the points and faces that matching has made."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.mesh.geometry import measure_faces
from vempar.mesh.images import IMAGES, new_point_ids
from vempar.mesh.matching.surface import faces_at, turned
from vempar.mesh.matching.wireframe import without_repeats
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import group_rows, replace_faces
from vempar.mesh.repair.precision import noise
from vempar.mesh.repair.warped import split_warped_faces
from vempar.mesh.topology import canonical_loops, face_keys
from vempar.partition import Sharing, keys
from vempar.runtime.arrays import Floats, Ints, Ragged

_PLANAR = 1e-11  # in radii


@dataclass(frozen=True)
class Edit:
    """Changes to a mesh's surface, in global ids.

    Attributes:
        periods: (periods, 3) those of the edited mesh.
        ids, positions: (n,) ascending and (n, 3), all points of the edited surface.
        old_ids, new_ids: (m,) ascending, the points that it had, and (m,) what becomes of them.
        edges: (edges, 2) the old ids, lower first, of the edges that gain points.
        inserted: for each of them the new ids of these, in order.
        tiles: loops of new ids, that take the place of the faces that are cut.
        ranks, faces: (tiles,) the rank that holds that face, and its index there.
        turns: (tiles,) -1 where the tile turns against it, else 1.
    """

    periods: Floats
    ids: Ints
    positions: Floats
    old_ids: Ints
    new_ids: Ints
    edges: Ints
    inserted: Ragged
    tiles: Ragged
    ranks: Ints
    faces: Ints
    turns: Ints


def apply_edit(mesh: Mesh, edit: Edit, names: dict[str, Ints] | None = None) -> Mesh:
    """The edited mesh, in which faces with the same points are one. Collective.

    Args:
        names: name to the `face_keys` (n, 2) of new faces that get it.
    """
    at = np.minimum(np.searchsorted(mesh.point_ids, edit.old_ids), len(mesh.points) - 1)
    held = mesh.point_ids[at] == edit.old_ids if len(mesh.points) else np.zeros(len(at), bool)
    ids = mesh.point_ids.astype(np.int64) * (IMAGES if len(edit.periods) else 1)
    ids[at[held]] = edit.new_ids[held]
    on_surface = np.zeros(len(ids), bool)
    on_surface[at[held]] = True
    touched = np.flatnonzero(faces_at(mesh, on_surface))
    old_loops = mesh.faces.take(touched)
    old_warp = float(measure_faces(mesh.points, old_loops).warps.max(initial=0))
    loops, parents, turns = _new_loops(mesh, edit, ids, touched)

    point_ids = np.union1d(ids, loops.values)
    renumbered = np.searchsorted(point_ids, ids)
    points = np.empty((len(point_ids), 3))
    points[renumbered] = mesh.points
    placed = np.intersect1d(edit.ids, loops.values)
    points[np.searchsorted(point_ids, placed)] = edit.positions[np.searchsorted(edit.ids, placed)]
    loops, flips = canonical_loops(loops.with_values(np.searchsorted(point_ids, loops.values)))
    faces = mesh.faces.with_values(renumbered[mesh.faces.values])
    mesh = replace(mesh, points=points, point_ids=point_ids, faces=faces, periods=edit.periods)
    mesh, new = _splice(mesh, touched, loops, parents, (turns * flips).astype(np.int8))

    own_keys, boundaries = face_keys(mesh, faces=new), dict(mesh.boundaries)
    for name, named in (names or {}).items():
        found = new[find_rows(named, own_keys) >= 0]
        boundaries[name] = np.union1d(boundaries.get(name, found), found)
    return _flatten(replace(mesh, boundaries=boundaries), new, own_keys, mesh.comm.max(old_warp))


def find_rows(table: Ints, rows: Ints) -> Ints:
    """(n,) where each of the rows (n, k) first stands in the table (m, k), or -1."""
    first, groups = keys.group_rows(np.vstack([table, rows]))
    found = first[groups[len(table) :]]
    return np.where(found < len(table), found, -1)


def _new_loops(mesh: Mesh, edit: Edit, ids: Ints, faces: Ints) -> tuple[Ragged, Ints, Ints]:
    """Loops of new ids that replace these faces, each one's face, and -1 where it turns against that."""
    own = np.flatnonzero(edit.ranks == mesh.comm.rank)
    whole = np.setdiff1d(faces, edit.faces[own])
    loops = mesh.faces.take(whole)
    tails, heads = mesh.point_ids[loops.values], mesh.point_ids[loops.values[loops.successors()]]
    loops = loops.with_values(ids[loops.values])
    if len(edit.edges):
        edges = find_rows(edit.edges, np.column_stack([np.minimum(tails, heads), np.maximum(tails, heads)]))
        corners = np.flatnonzero(edges >= 0)
        added = turned(edit.inserted.take(edges[corners]), tails[corners] > heads[corners])
        corners = corners[added.rows()]
        counts = loops.counts + np.bincount(loops.rows()[corners], minlength=len(loops))
        loops = Ragged.from_counts(counts, np.insert(loops.values, corners + 1, added.values))
    loops = Ragged.concatenate([without_repeats(loops), edit.tiles.take(own)])
    parents, turns = np.append(whole, edit.faces[own]), np.append(np.ones_like(whole), edit.turns[own])
    kept = np.flatnonzero(loops.counts >= 3)
    return loops.take(kept), parents[kept], turns[kept]


def _splice(mesh: Mesh, old: Ints, loops: Ragged, parents: Ints, flips: Ints) -> tuple[Mesh, Ints]:
    """Replace the old faces by the canonical loops, and say which faces these have become.

    It may write into ``mesh.faces``.
    """
    names = np.column_stack(
        [loops.values[loops.offsets[:-1]], loops.sum(keys.scramble(loops.values)).view(np.int64)]
    )
    first, kinds = keys.group_rows(names)
    if len(first) == len(loops) and np.array_equal(parents, old):
        places = mesh.faces.positions(old)
        if np.array_equal(places.counts, loops.counts):  # as for sides that match: no array changes its shape
            mesh.faces.values[places.values] = loops.values
            turns = np.ones(len(mesh.faces), np.int8)
            turns[old] = flips
            return replace(mesh, signs=mesh.signs * turns[mesh.cells.values]), old
    kept = np.delete(np.arange(len(mesh.faces)), old)
    faces = Ragged.concatenate([mesh.faces.take(kept), loops.take(first)])
    heirs = group_rows(np.append(kept, parents), np.arange(len(kept) + len(loops)), len(mesh.faces))
    flips = np.append(np.ones(len(kept), np.int8), flips)[heirs.values]
    heirs = heirs.with_values(np.append(np.arange(len(kept)), len(kept) + kinds)[heirs.values])
    return replace_faces(mesh, faces, heirs, flips), np.arange(len(kept), len(faces))


def _flatten(mesh: Mesh, faces: Ints, names: Ints, old_warp: float) -> Mesh:
    """Split those of these faces, with these keys, that snapping has bent more than any was before."""
    comm, measures = mesh.comm, measure_faces(mesh.points, mesh.faces.take(faces))
    allowed = max(2 * old_warp, 8 * noise(measures.means) if len(faces) else 0)
    bent = measures.warps > np.maximum(allowed, _PLANAR * measures.radii)
    if not comm.any(bent.any()):
        return mesh
    sharing = Sharing(comm, names, repeated=True)
    bent = sharing.max(bent.astype(np.int8)) > 0
    counted = bent & sharing.owned
    numbers = sharing.from_owner(comm.exscan(int(counted.sum())) + np.cumsum(counted) - 1)[bent]
    ids = np.append(
        mesh.point_ids, new_point_ids(mesh, numbers, mesh.faces.values[mesh.faces.offsets[faces[bent]]])
    )
    if not bent.any():
        return mesh
    chosen = np.zeros(len(mesh.faces), bool)
    chosen[faces[bent]] = True
    split = split_warped_faces(mesh, measure_faces(mesh.points, mesh.faces), chosen)
    order = np.argsort(ids)
    loops, flips = canonical_loops(split.faces.with_values(np.argsort(order)[split.faces.values]))
    signs = (split.signs * flips[split.cells.values]).astype(np.int8)
    return replace(
        split,
        points=split.points[order],
        point_ids=ids[order],
        faces=loops,
        signs=signs,
        repairs=mesh.repairs,
    )
