"""Warn of cells that overlap: there the volume counts twice, and neither body feels the other."""

from __future__ import annotations

import numpy as np

from vempar.mesh.checks import position
from vempar.mesh.geometry import cell_boxes, winding_numbers
from vempar.mesh.mesh import Mesh
from vempar.mesh.repair.edit import cells_of_sides, counted, name_with_regions, regions_of, warned
from vempar.mesh.repair.rays import Segments
from vempar.runtime.arrays import Floats, Ints


def report_overlaps(mesh: Mesh, segments: Segments, tolerances: Floats) -> Mesh:
    """An overlap no wider than its segment's tolerance (n,) is mere contact."""
    overlaps = np.flatnonzero((segments.covers > 1) & (segments.widths > tolerances))
    if len(overlaps) == 0:
        return mesh
    widest = overlaps[segments.widths[overlaps].argmax()]
    place, sides = segments.midpoints[widest], np.unique(segments.sides[:, overlaps])
    cells = _cells_holding(mesh, place)[:2]
    if len(cells) == 2:
        example = f"{name_with_regions(mesh, cells)} both hold the point {position(place)}"
    else:
        cells = cells_of_sides(mesh, segments.sides[:1, widest])
        example = f"the surface of {name_with_regions(mesh, cells)} crosses itself near {position(place)}"
    regions = regions_of(mesh, np.append(cells, cells_of_sides(mesh, sides)))
    where = f" of {regions}" if regions else ""
    return warned(
        mesh,
        f"cells overlap at {counted(len(sides), 'boundary face')}{where}, so that volume counts twice and no "
        f"flux passes between the parts: {example}. Cut the parts by each other and mesh them together "
        "(in Gmsh, BooleanFragments)",
    )


def _cells_holding(mesh: Mesh, point: Floats) -> Ints:
    low, high = cell_boxes(mesh)
    near = np.flatnonzero(((low <= point) & (point <= high)).all(axis=1))
    return near[winding_numbers(mesh, mesh.cells.positions(near), np.tile(point, (len(near), 1))) > 0.5]
