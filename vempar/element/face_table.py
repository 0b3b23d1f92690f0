"""What cells need of their faces, computed once for each face."""

from __future__ import annotations

import numpy as np

from vempar.element import closed_forms, monomials
from vempar.element.bases import Moments
from vempar.element.dense import transposed
from vempar.element.face_frames import FaceFrames
from vempar.element.faces import FaceElements, corner_positions, face_batches, face_polynomials
from vempar.runtime.arrays import Floats, Ints, Ragged


class FaceTable:
    """Frames and projectors of F faces, as cells of degree p see them.

    Such a cell only integrates polynomials of degree p - 1 against a face's functions. Their moments up to
    degree p - 2 are dofs, so the table keeps just the p rows of the L2 projector that have degree p - 1.
    On a face of a higher degree, those moments are dofs too.

    Args:
        points: (points, 3).
        loops: each face's points.
        face_degrees: (F,), at least p.
        edge_degrees: beside ``loops.values``, that of the edge from each corner to the next.
        closed_form: whether to use `closed_forms`, which serve normalized moments of one degree up to 2.

    Attributes:
        first_corner: (F,) where each face starts in ``of_nodes``.
        frames: (F, 13) the area, the normal, and the centroid beside the axes (3, 3), as in `FaceFrames`.
        L: (F, M, M), as in `PolynomialBasis`; empty with closed forms.
        of_nodes: (nodes on an edge, p, corners) the kept rows at each corner and along the edge after it.
        of_moments: (F, p, moments) the kept rows at the moments.
        changes: (2, F, low, low) ``to_dofs`` and ``from_dofs`` of `MomentChange`, or None.
    """

    def __init__(
        self,
        points: Floats,
        loops: Ragged,
        face_degrees: Ints,
        edge_degrees: Ints,
        degree: int,
        moments: Moments,
        closed_form: bool = False,
    ) -> None:
        count, size = len(loops), 0 if closed_form else monomials.dimension(2, degree)
        higher = face_degrees > degree
        self.degree, self.closed_form, self._low = degree, closed_form, monomials.dimension(2, degree - 2)
        self.first_corner = np.empty(count, np.int64)
        self.frames = np.empty((count, 13))
        self.L = np.empty((count, size, size))
        self.of_nodes = np.zeros((edge_degrees.max(), degree, len(loops.values)))
        self.of_moments = np.zeros((count, degree, self._low + degree * higher.any()))
        self.changes: Floats | None = None

        end = 0
        for faces in face_batches(loops.counts, 1 if closed_form else face_degrees):
            corners = corner_positions(loops, faces)
            frames = FaceFrames.of(points, loops.values[corners])
            charts = np.concatenate([frames.centroid[:, None], frames.axes], axis=1)
            self.frames[faces] = np.vstack([frames.area, frames.normal, *charts]).T
            start, end = end, end + corners.size
            self.first_corner[faces] = np.arange(start, end, corners.shape[1])
            if higher[faces[0]]:
                self.L[faces] = face_polynomials(frames, degree).L
                self.of_moments[faces, :, self._low :] = np.eye(degree)
                continue
            if closed_form:
                of_nodes = self._add_closed_form(faces, frames)
            else:
                of_nodes = self._add(
                    faces, FaceElements.build(frames, degree, edge_degrees[corners], moments)
                )
            self.of_nodes[: len(of_nodes), :, start:end] = of_nodes.reshape(len(of_nodes), degree, -1)

    def _add(self, faces: Ints, elements: FaceElements) -> Floats:
        """Fill in the faces' rows, and return their part of ``of_nodes`` as (nodes on an edge, p, B, k)."""
        degree, low = self.degree, self._low
        kept, nodes = elements.projector[:, low : low + degree], elements.projector.shape[2] - low
        self.L[faces], self.of_moments[faces, :, :low] = elements.basis.L, kept[:, :, nodes:]
        if elements.change is not None:
            if self.changes is None:
                self.changes = np.empty((2, len(self.L), low, low))
            self.changes[:, faces] = elements.change.to_dofs, elements.change.from_dofs
        by_corner = kept[:, :, :nodes].reshape(len(kept), degree, len(elements.frames.shares), -1)
        return by_corner.transpose(3, 1, 0, 2)

    def _add_closed_form(self, faces: Ints, frames: FaceFrames) -> Floats:
        if self.degree == 1:
            return closed_forms.fitted_planes(frames)[0].T[None]
        of_nodes, of_moment = closed_forms.quadratic_moments(frames)
        self.of_moments[faces, :, 0] = of_moment.T
        return transposed(of_nodes)
