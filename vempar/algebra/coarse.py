"""The coarse space of the two-level preconditioner: the values at the vertices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vempar.algebra.assembly import owned_rows
from vempar.algebra.equations import Equations
from vempar.element.bases import BASES
from vempar.element.closed_forms import fitted_planes
from vempar.element.face_frames import FaceFrames
from vempar.element.faces import corner_positions, face_batches, face_polynomials
from vempar.element.quadrature import lobatto_rule
from vempar.runtime.arrays import Floats, Ints
from vempar.space.space import VirtualSpace


@dataclass(frozen=True, eq=False)
class CoarseLevel:
    """The equations of the free vertices, and this rank's own rows of two matrices, with global columns.

    Attributes:
        prolongation: P, from the vertices to all equations.
        matrix: Pᵀ A P.
    """

    equations: Equations
    prolongation: sparse.csr_array
    matrix: sparse.csr_array

    @classmethod
    def of(cls, fine: Equations, shares: sparse.csr_array) -> CoarseLevel | None:
        """From this rank's share of A. None if the vertices are all of the equations, or none. Collective."""
        chosen = fine.index[:-1] >= 0
        chosen[len(fine.space.mesh.points) :] = False
        coarse = Equations(fine.space, chosen)
        if coarse.total in (0, fine.total):
            return None
        P = prolongation(fine, coarse)
        galerkin = (P.T.tocsr() @ (shares @ P)).T.tocsr()
        own = sparse.diags_array(fine.space.dofs.owned[fine.dofs].astype(float)) @ P
        own.sort_indices()
        return cls(coarse, owned_rows(own, fine, coarse), owned_rows(galerkin, coarse, coarse))


def prolongation(fine: Equations, coarse: Equations) -> sparse.csr_array:
    """Over this rank's equations: vertex values, extended linearly along edges and over faces."""
    triplets = []
    for dofs, vertices, weights in _extensions(fine.space):
        rows, columns = fine.index[dofs][:, :, None], coarse.index[vertices][:, None]
        kept = (rows >= 0) & (columns >= 0)
        triplets.append([np.broadcast_to(part, kept.shape)[kept] for part in (weights, rows, columns)])
    value, row, column = map(np.concatenate, zip(*triplets, strict=True))
    return sparse.csr_array((value, (row, column)), shape=(len(fine.dofs), len(coarse.dofs)))


def _extensions(space: VirtualSpace) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Dofs (B, m), the vertices (B, k) that they depend on, and weights that broadcast to (B, m, k)."""
    mesh, degrees, offsets = space.mesh, space.degrees, space.dofs.offsets
    points = np.arange(len(mesh.points))[:, None]
    yield points, points, np.ones(1)
    for degree in range(max(degrees.lowest, 2), degrees.highest + 1):
        edges, t = np.flatnonzero(degrees.edges == degree), lobatto_rule(degree)[0][1:-1]
        yield (
            offsets[1][edges, None] + np.arange(len(t)),
            space.topology.edges[edges],
            np.column_stack([1 - t, t]),
        )
        alike = np.flatnonzero(degrees.faces == degree)
        for places in face_batches(mesh.faces.counts[alike], 1):
            loops = mesh.faces.values[corner_positions(mesh.faces, alike[places])]
            moments = _moments_of_planes(space, FaceFrames.of(mesh.points, loops), degree)
            yield offsets[2][alike[places], None] + np.arange(moments.shape[1]), loops, moments


def _moments_of_planes(space: VirtualSpace, frames: FaceFrames, degree: int) -> Floats:
    """(B, m, corners) the first m moments of the plane fitted to a face's corners. The others are zero."""
    planes = fitted_planes(frames).transpose(2, 0, 1)[:, : 1 if degree == 2 else 3]
    if space.normalized:
        return planes
    members = BASES[space.basis].face(face_polynomials(frames, degree - 2 or 1))
    return (
        planes
        if members is None
        else members[:, :, : planes.shape[1]][:, : degree * (degree - 1) // 2] @ planes
    )
