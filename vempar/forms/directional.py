"""The default stabilization of cells that conduct far better one way than another, by their shape or by K.

Weights on dofs must serve the strong direction, and then lock the functions that vary only along the weak
ones. Here derivatives are weighed instead. With g the projection of ∇w onto degree p, one more than the
consistency term takes, and with lengths and gradients in the metric of K,

    S(w, w) = ∫ |g|² + |E| Σ share mean |∇w - g|²,    w = u - Π∇u,

where the sum is over the cell's faces and edges, and takes only the components along each. The first term is
the true energy of the functions just beyond the cell's polynomials. The second leaves no other without any.

Hanging nodes and neighbours of a higher degree put dofs on one side of a plate that the opposite side lacks.
No derivative across the plate sees those, so a third term holds them to polynomials, at the strong scale.
"""

from __future__ import annotations

import numpy as np

from vempar.element import monomials
from vempar.element.cells import CellElements
from vempar.element.dense import invert_lower, transposed
from vempar.element.facets import surplus
from vempar.element.gradients import Gradients
from vempar.forms.stretching import edge_spread, fullness
from vempar.runtime.arrays import Floats, Ints

# The shares are those of a box's faces and edges in the Lobatto rule, times the first of these, plus the
# second times the factor by which the edges miss the strong direction.
_SHARE, _SKEW_SHARE = 0.5, 0.05
_SURPLUS = 0.1  # times the energy in the strong direction, over p²
_SIDE = 12**0.5  # of a box in whitened coordinates
_ENTRIES = 1_000_000  # in the gradients of the cells that are weighed at a time


def stabilization(elements: CellElements, rows: Ints, K: Floats, lowest: int) -> Floats:
    """(B, n, n) S for the cells at rows (B or 1,) of a batch, with tensors K (B or 1, 3, 3).

    The parts of g below the ``lowest`` degree are left out, for a consistency term that has them.
    """
    gradients, first = Gradients.of(elements, rows), monomials.dimension(3, lowest - 1)
    step = 1 + _ENTRIES // (gradients.cell.size + gradients.face_gaps.size + gradients.edge_gaps.size)
    parts = np.split(K, range(step, len(K), step)) if len(rows) == 1 else [K]
    S = np.concatenate([_weighed(elements, rows, gradients, part, first) for part in parts])
    if (spare := surplus(elements, rows)) is not None:
        whitening, volume = elements.frames.whitening[rows], elements.frames.volume[rows]
        strong = volume * np.linalg.eigvalsh(whitening @ K @ transposed(whitening))[:, 2]
        S += (_SURPLUS / elements.layout.degree**2 * strong)[:, None, None] * spare
    return S


def _weighed(elements: CellElements, rows: Ints, gradients: Gradients, K: Floats, first: int) -> Floats:
    """As Rᵀ R, where R has a row for each square in S."""
    degree, size, frames = elements.layout.degree, elements.layout.starts[4], elements.frames
    whitening, full, root = frames.whitening[rows], fullness(frames)[rows], np.linalg.cholesky(K)
    # A plate with no edge across it has its strong direction in no gap, and would be left with soft modes.
    spread = edge_spread(gradients.edges, whitening, K)
    factor = _SHARE + _SKEW_SHARE * full * spread[:, 1] / spread[:, 0]
    parts = (
        transposed(whitening @ root) @ gradients.cell[:, :, first:].reshape(len(rows), 3, -1),
        *_gaps(gradients, degree, factor, whitening, invert_lower(root)),
    )
    R = np.concatenate([part.reshape(len(factor), -1, gradients.cell.shape[3]) for part in parts], axis=1)

    # The load takes the moments of degree p - 1 from Π∇u, and so should g. But that is no guide in a hollow
    # cell, nor at degree 1, where its mean is merely the vertices'. There they are those of least energy.
    R, free = R[..., :size], R[..., size:]
    R = R + free @ gradients.moments
    doubt = 1 - (degree > 1) * full[:, None, None] ** 2
    if doubt.any():
        R -= doubt * free @ np.linalg.solve(transposed(free) @ free, transposed(free) @ R)
    R -= (R @ elements.D[rows]) @ elements.projector[rows]
    return frames.volume[rows, None, None] * (transposed(R) @ R)


def _gaps(
    gradients: Gradients, degree: int, factor: Floats, whitening: Floats, to_metric: Floats
) -> tuple[Floats, Floats]:
    """Those of faces and edges per unit of length in the metric, times the roots of their shares.

    A share falls with the size in whitened coordinates, so that tiny faces and edges are not stiff.
    """
    lobatto = 1 / (degree * (degree + 1))  # the weight of an end point
    axes = whitening[:, None] @ gradients.axes
    shares = factor[:, None] * lobatto * np.linalg.norm(np.cross(axes[..., 0], axes[..., 1]), axis=2)
    lengths = transposed(np.asarray(np.linalg.qr(to_metric[:, None] @ gradients.axes, mode="r")))
    weights = (
        invert_lower(lengths.reshape(-1, 2, 2)).reshape(lengths.shape) * np.sqrt(shares)[..., None, None]
    )
    on_faces = weights @ gradients.face_gaps.reshape(*axes.shape[:2], 2, -1)

    sizes, lengths = (
        np.linalg.norm(gradients.edges @ transposed(to), axis=2) for to in (whitening, to_metric)
    )
    weights = np.sqrt(factor)[:, None] * lobatto * sizes / _SIDE / np.where(lengths > 0, lengths, 1)
    return on_faces, weights[..., None, None] * gradients.edge_gaps
