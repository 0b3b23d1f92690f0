"""Volumes, areas and bounds of the true shapes of a rank's cells."""

from __future__ import annotations

import numpy as np

from vempar.mesh.mesh import Mesh
from vempar.runtime.arrays import Floats


def enclosing_boxes(mesh: Mesh) -> Floats:
    assert mesh.maps is not None
    cells = np.flatnonzero(mesh.maps.curved)
    sides = mesh.cells.take(cells)
    loops = mesh.faces.take(sides.values)
    corners = mesh.points[loops.values]
    boxes = np.maximum.reduceat(np.hstack([corners, -corners]), loops.offsets[sides.offsets[:-1]])
    return boxes + 0.5 * (boxes[:, :3] + boxes[:, 3:]).max(axis=1, keepdims=True)
