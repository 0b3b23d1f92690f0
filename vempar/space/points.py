"""Find given points and lines among the cells of all ranks."""

from __future__ import annotations

import numpy as np

from vempar.mesh.geometry import measure_faces
from vempar.mesh.mesh import Mesh
from vempar.partition import Communicator
from vempar.runtime.arrays import Floats, Ints
from vempar.space.locate import CellLocator

_SAME_CROSSING = 1e-9  # of a segment's length
_CURVED_PIECES = 4  # of each stretch between two flat faces, which a curved cell's faces only come near


def cells_holding(locator: CellLocator, points: Floats, comm: Communicator) -> tuple[Ints, Ints]:
    """Pairs of one of the points (n, 3), which all ranks have, and a cell of this rank. Collective.

    A cell that is only near a point counts if none holds it.
    """
    which, cells, held = locator.find(points)
    chosen = held | ~comm.max(np.bincount(which[held], minlength=len(points)) > 0)[which]
    return which[chosen], cells[chosen]


def line_rule(mesh: Mesh, segments: Floats, degree: int) -> tuple[Floats, Floats]:
    """Points (n, 3) and weights (n,) along segments (m, 2, 3), exact to this degree in each cell.

    All ranks get the whole rule. Collective.
    """
    faces, crossings = measure_faces(mesh.points, mesh.faces), [np.arange(len(segments) + 1.0)]
    for number, (start, end) in enumerate(segments):
        with np.errstate(all="ignore"):
            t = np.einsum("fk,fk->f", faces.means - start, faces.area_vectors) / (
                faces.area_vectors @ (end - start)
            )
        near = np.flatnonzero((t > 0) & (t < 1))
        gaps = np.linalg.norm(start + t[near, None] * (end - start) - faces.means[near], axis=1)
        crossings.append(number + t[near[gaps <= (1 + _SAME_CROSSING) * faces.radii[near]]])
    ends = np.sort(np.concatenate(mesh.comm.allgather(np.concatenate(crossings))))
    kept = np.diff(ends) > _SAME_CROSSING
    nodes, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    pieces = _CURVED_PIECES if mesh.maps else 1
    nodes = ((np.arange(pieces)[:, None] + (nodes + 1) / 2) / pieces).ravel()
    widths = np.diff(ends)[kept, None]
    numbers, t = np.divmod((ends[:-1][kept, None] + widths * nodes).ravel(), 1)
    starts, steps = segments[numbers.astype(int), 0], np.diff(segments, axis=1)[numbers.astype(int), 0]
    lengths = (widths * np.tile(weights, pieces) / (2 * pieces)).ravel() * np.linalg.norm(steps, axis=1)
    return starts + t[:, None] * steps, lengths
