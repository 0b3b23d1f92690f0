"""Refine a mesh by cutting cells with planes. A neighbour only gains faces and vertices, so nothing spreads.

A function that cuts returns the new mesh and each new cell's parent (cells,), a local index that ascends.
Cells stay on their rank, and those that were not touched keep the order of their points and faces. A cell
that cannot be cut cleanly stays whole. The result is the same on any number of ranks.
"""

from __future__ import annotations

import numpy as np

from vempar.mesh.geometry import unit
from vempar.mesh.mesh import Mesh
from vempar.mesh.refine.cutting import Cuts, apply_cuts
from vempar.mesh.refine.facets import Facets
from vempar.mesh.refine.patterns import axis_widths, directed_cuts, natural_cuts
from vempar.mesh.refine.surfaces import Surfaces
from vempar.mesh.topology import Topology
from vempar.runtime.arrays import Bools, Floats, Ints

__all__ = ["cell_axes", "cut_cells", "refine", "with_coarse_neighbours"]


def refine(
    mesh: Mesh,
    cells: Ints | None = None,
    *,
    across: Bools | None = None,
    directions: Floats | None = None,
    towards: Floats | None = None,
    ratio: float = 0.25,
) -> tuple[Mesh, Ints]:
    """Cut cells into about eight, or into two or four across some directions only. Collective.

    Cut across all of its axes, a tetrahedron gives eight tetrahedra, a wedge eight wedges, and a box eight
    boxes. Any other cell is then not cut across an axis that is short already.

    Args:
        cells: (B,) distinct local indices. By default all.
        across: (B, 3) which of its `cell_axes` each cell is cut across. By default all.
        directions: (B, K, 3) up to three normals of planes, in place of the cell's axes. Zero rows are no
            planes, and a cell that has only those goes by ``across``.
        towards: (B, 3) a point of each flat cell, or NaN for cuts through the middle. Planes pass through
            the point, but keep ``ratio`` of the cell's width away from its ends. If all axes are to be cut
            and the point is a corner of anything but a hexahedron, one plane cuts that corner off.
        ratio: above 0, and at most 1/2.
    """
    if not 0 < ratio <= 0.5:
        raise ValueError(f"the ratio must be above 0 and at most 1/2, not {ratio}")
    cells = np.arange(len(mesh.cells)) if cells is None else np.asarray(cells, np.int64)
    facets = Facets(Surfaces(mesh, cells))
    points = np.broadcast_to(np.nan if towards is None else towards, (len(cells), 3)).T
    cuts = natural_cuts(
        facets, np.broadcast_to(True if across is None else across, (len(cells), 3)), points, ratio
    )
    if directions is not None:
        normals = np.broadcast_to(directions, (len(cells), *np.shape(directions)[-2:])).transpose(2, 0, 1)
        given, directed = normals.any(axis=(0, 2)), directed_cuts(facets, normals, points, ratio)
        for name, values in vars(cuts).items():
            values[..., given, :] = getattr(directed, name)[..., given, :]
    return apply_cuts(mesh, cells, cuts)


def cut_cells(mesh: Mesh, cells: Ints, normals: Floats, points: Floats) -> tuple[Mesh, Ints]:
    """Cut distinct cells (B,) by a plane each, near the one with this normal and point (B, 3). Collective."""
    cells, normals = np.asarray(cells, np.int64), unit(np.transpose(normals))
    layered = Facets(Surfaces(mesh, cells)).layered(normals)[:, None]
    return apply_cuts(
        mesh, cells, Cuts(normals[..., None], np.transpose(points)[..., None], layered, layered)
    )


def cell_axes(mesh: Mesh, cells: Ints) -> tuple[Floats, Floats]:
    """Each cell's three axes (B, 3, 3), in rows, and its widths (B, 3) along them.

    An axis is the unit normal of a plane that halves the cell. Axes follow the faces of a box or prism, and
    are orthogonal unless the cell is a skew hexahedron.
    """
    facets = Facets(Surfaces(mesh, np.asarray(cells, np.int64)))
    axes = facets.axes()
    return axes.transpose(1, 2, 0), axis_widths(facets, axes)


def with_coarse_neighbours(mesh: Mesh, topology: Topology, marked: Bools, difference: int = 1) -> Bools:
    """The marked (cells,), and all that must follow to keep levels this close across faces. Collective."""
    levels = np.zeros(len(mesh.cells), np.int64) if mesh.levels is None else mesh.levels
    owners, faces = mesh.cells.rows(), mesh.cells.values
    marked = np.array(marked)
    while True:
        finest = np.zeros(len(mesh.faces), np.int64)
        np.maximum.at(finest, faces, (levels + marked)[owners])
        lagging = owners[
            (topology.face_sharing.max(finest)[faces] - levels[owners] > difference) & ~marked[owners]
        ]
        if not mesh.comm.any(len(lagging)):
            return marked
        marked[lagging] = True
