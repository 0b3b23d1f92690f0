"""Tell of the unshared faces that still lie against each other, since no flux will cross them."""

from __future__ import annotations

import numpy as np

from vempar.mesh.geometry import FaceMeasures, norm, winding_numbers
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import cells_of_sides, counted, name_cells, named_faces, noted
from vempar.mesh.repair.facing import Facing
from vempar.runtime.arrays import Bools, Ints
from vempar.runtime.errors import InputError

_SAMPLES_PER_BATCH = 4096


def report_cracks(mesh: Mesh, measures: FaceMeasures, facing: Facing) -> Mesh:
    """A crack is deliberate if its lips are alike or both have names. Any other is refused."""
    pairs = np.stack([facing.guests, facing.hosts])
    guests, hosts = mesh.cells.values[pairs]
    behind = _inside_host_cell(mesh, facing)
    touching = facing.touching
    named = named_faces(mesh)
    apart = norm((measures.centroids[hosts] - measures.centroids[guests]).T)
    alike = (apart <= 1e-3 * measures.radii[hosts]) & np.isclose(
        measures.fan_areas[hosts], measures.fan_areas[guests], rtol=1e-2, atol=0
    )
    paired = np.isin(facing.guests, facing.guests[touching & alike])
    unmatched = touching & ~paired & ~(named[hosts] & named[guests])
    if unmatched.any():
        raise InputError(
            f"the faces of {name_cells(mesh, pairs[:, unmatched.argmax()])} lie against each other but do "
            f"not match ({_count_faces(pairs, unmatched)} in all), so no flux would cross there: mesh the "
            "bodies together, or, if the crack is meant, put both of its sides in named boundaries"
        )
    if touching.any():
        mesh = noted(
            mesh,
            f"kept a crack open, which no flux crosses: {_count_faces(pairs, touching)} lie against others "
            f"without sharing their points, as between {name_cells(mesh, pairs[:, touching.argmax()])}",
        )
    if behind.any():
        mesh = noted(
            mesh,
            f"left an overlap, which no flux crosses: {_count_faces(pairs[:1], behind)} of the boundary "
            f"reach into other cells, as between {name_cells(mesh, pairs[:, behind.argmax()])}",
        )
    return mesh


def _count_faces(sides: Ints, chosen: Bools) -> str:
    return counted(len(np.unique(sides[:, chosen])), "face")


def _inside_host_cell(mesh: Mesh, facing: Facing) -> Bools:
    """Which samples lie in the host's cell, as on a curved interface whose two sides were meshed apart."""
    inside = np.zeros(len(facing.hosts), bool)
    behind = np.flatnonzero(~facing.touching & (facing.heights < 0))
    for batch in np.array_split(behind, len(behind) // _SAMPLES_PER_BATCH + 1):
        surfaces = mesh.cells.positions(cells_of_sides(mesh, facing.hosts[batch]))
        inside[batch] = winding_numbers(mesh, surfaces, facing.samples[batch]) > 0.75
    return inside
