"""Tell which cells need the `directional` stabilization, from their shapes in the metric of K.

Tensors K are (B or 1, 3, 3), and so may the shapes be shared. No limit is a value that common shapes have.
"""

from __future__ import annotations

import numpy as np

from vempar.element.cell_frames import CellFrames
from vempar.element.cells import CellElements
from vempar.element.dense import invert_lower, transposed
from vempar.element.facets import facets
from vempar.runtime.arrays import Bools, Floats

ASPECT = 6.7  # from which weights on dofs cost accuracy. Random Voronoi cells stay below it.
_HOLLOW = 0.05  # of `fullness`: a sheet so twisted that weights on dofs would magnify its rounding
_FEW_FACETS = 6  # as a box has
_ALIGNED = 0.47  # of `edge_spread`. A Voronoi plate with one edge straight across stays below it.
_LEAST_CONVEX = 20**1.5 / 3  # a tetrahedron's whitened volume, the least of any convex cell's


def needs_direction(elements: CellElements, K: Floats) -> Bools:
    """(B or 1,) the stretched boxes and the like, however their faces are split, thin prisms and sheets.

    In a stretched Voronoi cell no edge follows the strong direction, so that there is little to unlock. It
    keeps the weights on dofs, and with them its low rank.
    """
    frames = elements.frames
    M = frames.whitening @ (K / K[:, :1, :1]) @ transposed(frames.whitening)
    limit = np.broadcast_to((ASPECT * fullness(frames)) ** 2, len(M))
    # A bound on the ratio of the eigenvalues spares round cells the finding of them.
    determinant = _determinant(frames.whitening) ** 2 * np.linalg.det(K / K[:, :1, :1])
    if not (4 / 27 * np.einsum("bii->b", M) ** 3 > limit * determinant).any():
        return np.zeros(len(M), bool)
    weak, middle, strong = np.linalg.eigvalsh(M).T
    stretched, plate = strong > limit * weak, strong > limit * middle
    if not stretched.any():
        return stretched
    needed = stretched & (
        (facets(frames).any(axis=2).sum(axis=1) <= _FEW_FACETS) | (fullness(frames) < _HOLLOW)
    )
    if (plate & ~needed).any():
        spread = edge_spread(elements.polyhedra.edges().vectors, frames.whitening, K)
        needed |= plate & (spread[:, 0] > _ALIGNED * fullness(frames))
    return needed


def fullness(frames: CellFrames) -> Floats:
    """(B,) 1 for a convex cell, and less for one that is thinner than its extent tells, as when twisted."""
    return np.minimum(frames.volume * _determinant(frames.whitening) / _LEAST_CONVEX, 1)


def edge_spread(edges: Floats, whitening: Floats, K: Floats) -> Floats:
    """(B, 3) ascending, how the directions of edges (B, e, 3) are spread in the metric of K.

    These are the eigenvalues of the mean of 3 t tᵀ over the edges, by their whitened lengths. All are 1 for
    a box along the axes of K. The first is small if no edge follows the strong direction.
    """
    sizes = np.linalg.norm(edges @ transposed(whitening), axis=2, keepdims=True)
    t = _unit(edges @ transposed(invert_lower(np.linalg.cholesky(K))))
    roots = np.linalg.svd(t * np.sqrt(3 * sizes / sizes.sum(axis=1, keepdims=True)), compute_uv=False)
    return roots[:, ::-1] ** 2


def _unit(vectors: Floats) -> Floats:
    """Along the last axis. Those that only pad stay zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def _determinant(lower: Floats) -> Floats:
    return lower[:, 0, 0] * lower[:, 1, 1] * lower[:, 2, 2]
