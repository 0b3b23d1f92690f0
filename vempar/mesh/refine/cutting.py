"""Cut cells by several planes each, in rounds.

Neighbours whose planes agree on their common edges and faces, as boxes do, are cut in the same round.
Otherwise one waits, and can then snap its plane to the points that the other has made.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.mesh.geometry import plane_axes, unit
from vempar.mesh.images import point_keys
from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import cell_arrays
from vempar.mesh.refine.sections import crossings, cut_together, traces
from vempar.mesh.refine.snapping import Planes, snap
from vempar.mesh.refine.surfaces import Surfaces
from vempar.mesh.topology import canonical_loops, face_keys
from vempar.partition import Sharing
from vempar.partition.keys import scramble
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.errors import InputError

_THINNEST = 0.4  # a plane leaves a piece alone that it enters less deeply than this, compared with the cell
# What a plane is changed by after each failure: a shift in depths, and the slopes along two directions.
_RETRIES = np.array([[0, 0, 0], [0.37, 0, 0], [-0.37, 0, 0], [0.1, 0.31, 0.17], [0, 30, 1], [0, 1, 30]])


@dataclass(frozen=True)
class Cuts:
    """K planes for each of B cells. Each in turn cuts the pieces that the earlier ones have left.

    Attributes:
        normals, anchors: (3, B, K) a unit normal, or zero for no plane, and a point of the plane.
        firm, rigid: (B, K) as for `snap`.
    """

    normals: Floats
    anchors: Floats
    firm: Bools
    rigid: Bools


def apply_cuts(mesh: Mesh, cells: Ints, cuts: Cuts) -> tuple[Mesh, Ints]:
    """The mesh with these distinct cells (B,) cut, and each cell's parent, ascending. Collective."""
    if mesh.comm.any(len(mesh.twins)):
        raise InputError("a mesh cannot be refined once its contacts have been opened")
    count = cuts.firm.shape[1]
    whole = Surfaces(mesh, cells)
    depths = np.column_stack(
        [_depths(whole, cuts.normals[..., k], cuts.anchors[..., k]) for k in range(count)]
    )
    # For each cell as it is now: its parent, its row of cuts, the next of those, and how often that failed.
    parents = np.arange(len(mesh.cells))
    rows, turns, failures = np.zeros((3, len(parents)), np.int64)
    turns[:], rows[cells], turns[cells] = count, np.arange(len(cells)), 0
    current = mesh
    while True:
        exhausted = failures == len(_RETRIES)
        turns[exhausted], failures[exhausted] = turns[exhausted] + 1, 0
        _skip_misses(current, cuts, depths, rows, turns)
        pending = np.flatnonzero(turns < count)
        if not mesh.comm.any(len(pending)):
            return _finished(mesh, current, parents), parents

        planes, found = _planes(
            Surfaces(current, pending), cuts, rows[pending], turns[pending], failures[pending]
        )
        failures[pending[~found]] += 1
        pending, planes = pending[found], planes.take(found)
        waiting, failed = _conflicts(Surfaces(current, pending), planes, turns[pending])
        while True:
            failures[pending[failed]] += 1
            pending, planes = pending[~(waiting | failed)], planes.take(~(waiting | failed))
            current, sources, failed = cut_together(current, pending, planes)
            waiting = failed
            if not mesh.comm.any(failed.any()):
                break
        turns[pending], failures[pending] = turns[pending] + 1, 0
        parents, rows, turns, failures = parents[sources], rows[sources], turns[sources], failures[sources]


def _depths(surfaces: Surfaces, normals: Floats, anchors: Floats) -> Floats:
    """(B,) how far each cell reaches to both sides of its plane: negative if the plane misses it."""
    lowest, highest = surfaces.span(surfaces.heights(normals, anchors))
    return np.minimum(-lowest, highest)


def _skip_misses(mesh: Mesh, cuts: Cuts, depths: Floats, rows: Ints, turns: Ints) -> None:
    """Advance each cell's turn to the next plane that runs well through it."""
    for turn in range(depths.shape[1]):
        cells = np.flatnonzero(turns == turn)
        own = rows[cells]
        reach = _depths(Surfaces(mesh, cells), cuts.normals[:, own, turn], cuts.anchors[:, own, turn])
        turns[cells[reach <= _THINNEST * depths[own, turn].clip(min=0)]] += 1


def _planes(surfaces: Surfaces, cuts: Cuts, rows: Ints, turns: Ints, failures: Ints) -> tuple[Planes, Bools]:
    normals, anchors = cuts.normals[:, rows, turns], cuts.anchors[:, rows, turns]
    if failures.any():
        shifts, *slopes = _RETRIES[failures].T
        middles = np.array([np.mean(surfaces.span(along), axis=0) for along in surfaces.places])
        anchors = np.where(
            np.any(slopes, axis=0), middles, anchors + shifts * _depths(surfaces, normals, anchors) * normals
        )
        turned = unit(normals + np.einsum("ab,aib->ib", slopes, plane_axes(normals)))
        normals = np.where(np.any(slopes, axis=0), turned, normals)
    return snap(surfaces, normals, anchors, cuts.firm[rows, turns] | (failures > 0), cuts.rigid[rows, turns])


def _conflicts(surfaces: Surfaces, planes: Planes, turns: Ints) -> tuple[Bools, Bools]:
    """Which cells (B,) must wait for another, and which disagree with their own image. Collective."""
    mesh = surfaces.mesh
    # Early cuts go first, being the largest. Among those a hash decides, which keeps chains of waiting short.
    lots = (scramble(mesh.cell_ids[surfaces.cells]) >> np.uint64(8)).astype(np.int64)
    priorities = lots - (turns << 56)
    waiting, failed = np.zeros((2, len(surfaces)), bool)

    def contest(cells: Ints, keys: Ints, claims: Floats, slack: Floats) -> None:
        sharing = Sharing(mesh.comm, keys, repeated=True)
        first = priorities[cells] == sharing.max(priorities[cells])
        winning, least = sharing.max(np.column_stack([np.where(first, claims, -np.inf), -slack])).T
        differs = abs(claims - winning) > -least
        waiting[cells[differs & ~first]] = failed[cells[differs & first]] = True

    cells, ends, fractions, slack = crossings(surfaces, planes)
    contest(cells, point_keys(mesh, ends), fractions, slack)
    sides, marks = traces(surfaces, planes)
    places = np.arange(len(marks)) - surfaces.corners.offsets[surfaces.corner_sides]
    patterns = surfaces.corners.sum(scramble(3 * places + marks))[sides] >> np.uint64(11)
    keys = face_keys(replace(mesh, faces=mesh.faces.take(surfaces.faces[sides])))
    contest(surfaces.side_cells[sides], keys, patterns.astype(float), np.zeros(len(sides)))
    return waiting, failed


def _finished(mesh: Mesh, cut: Mesh, parents: Ints) -> Mesh:
    """The cut mesh with canonical loops, and with all that cells inherit from those of the first."""
    faces, flips = canonical_loops(cut.faces)
    children = np.bincount(parents, minlength=len(mesh.cells))
    levels = (children > 1).astype(np.int64) + (0 if mesh.levels is None else mesh.levels)
    inherited = cell_arrays(mesh, parents)
    inherited.update(cell_ids=cut.cell_ids, origins=mesh.source_ids[parents], levels=levels[parents])
    return replace(
        cut,
        faces=faces,
        signs=(cut.signs * flips[cut.cells.values]).astype(np.int8),
        regions={name: np.flatnonzero(np.isin(parents, members)) for name, members in mesh.regions.items()},
        **inherited,
    )
