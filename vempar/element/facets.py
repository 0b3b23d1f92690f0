"""A cell's facets, which are its faces with those in one plane taken together, and the lines between them.

Where a neighbour is finer or of a higher degree, a facet or a line has more dofs than the cell would give it.
"""

from __future__ import annotations

import numpy as np

from vempar.element import monomials
from vempar.element.cell_frames import CellFrames
from vempar.element.cells import CellElements
from vempar.element.dense import invert_lower, transposed
from vempar.runtime.arrays import Bools, Floats, Ints

_COPLANAR = 0.037  # in whitened coordinates, between the normals and between the distances of two faces
_RANK = 1e-6  # of the largest singular value


def facets(frames: CellFrames) -> Bools:
    """(B, f, f) the faces of the facet that begins with each face. Most rows of a split facet are empty."""
    normals = frames.outward.transpose(1, 2, 0) @ invert_lower(frames.whitening)
    lengths = np.linalg.norm(normals, axis=2)
    planes = np.dstack([normals, frames.heights]) / np.where(lengths > 0, lengths, 1)[..., None]
    alike = np.square(planes[:, :, None] - planes[:, None]).sum(axis=3) < _COPLANAR**2
    return (alike.argmax(axis=2)[:, None] == np.arange(alike.shape[1])[:, None]) & (lengths > 0)[:, None]


def surplus(elements: CellElements, rows: Ints) -> Floats | None:
    """(B, n, n) the squared distance from polynomials of the dofs on each line, and inside each facet.

    Each has a polynomial of its own, of the cell's degree. None if no cell at these rows has dofs to spare.
    """
    layout, degree = elements.layout, elements.layout.degree
    on_facets = facets(elements.frames)[rows] @ _dofs_on_faces(elements, rows) > 0
    inside = on_facets & (on_facets.sum(axis=1, keepdims=True) == 1)
    in_common = np.triu((on_facets + 0.0) @ transposed(on_facets + 0.0), 1)
    line_cells, first, second = np.nonzero(in_common > degree + 1)
    facet_cells, facet = np.nonzero(inside.sum(axis=2) > monomials.dimension(2, degree - 2))
    if not len(line_cells) + len(facet_cells):
        return None

    D, P, size = elements.D[rows], elements.projector[rows], layout.starts[4]
    T = np.zeros((len(rows), size, size))
    on_lines = on_facets[line_cells, first] & on_facets[line_cells, second]
    for variables, cells, chosen in (1, line_cells, on_lines), (2, facet_cells, inside[facet_cells, facet]):
        if len(cells):
            dofs = np.argsort(~chosen, axis=1, kind="stable")[:, : chosen.sum(axis=1).max()]
            real = np.take_along_axis(chosen, dofs, axis=1)[..., None]
            U, values, _ = np.linalg.svd(D[cells[:, None], dofs] * real, full_matrices=False)
            U = (U * (values > _RANK * values[:, :1])[:, None])[..., : monomials.dimension(variables, degree)]
            distance = np.eye(dofs.shape[1]) * real - U @ transposed(U)
            np.add.at(T, (cells[:, None, None], dofs[:, :, None], dofs[:, None]), distance)
    T -= (T @ D) @ P  # since a facet need only be nearly flat
    return T - transposed(P) @ (transposed(D) @ T)


def _dofs_on_faces(elements: CellElements, rows: Ints) -> Floats:
    """(B, f, n) 1 for the dofs of each face, with those of its edges and corners."""
    cells = elements.polyhedra.take(rows)
    (count, faces), starts = cells.faces.shape, cells.layout.starts
    on_faces = np.zeros((count, faces, starts[4]))
    on_faces.reshape(count * faces, -1)[cells.corner_faces, cells.corner_dofs] = 1
    on_faces[:, :, starts[2] : starts[3]] = np.repeat(np.eye(faces), cells.layout.widths[2], axis=1)
    return on_faces * cells.layout.real[:, None]
