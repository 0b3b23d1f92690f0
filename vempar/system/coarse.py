"""The coarse space of the two-level preconditioner: the values at the vertices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vempar.element.face_frames import FaceFrames, corner_positions
from vempar.element.faces import FaceElements, face_batches
from vempar.element.method import Method
from vempar.element.quadrature import lobatto_rule
from vempar.runtime.arrays import Floats, Ints
from vempar.system.dofs import Equations


@dataclass(frozen=True)
class CoarseSpace:
    """The equations of the free vertices, and this rank's rows of the map from them to all equations."""

    equations: Equations
    prolongation: sparse.csr_array


def vertex_space(equations: Equations, method: Method) -> CoarseSpace:
    """Extend vertex values linearly along edges, and over faces by their energy projection. Collective."""
    dofs, mesh = equations.dofs, equations.dofs.mesh
    coarse = Equations(dofs, (equations.numbers >= 0) & (np.arange(dofs.count + 1) < len(mesh.points)))
    shape = equations.count, coarse.total

    def block(rows: Ints, vertices: Ints, weights: Floats) -> sparse.csr_array:
        """From dofs (B, m), vertices (B, k) and weights that broadcast to (B, m, k)."""
        kept = equations.owned[rows][:, :, None] & (coarse.numbers[vertices] >= 0)[:, None]
        triplets = (
            equations.numbers[rows][:, :, None] - equations.start,
            coarse.numbers[vertices][:, None],
            weights,
        )
        row, column, value = (np.broadcast_to(part, kept.shape)[kept] for part in triplets)
        return sparse.coo_array((value, (row, column)), shape=shape)

    points, edges = np.arange(len(mesh.points))[:, None], dofs.topology.edges
    t = lobatto_rule(method.degree)[0][1:-1]
    blocks = [
        block(points, points, np.ones(1)),
        block(dofs.of_entities(1, np.arange(len(edges))), edges, np.column_stack([1 - t, t])),
    ]
    for faces in face_batches(mesh, np.flatnonzero(dofs.by_entity(equations.owned)[2].any(axis=1)), 1):
        moments = _moments_of_planes(equations, faces, method)
        vertices = mesh.faces.values[corner_positions(mesh, faces)]
        blocks.append(block(dofs.of_entities(2, faces)[:, : moments.shape[1]], vertices, moments))
    row, column, value = (
        np.concatenate([getattr(part, name) for part in blocks]) for name in ("row", "col", "data")
    )
    return CoarseSpace(coarse, sparse.csr_array((value, (row, column)), shape=shape))


def _moments_of_planes(equations: Equations, faces: Ints, method: Method) -> Floats:
    """(B, m, corners) the first m moments of the plane fitted to a face's corners. The others are zero."""
    frames, moments = FaceFrames.of(equations.dofs.mesh, faces), method.moments.face
    linear = FaceElements.build(frames, 1, moments)
    planes = linear.projector[:, : equations.dofs.widths[2]]
    change = linear.change and FaceElements.build(frames, method.degree, moments).change
    return planes if change is None else change.to_dofs[:, :, : planes.shape[1]] @ planes
