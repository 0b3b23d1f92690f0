"""Integrate a cell's basis functions against polynomials on its faces."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from vempar import kernels
from vempar.element.dense import transposed
from vempar.element.face_table import FaceTable
from vempar.element.polyhedra import Polyhedra
from vempar.runtime.arrays import Floats


class FaceIntegrals:
    """For B cells of degree p with f faces, and polynomials of degree p - 1, of which a face has M."""

    def __init__(self, cells: Polyhedra, table: FaceTable) -> None:
        self._cells, rows = cells, cells.faces.ravel()
        corners = table.first_corner[rows][cells.corner_faces] + cells.corner_places
        self._of_nodes = table.of_nodes[: len(cells.corner_dofs)].take(corners, axis=2)
        self._of_moments = table.of_moments.take(rows, axis=0)[..., : cells.layout.widths[2]]

    def __call__(self, traces: Floats) -> Floats:
        """(B, rows, boundary dofs) the sum of each face's mean of φ times polynomials (B, rows, M f)."""
        layout, shape = self._cells.layout, traces.shape[:2]
        faces, width = layout.signs.shape[1], layout.widths[2]
        low, top = np.split(traces, [-layout.degree * faces], axis=2)
        integrals = self._by_loops(top) if kernels.loaded() else top @ self._projectors
        low = transposed(low.reshape(*shape, -1, faces))  # against these, the means are dofs
        integrals[:, :, layout.starts[2] :].reshape(*shape, faces, width)[..., : low.shape[3]] += low
        return integrals

    @cached_property
    def _projectors(self) -> Floats:
        """(B, p f, boundary dofs) the table's rows of each face's projector, in the cell's columns."""
        cells, layout = self._cells, self._cells.layout
        (count, faces), boundary, degree = cells.faces.shape, layout.starts[3], layout.degree
        spread = np.zeros((count, degree, faces, boundary))
        starts = boundary * np.arange(spread[..., 0].size).reshape(count, degree, faces)[:, 0].ravel()
        places = (starts[cells.corner_faces] + cells.corner_dofs)[:, None]
        spread.ravel()[places + faces * boundary * np.arange(degree)[:, None]] = self._of_nodes
        on_moments = spread[..., layout.starts[2] :].reshape(count, degree, faces, faces, -1)
        width = self._of_moments.shape[2]
        np.einsum("bpffm->bfpm", on_moments)[..., :width] = self._of_moments.reshape(
            count, faces, degree, width
        )
        return spread.reshape(count, -1, boundary)

    def _by_loops(self, traces: Floats) -> Floats:
        """The product with `_projectors`, which are mostly zeros."""
        cells, layout = self._cells, self._cells.layout
        (count, faces), rows, every = cells.faces.shape, traces.shape[1], np.arange(cells.faces.size)
        by_face = traces.reshape(count, rows, -1, faces).transpose(0, 3, 2, 1).reshape(len(every), -1, rows)
        moments = (
            layout.starts[2]
            + every % faces * layout.widths[2]
            + np.arange(self._of_moments.shape[2])[:, None]
        )
        integrals = np.zeros((count, layout.starts[3], rows))
        for terms in (
            (cells.corner_faces, cells.corner_dofs, self._of_nodes),
            (every, moments, self._of_moments.T),
        ):
            kernels.add_face_terms(*map(np.ascontiguousarray, (by_face, *terms)), integrals)
        return transposed(integrals)
