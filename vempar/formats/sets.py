"""Turn the sets of a finite element file, of nodes or of elements' sides, into boundaries and regions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from vempar.formats.raw import RawMesh, gather_groups
from vempar.mesh.adjacency import components
from vempar.runtime.arrays import Bools, Ints, Ragged

FREE_SIDES = -1  # In place of a side's number: all sides of the cell that have no neighbour.
_MOST_NAMES = 8  # in one message


def listing(names: Iterable[object]) -> str:
    """Names for a message: each once, and of many only the first."""
    words = [str(name)[:60] for name in dict.fromkeys(names)]
    more = f" and {len(words) - _MOST_NAMES} more" if len(words) > _MOST_NAMES else ""
    return ", ".join(words[:_MOST_NAMES]) + more


def name_sides(raw: RawMesh, sets: Sequence[tuple[str, Ints, Ints]]) -> None:
    """Add boundaries, each given as a name, cells (n,) and the positions (n,) of the faces in those cells."""
    free = _free_faces(raw) if any((sides == FREE_SIDES).any() for _, _, sides in sets) else None
    named = []
    for name, cells, sides in sets:
        numbered = sides != FREE_SIDES
        named.append((name, raw.cells.values[raw.cells.offsets[cells[numbered]] + sides[numbered]]))
        if free is not None:
            faces = raw.cells.take(cells[~numbered]).values
            named.append((name, faces[free[faces]]))
    _add_boundaries(raw, named)


def name_node_sets(raw: RawMesh, sets: Sequence[tuple[str, Ints]]) -> None:
    """Add a region for each set of points that fills a volume, and a boundary for each that holds faces.

    A set of one point becomes a mark.
    A name that the file gives to cells or faces themselves is left to them.
    """
    if not sets or not len(raw.cells):
        return
    free, corners = _free_faces(raw), _points_of(raw, raw.cells.values)
    regions: list[tuple[str, Ints]] = []
    boundaries: list[tuple[str, Ints]] = []
    ragged: list[tuple[str, Ints]] = []
    for name, members in sets:
        if len(members) < 3:  # Periodic constraints come with thousands of these.
            continue
        inside = np.zeros(len(raw.points), bool)
        inside[members] = True
        inside &= corners
        faces = raw.faces.sum((~inside[raw.faces.values]).astype(np.int64)) == 0
        cells = np.flatnonzero(raw.cells.sum((~faces[raw.cells.values]).astype(np.int64)) == 0)
        if len(cells) and np.array_equal(_points_of(raw, raw.cells.take(cells).values), inside):
            regions.append((name, cells))
            continue
        # An inner face that only spans a corner of the outer ones is not meant. An interface has more points.
        beyond = inside & ~_points_of(raw, np.flatnonzero(faces & free))
        faces &= free | (raw.faces.sum(beyond[raw.faces.values].astype(np.int64)) > 0)
        held = _without_corners_of_curves(raw, np.flatnonzero(faces), inside)
        boundaries.append((name, held))
        ragged += [(name, held)] * bool(len(held) and (inside & ~_points_of(raw, held)).any())
    regions = [(name, cells) for name, cells in regions if name not in raw.regions]
    boundaries = [(name, faces) for name, faces in boundaries if len(faces) and name not in raw.boundaries]
    ragged = [(name, faces) for name, faces in ragged if name not in raw.boundaries]
    raw.regions |= gather_groups(regions)
    _add_boundaries(raw, boundaries)
    idle = [(name, nodes) for name, nodes in sets if name not in raw.boundaries and name not in raw.regions]
    for name, nodes in idle:
        if len(nodes) == 1 and np.isfinite(raw.points[nodes]).all():
            raw.marks.setdefault(name, raw.points[nodes, None].astype(float))
    idle = [(name, nodes) for name, nodes in idle if name not in raw.marks]
    for line, groups in (
        ("sets of nodes name the faces that lie wholly in them", boundaries),
        ("sets of nodes name the cells that lie wholly in them", regions),
        ("left out the nodes that are on no such face, of the sets", ragged),
        ("left out sets of nodes that are curves, or hold no whole face", idle),
    ):
        if groups:
            raw.notes.append(f"{line}: {listing(name for name, _ in groups)}")


def _without_corners_of_curves(raw: RawMesh, faces: Ints, inside: Bools) -> Ints:
    """Those of the faces of a set of points (points,) that it is meant to name.

    A curve holds a face wherever it bends round one. Such a patch has no inner point, and has no more than
    half of the points that the mesh's edges join to it within the set.
    """
    if not len(faces):
        return faces
    size, loops = len(raw.points), raw.faces.take(faces)
    # Two cells each list the face between them.
    _, distinct, copies = np.unique(_codes(loops, size), return_index=True, return_inverse=True)
    loops = loops.take(distinct)
    ends = np.sort([loops.values, loops.values[loops.successors()]], axis=0).astype(np.int64)
    _, first, edges, uses = np.unique(
        ends[0] * size + ends[1], return_index=True, return_inverse=True, return_counts=True
    )
    count, patches = components(np.column_stack([loops.rows(), loops.rows()[first][edges]]), len(loops))
    patches = patches.astype(np.int64)
    on_rim = np.isin(loops.values, ends[:, (uses[edges] == 1) & (ends[0] != ends[1])])
    is_meant = np.isin(np.arange(count), patches[loops.rows()][~on_rim])
    if not is_meant.all():
        links = np.column_stack([raw.faces.values, raw.faces.values[raw.faces.successors()]])
        strands = components(links[inside[links].all(axis=1)], size)[1]
        patch, point = np.divmod(np.unique(patches[loops.rows()] * size + loops.values), size)
        is_meant[patch[2 * np.bincount(patch)[patch] > np.bincount(strands)[strands[point]]]] = True
    return faces[is_meant[patches][copies]]


def _add_boundaries(raw: RawMesh, named: list[tuple[str, Ints]]) -> None:
    """Name copies of the faces, since naming both cells' own would turn an interface into a baffle."""
    named = [(name, faces) for name, faces in named if len(faces)]
    firsts = np.cumsum([len(raw.faces), *(len(faces) for _, faces in named)])
    copies = [(name, np.arange(firsts[k], firsts[k + 1])) for k, (name, _) in enumerate(named)]
    raw.faces = Ragged.concatenate([raw.faces, *(raw.faces.take(faces) for _, faces in named)])
    raw.boundaries = gather_groups([*raw.boundaries.items(), *copies])


def _points_of(raw: RawMesh, faces: Ints) -> Bools:
    return np.bincount(raw.faces.take(faces).values, minlength=len(raw.points)) > 0


def _free_faces(raw: RawMesh) -> Bools:
    """(faces,): whether a face belongs to a cell, and no other cell has one with the same points."""
    codes = _codes(raw.faces, len(raw.points))[raw.cells.values]
    _, same, uses = np.unique(codes, return_inverse=True, return_counts=True)
    free = np.zeros(len(raw.faces), bool)
    free[raw.cells.values] = uses[same] == 1
    return free


def _codes(loops: Ragged, points: int) -> NDArray[np.uint64]:
    """(loops,) equal for those with the same points."""
    codes = np.random.default_rng(0).integers(2**64, size=points, dtype=np.uint64)[loops.values]
    codes[loops.values == loops.values[loops.successors()]] = 0  # A collapsed hexahedron repeats points.
    return loops.sum(codes)
