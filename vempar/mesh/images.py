"""How a periodic mesh tells which of its points, edges and faces are images of one another.

There a point's id is `IMAGES` times the number of its class, plus a code for the periods by which it is
shifted. A shift adds the same to the codes of all points of a face, so images list their points in the same
order. They then get the same key, and are treated like the copies that two ranks hold of one thing.
"""

from __future__ import annotations

import numpy as np

from vempar.mesh.mesh import Mesh
from vempar.runtime.arrays import Ints

MOST_SHIFTS = 4  # along one period, counted from 0: fewer than half the base, so that differences are unique
_BASE = 8
IMAGES = _BASE**3


def image_ids(classes: Ints, shifts: Ints) -> Ints:
    """The ids (n,) of points from their classes (n,), and their shifts (n, periods) below `MOST_SHIFTS`."""
    return classes * IMAGES + shifts @ _BASE ** np.arange(shifts.shape[1])


def shift_codes(mesh: Mesh, points: Ints) -> Ints:
    """The part of these points' ids that tells images apart: all zero if the mesh is not periodic."""
    return mesh.point_ids[points] % IMAGES if len(mesh.periods) else np.zeros(np.shape(points), np.int64)


def new_point_ids(mesh: Mesh, numbers: Ints, beside: Ints) -> Ints:
    """Ids (n,) above all of the mesh's, for new points with these global numbers (n,) from 0. Collective.

    The images of a new point have the same number, and are each ``beside`` (n,) an image of one old point.
    """
    stride = IMAGES if len(mesh.periods) else 1
    first = mesh.comm.max(int(mesh.point_ids.max(initial=-1))) // stride + 1
    return (first + numbers) * stride + shift_codes(mesh, beside)


def point_keys(mesh: Mesh, points: Ints) -> Ints:
    """Names (n, k) for rows (n, k) of points, on which all ranks and all images agree."""
    ids = mesh.point_ids[points]
    return ids - ids[:, :1] % IMAGES if len(mesh.periods) else ids
