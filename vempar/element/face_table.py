"""What cells need of their faces, computed once for each face."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Ints, Ragged
from vempar.element import monomials
from vempar.element.bases import Moments
from vempar.element.dense import transposed
from vempar.element.faces import FaceElements, face_batches
from vempar.mesh.mesh import Mesh


class FaceTable:
    """Frames and projectors of F of a mesh's faces.

    A cell only integrates polynomials of degree p - 1 against a face's functions. Their moments up to degree
    p - 2 are dofs, so the table keeps just the p rows of the L2 projector that have degree p - 1.

    Attributes:
        row: (faces of the mesh,) each face's row in the table.
        corner_offsets: (F + 1,) where each face starts in ``of_nodes``.
        frames: (F, 13) the area, then normal, centroid and axes (3, 2), as in `FaceFrames`.
        L: (F, M, M), as in `OrthonormalBasis`.
        of_nodes: (corners, p nodes, p) and of_moments: (F, low, p), the kept rows, transposed.
        changes: (2, F, low, low) ``to_dofs`` and ``from_dofs`` of `MomentChange`, or None.
    """

    def __init__(self, mesh: Mesh, faces: Ints, degree: int, moments: Moments) -> None:
        size, low = monomials.dimension(2, degree), monomials.dimension(2, degree - 2)
        self.degree = degree
        self.row = np.full(len(mesh.faces), -1)
        self.corner_offsets = Ragged.from_counts(np.sort(mesh.faces.counts[faces]), faces).offsets
        self.frames = np.empty((len(faces), 13))
        self.L = np.empty((len(faces), size, size))
        self.of_nodes = np.empty((self.corner_offsets[-1], degree, degree))
        self.of_moments = np.empty((len(faces), low, degree))
        self.changes = None

        start = 0
        for batch in face_batches(mesh, faces, degree):
            elements = FaceElements.build(mesh, batch, degree, moments)
            rows = slice(start, start := start + len(batch))
            self.row[batch] = np.arange(rows.start, rows.stop)
            frames = elements.frames
            self.frames[rows] = np.vstack([frames.area, frames.normal, frames.centroid, *frames.axes]).T
            self.L[rows] = elements.basis.L
            kept = transposed(elements.projector[:, low : low + degree])
            nodes = kept.shape[1] - low
            corners = slice(self.corner_offsets[rows.start], self.corner_offsets[rows.stop])
            self.of_nodes[corners] = kept[:, :nodes].reshape(-1, degree, degree)
            self.of_moments[rows] = kept[:, nodes:]
            if elements.change is not None:
                if self.changes is None:
                    self.changes = np.empty((2, len(faces), low, low))
                self.changes[:, rows] = elements.change.to_dofs, elements.change.from_dofs
