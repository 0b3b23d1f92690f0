"""Turn every face outward, and refuse cells that are flat or that overlap their neighbours."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.mesh.geometry import FaceMeasures, cone_volumes, winding_numbers
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import (
    cells_of_sides,
    components,
    counted,
    face_uses,
    group_rows,
    loop_codes,
    name_cells,
    noted,
)
from vempar.mesh.repair.precision import noise
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged
from vempar.runtime.errors import InputError

_CELLS_PER_BATCH = 1024  # keeps the sort in the cache, and its keys within 64 bits
_FACES_OF_TWO_SHELLS = 8  # a closed surface has at least four faces


def orient_cells(mesh: Mesh, measures: FaceMeasures) -> Mesh:
    """Orient each closed surface of a cell through its edges, then by its volume. No test needs convexity."""
    codes = loop_codes(mesh.faces)[mesh.cells.values]
    signs, shells = _consistent_signs(mesh, codes)
    mesh = replace(mesh, signs=signs)
    sides = group_rows(shells, np.arange(len(shells)), shells.max() + 1)
    first_sides = sides.values[sides.offsets[:-1]]
    twisted = sides.sum((signs * codes)[sides.values]) != 0
    if twisted.any():
        raise InputError(
            f"the surface of {name_cells(mesh, first_sides[twisted][:1])} has no inside and outside: "
            "it crosses or touches itself"
        )
    volumes = sides.sum(cone_volumes(mesh, measures)[sides.values])
    _refuse_flat(mesh, first_sides, volumes, sides.sum(measures.fan_areas[mesh.cells.values[sides.values]]))
    mesh = replace(mesh, signs=signs * np.where(volumes < 0, -1, 1)[shells])
    if len(sides) == len(mesh.cells):
        return mesh
    return replace(mesh, signs=mesh.signs * _cavity_signs(mesh, measures, sides, np.abs(volumes))[shells])


def note_inverted(mesh: Mesh, given_signs: Ints) -> Mesh:
    """Report the cells that were given inside out, if the input's orientation meant anything."""
    agreement = mesh.cells.sum(mesh.signs * given_signs)
    inverted = np.flatnonzero(agreement < 0)
    if len(inverted) == 0 or (np.abs(agreement) < mesh.cells.counts).any():
        return mesh
    return noted(
        mesh, f"turned {counted(len(inverted), 'inside-out cell')}, such as cell {mesh.cell_ids[inverted[0]]}"
    )


def check_face_uses(mesh: Mesh) -> None:
    uses = face_uses(mesh)
    if uses.max() > 2:
        sides = np.flatnonzero(mesh.cells.values == uses.argmax())
        raise InputError(
            f"one face belongs to {len(sides)} cells, and two is the most: {name_cells(mesh, sides)}"
        )


def check_untangled(mesh: Mesh) -> None:
    """The two cells of a face must lie on its two sides."""
    folded = np.flatnonzero(np.abs(np.bincount(mesh.cells.values, mesh.signs)) > 1)
    if len(folded):
        sides = np.flatnonzero(mesh.cells.values == folded[0])
        raise InputError(
            f"the mesh is tangled at {counted(len(folded), 'face')}: {name_cells(mesh, sides)} lie on the "
            "same side of the face that they share, so one is inverted or repeated"
        )


def _consistent_signs(mesh: Mesh, codes: Ints) -> tuple[Ints, Ints]:
    """For each side, a sign that agrees with its neighbours', and the number of its closed surface.

    ``codes`` are the sides' ``loop_codes``. Most elements come with faces that agree, and need no search.
    """
    signs, shells = mesh.signs.astype(np.int64), mesh.cells.rows()
    settled = (mesh.cells.sum(signs * codes) == 0) & (mesh.cells.counts < _FACES_OF_TWO_SHELLS)
    shells, shell_count = (np.cumsum(settled) - 1)[shells], np.count_nonzero(settled)
    others = np.flatnonzero(~settled)
    for start in range(0, len(others), _CELLS_PER_BATCH):
        sides = mesh.cells.positions(others[start : start + _CELLS_PER_BATCH])
        batch, n = sides.values, len(sides.values)
        one, other, clash = _neighbouring_sides(mesh, sides.with_values(mesh.cells.values[batch]))
        # Node s is side s as it stands, and node s + n is that side reversed.
        labels = components(2 * n, np.append(one, one + n), np.append(other + n * clash, other + n * ~clash))
        signs[batch] = np.where(labels[:n] < labels[n:], 1, -1)
        found, shell = np.unique(np.minimum(labels[:n], labels[n:]), return_inverse=True)
        shells[batch] = shell_count + shell
        shell_count += len(found)
    return signs, shells


def _neighbouring_sides(mesh: Mesh, cells: Ragged) -> tuple[Ints, Ints, Bools]:
    """The pairs of a cell's sides that alone have some edge, and whether they run along it the same way."""
    loops = mesh.faces.take(cells.values)
    tails, heads, sides = loops.values, loops.values[loops.successors()], loops.rows()
    size = len(mesh.points)
    keys = (cells.rows()[sides] * size + np.minimum(tails, heads)) * size + np.maximum(tails, heads)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
    pairs = starts[:-1][np.diff(starts) == 2]
    one, other = order[pairs], order[pairs + 1]
    return sides[one], sides[other], tails[one] == tails[other]


def _refuse_flat(mesh: Mesh, first_sides: Ints, volumes: Floats, areas: Floats) -> None:
    flat = np.abs(volumes) <= areas * np.maximum(noise(mesh.points) / 4, 1e-14 * np.sqrt(areas))
    if flat.any():
        others = f", nor have {flat.sum() - 1} more" if flat.sum() > 1 else ""
        raise InputError(f"{name_cells(mesh, first_sides[flat][:1])} has no volume{others}")


def _cavity_signs(mesh: Mesh, measures: FaceMeasures, shells: Ragged, volumes: Floats) -> Ints:
    """(shells,): -1 for the surfaces that lie inside an odd number of others of their cell."""
    first_sides = shells.values[shells.offsets[:-1]]
    cells = cells_of_sides(mesh, first_sides)
    siblings = group_rows(cells, np.arange(len(shells)), len(mesh.cells)).take(cells)
    larger = volumes[siblings.values] > volumes[siblings.rows()]
    inner, outer = siblings.rows()[larger], siblings.values[larger]
    inside = winding_numbers(
        mesh, shells.take(outer), measures.centroids[mesh.cells.values[first_sides[inner]]]
    )
    return 1 - 2 * (np.bincount(inner[inside > 0.75], minlength=len(shells)) % 2)
