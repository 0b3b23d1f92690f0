"""Each face as one of its cells sees it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vempar.element import monomials
from vempar.forms.coefficient import Coefficient, apply_diffusion, flat_diffusion, from_inside
from vempar.results.spirals import Samples
from vempar.runtime.arrays import Floats, Ints
from vempar.space.function import VirtualFunction
from vempar.space.polynomial import PiecewisePolynomial

_BATCH = 400_000  # Values of monomials at a time.


class Sides:
    """The n sides on this rank, beside ``mesh.cells.values``. A density is a mean of |g|² over a side.

    Attributes:
        cells, faces, signs, degrees: (n,).
        of_faces: (faces, 2) the side behind each face and that before it, or -1.
        normals: (3, n) outward, of unit length.
        heights: (n,) of the cone from the cell's centroid.
        K: (n, 3, 3) the cell's mean conductivity, and k: (n,) its part n · K n.
        unseen: (n,) the factor from the error of the flux to that of the gradient. It is 3 in a cell whose
            functions are polynomials, since two of the three components are then continuous, and else 1.
        volumes: (cells,) of the flat shapes, and face_normals: (3, faces) along the loops' normals.
    """

    def __init__(self, u: VirtualFunction, diffusion: Coefficient, K: Floats) -> None:
        self._u, self._diffusion, mesh = u, diffusion, u.space.mesh
        shapes = Samples(mesh, u.projections.energy.centroid, 1)
        self.cells, self.faces, self.signs = mesh.cells.rows(), mesh.cells.values, mesh.signs
        self.degrees = u.space.degrees.cells[self.cells]
        self.of_faces = np.full((len(mesh.faces), 2), -1)
        self.of_faces[self.faces, (self.signs < 0).astype(int)] = np.arange(len(self.faces))
        self.volumes, self.face_normals = shapes.volumes, shapes.normals
        self.normals = shapes.normals[:, self.faces] * self.signs
        self.heights = 3 * shapes.cones / shapes.areas[self.faces]
        self.K = K[self.cells]
        self.k = np.einsum("in,nij,jn->n", self.normals, self.K, self.normals)
        p = self.degrees
        self.unseen = np.where(u.space.cell_sizes[self.cells] == (p + 1) * (p + 2) * (p + 3) // 6, 3, 1)
        self._weights, self._widths = 3 * shapes.cones / (2 * p + 3), shapes.widths

    def integrate(self, densities: Floats | float) -> Floats:
        """(cells,) ∫ |g|², from the densities (n,)."""
        return self._u.space.mesh.cells.sum(self._weights * densities)

    def batches(self, sides: Ints, points: int) -> Iterator[tuple[Ints, PiecewisePolynomial]]:
        """Places in ``sides``, in batches whose cells are alike in kind, with U cut to their degree."""
        maps, U = self._u.space.mesh.maps, self._u.projections.energy
        kinds = 2 * self.degrees[sides] + (0 if maps is None else maps.curved[self.cells[sides]])
        for kind in np.unique(kinds).tolist():
            places, size = np.flatnonzero(kinds == kind), monomials.dimension(3, kind // 2)
            cut = replace(U, degree=kind // 2, coefficients=U.coefficients[:, :size])
            step = max(_BATCH // (points * max(size, 16)), 1)
            yield from ((places[start : start + step], cut) for start in range(0, len(places), step))

    def conormals(self, sides: Ints, points: Floats) -> Floats:
        """(3, B, Q or 1) K n at points (3, B, Q) on these sides (B,)."""
        cells, normals = self.cells[sides], self.normals[:, sides, None]
        flat = flat_diffusion(self._diffusion, self._u.space.mesh.maps, cells)
        return apply_diffusion(
            from_inside(flat, cells, points, -normals * self._widths[cells, None]), normals
        )
