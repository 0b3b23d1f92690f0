"""Change a mesh's points and faces while its cells and names follow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from vempar.mesh.checks import position
from vempar.mesh.mesh import Mesh
from vempar.partition.keys import scramble
from vempar.runtime.arrays import Bools, Ints, Ragged

_NAMES_SHOWN = 6  # a polycrystal has thousands of regions


def noted(mesh: Mesh, line: str) -> Mesh:
    return replace(mesh, repairs=(*mesh.repairs, line))


def warned(mesh: Mesh, line: str) -> Mesh:
    return replace(mesh, warnings=(*mesh.warnings, line))


def counted(number: int | np.integer, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def near_face(mesh: Mesh, face: int | np.integer) -> str:
    return f"near {position(mesh.points[mesh.faces[face]].mean(axis=0))}"


def cells_of_sides(mesh: Mesh, sides: Ints) -> Ints:
    return np.searchsorted(mesh.cells.offsets, sides, side="right") - 1


def name_cells(mesh: Mesh, sides: Ints) -> str:
    """Such as "cells 3 and 8 near (0, 1, 0.5)", the place being that of the first side."""
    *others, last = map(str, np.sort(mesh.cell_ids[cells_of_sides(mesh, sides[:4])]))
    cells = f"cells {', '.join(others)} and {last}" if others else f"cell {last}"
    return f"{cells} {near_face(mesh, mesh.cells.values[sides[0]])}"


def regions_of(mesh: Mesh, cells: Ints) -> str:
    """Such as "regions 'a', 'b'" for those that hold any of these cells, or "" if none does."""
    chosen = np.zeros(len(mesh.cells), bool)
    chosen[cells] = True
    names = [repr(name) for name, members in mesh.regions.items() if chosen[members].any()]
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return f"region{'s' * (len(names) > 1)} {', '.join(names[:_NAMES_SHOWN])}{more}" if names else ""


def name_with_regions(mesh: Mesh, cells: Ints) -> str:
    """Such as "cell 3 (region 'a') and cell 8", for a few cells."""
    named = ((mesh.cell_ids[cell], regions_of(mesh, np.array([cell]))) for cell in np.unique(cells))
    return " and ".join(f"cell {cell} ({regions})" if regions else f"cell {cell}" for cell, regions in named)


def face_uses(mesh: Mesh) -> Ints:
    """(faces,): how many cells list each."""
    return np.bincount(mesh.cells.values, minlength=len(mesh.faces))


def outer_sides(mesh: Mesh) -> Ints:
    """The sides that no other cell shares."""
    return np.flatnonzero(face_uses(mesh)[mesh.cells.values] == 1)


def named_faces(mesh: Mesh) -> Bools:
    named = np.zeros(len(mesh.faces), bool)
    for faces in mesh.boundaries.values():
        named[faces] = True
    return named


def components(count: int, one: Ints, other: Ints) -> Ints:
    """(count,): the connected part, numbered from 0, of each node of the graph with these links."""
    graph = coo_array((np.ones(len(one), bool), (one, other)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def group_rows(rows: Ints, values: Ints, count: int) -> Ragged:
    """Put each value in its row, keeping their order."""
    return Ragged.from_counts(np.bincount(rows, minlength=count), values[np.argsort(rows, kind="stable")])


def keep_values(rows: Ragged, keep: Bools) -> Ragged:
    return Ragged(np.append(0, np.cumsum(keep))[rows.offsets], rows.values[keep])


def point_codes(points: Ints, salt: int = 1) -> NDArray[np.uint64]:
    """Well-mixed 64-bit codes, whose wrapping sums tell sets apart without sorting them."""
    return scramble(np.arange(points.max(initial=0) + 1) + (salt << 48))[points]


def edge_keys(mesh: Mesh, loops: Ragged) -> Ints:
    """Beside ``loops.values``: the edge to the next corner, as lower end * len(points) + higher end."""
    heads = loops.values[loops.successors()]
    return np.minimum(loops.values, heads) * len(mesh.points) + np.maximum(loops.values, heads)


def loop_codes(faces: Ragged) -> Ints:
    """(faces,): a sum over the loop's edges in which an edge and its reverse cancel.

    A reversed loop has the opposite code, and faces that tile another add up to its code.
    """
    a, b, following = point_codes(faces.values, 1), point_codes(faces.values, 2), faces.successors()
    return faces.sum(a * b[following] - b * a[following]).view(np.int64)


def replace_faces(mesh: Mesh, faces: Ragged, heirs: Ragged, flips: Ints | None = None) -> Mesh:
    """Put the new ``faces`` in the cells and boundaries, each old face giving way to its row of ``heirs``.

    ``flips``, beside ``heirs.values``, is -1 where the heir turns the other way.
    """
    places = heirs.positions(mesh.cells.values)
    signs = np.repeat(mesh.signs, places.counts)
    return replace(
        mesh,
        faces=faces,
        cells=Ragged(places.offsets[mesh.cells.offsets], heirs.values[places.values]),
        signs=signs if flips is None else signs * flips[places.values],
        boundaries={name: np.unique(heirs.take(old).values) for name, old in mesh.boundaries.items()},
    )


def keep_faces(mesh: Mesh, keep: Bools) -> Mesh:
    if keep.all():
        return mesh
    heirs = Ragged.from_counts(keep.astype(np.int64), np.arange(keep.sum()))
    return replace_faces(mesh, mesh.faces.take(np.flatnonzero(keep)), heirs)


def merge_faces(mesh: Mesh) -> Mesh:
    """Of the faces with the same points, keep the first that a cell lists."""
    faces = mesh.faces
    labels = np.unique(faces.sum(point_codes(faces.values)), return_inverse=True)[1]
    if labels.max(initial=-1) == len(faces) - 1:
        return mesh
    ranks = np.arange(len(faces)) + len(faces) * (face_uses(mesh) == 0)
    best = np.full(len(faces), 2 * len(faces))
    np.minimum.at(best, labels, ranks)
    models = best[labels] % len(faces)
    kept = models == np.arange(len(faces))
    codes = loop_codes(faces)
    heirs = Ragged(np.arange(len(faces) + 1), (np.cumsum(kept) - 1)[models])
    flips = np.where(codes == codes[models], 1, -1)
    return replace_faces(mesh, faces.take(np.flatnonzero(kept)), heirs, flips)


def merge_points(mesh: Mesh, one: Ints, other: Ints) -> tuple[Mesh, int]:
    """Make one point of each linked pair, and say how many points that leaves unused."""
    _, first, labels = np.unique(
        components(len(mesh.points), one, other), return_index=True, return_inverse=True
    )
    faces = mesh.faces.with_values(first[labels][mesh.faces.values])
    return replace(mesh, faces=faces), len(labels) - len(first)


def drop_unused_points(mesh: Mesh) -> Mesh:
    used = np.bincount(mesh.faces.values, minlength=len(mesh.points)) > 0
    faces = mesh.faces.with_values((np.cumsum(used) - 1)[mesh.faces.values])
    return replace(mesh, points=mesh.points[used], faces=faces, point_ids=np.arange(used.sum()))
