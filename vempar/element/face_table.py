"""What cells need of their faces, computed once for each face."""

from __future__ import annotations

import numpy as np

from vempar.element import closed_forms, monomials
from vempar.element.bases import Moments
from vempar.element.dense import transposed
from vempar.element.face_frames import FaceFrames
from vempar.element.faces import FaceElements, face_batches
from vempar.mesh.mesh import Mesh
from vempar.runtime.arrays import Floats, Ints


class FaceTable:
    """Frames and projectors of F of a mesh's faces.

    A cell only integrates polynomials of degree p - 1 against a face's functions. Their moments up to degree
    p - 2 are dofs, so the table keeps just the p rows of the L2 projector that have degree p - 1.

    Args:
        closed: whether to use `closed_forms`, for normalized moments up to degree 2.

    Attributes:
        row: (faces of the mesh,) each face's row in the table.
        first_corner: (F,) where each face starts in ``of_nodes``.
        frames: (F, 13) the area, the normal, and the centroid beside the axes (3, 3), as in `FaceFrames`.
        L: (F, M, M), as in `OrthonormalBasis`; empty if closed.
        of_nodes: (p nodes, p, corners) the kept rows at each corner and inside the edge that follows it.
        of_moments: (F, p, low) the kept rows at the moments.
        changes: (2, F, low, low) ``to_dofs`` and ``from_dofs`` of `MomentChange`, or None.
    """

    def __init__(self, mesh: Mesh, faces: Ints, degree: int, moments: Moments, closed: bool = False) -> None:
        size, low = 0 if closed else monomials.dimension(2, degree), monomials.dimension(2, degree - 2)
        counts = np.sort(mesh.faces.counts[faces])
        self.degree, self.closed = degree, closed
        self.row = np.full(len(mesh.faces), -1)
        self.first_corner = np.cumsum(counts) - counts
        self.frames = np.empty((len(faces), 13))
        self.L = np.empty((len(faces), size, size))
        self.of_nodes = np.empty((degree, degree, counts.sum()))
        self.of_moments = np.empty((len(faces), degree, low))
        self.changes: Floats | None = None

        start = 0
        for batch in face_batches(mesh, faces, 1 if closed else degree):
            rows = slice(start, start := start + len(batch))
            self.row[batch] = np.arange(rows.start, rows.stop)
            frames = FaceFrames.of(mesh, batch)
            spans = np.concatenate([frames.centroid[:, None], frames.axes], axis=1)
            self.frames[rows] = np.vstack([frames.area, frames.normal, *spans]).T
            of_nodes = self._add_closed(rows, frames) if closed else self._add(rows, frames, moments)
            first = self.first_corner[rows.start]
            self.of_nodes[:, :, first : first + frames.shares.size] = of_nodes.reshape(degree, degree, -1)

    def _add(self, rows: slice, frames: FaceFrames, moments: Moments) -> Floats:
        """Fill in the rows, and return ``of_nodes`` as (p, p, B, k)."""
        elements = FaceElements.build(frames, self.degree, moments)
        count, degree, low = self.of_moments.shape
        kept, nodes = elements.projector[:, low : low + degree], elements.projector.shape[2] - low
        self.L[rows], self.of_moments[rows] = elements.basis.L, kept[:, :, nodes:]
        if elements.change is not None:
            if self.changes is None:
                self.changes = np.empty((2, count, low, low))
            self.changes[:, rows] = elements.change.to_dofs, elements.change.from_dofs
        return kept[:, :, :nodes].reshape(len(kept), degree, -1, degree).transpose(3, 1, 0, 2)

    def _add_closed(self, rows: slice, frames: FaceFrames) -> Floats:
        if self.degree == 1:
            return closed_forms.linear_means(frames).T
        of_nodes, of_moment = closed_forms.quadratic_moments(frames)
        self.of_moments[rows, :, 0] = of_moment.T
        return transposed(of_nodes)
