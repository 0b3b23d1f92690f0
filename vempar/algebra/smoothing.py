"""Tell from the matrix which smoother the two-level preconditioner needs."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from vempar.algebra.coarse import extension_of_vertices
from vempar.algebra.condensation import Condensation
from vempar.element.dense import transposed
from vempar.space.equations import Equations

# Of the energies of a cell's linear functions. Gauss-Seidel slows down from an aspect ratio of about 7 on.
_STRETCHED = 50
_MANY = 0.25  # of the cells; a few stretched ones only cost CG a few iterations
_FEW = 0.02  # but those along a singular edge are stretched so far that this many are too many
_SAMPLED_BATCHES = 6  # some hundreds of cells, of all sizes
_THIN_BAND = 3  # times the entries of the matrix, which the factors of a chain of cells stay within


def is_stretched(condensation: Condensation, equations: Equations, few: bool = False) -> bool:
    """Whether many cells, or at least a ``few``, conduct far better one way than another. Collective.

    That may be by their shape or by K.
    """
    space, counts = equations.space, np.zeros(2)
    coordinates = extension_of_vertices(space) @ space.mesh.points
    step = 1 if few else 1 + len(space.batches) // _SAMPLED_BATCHES
    for block, batch in list(zip(condensation.blocks, space.batches, strict=False))[::step]:
        shapes = len(block.matrices.diagonal)
        dofs = block.dofs[:shapes]
        offsets = coordinates[dofs] - space.one[dofs][:, :, None] * batch.centroid.T[:shapes, None]
        energies = np.linalg.eigvalsh(block.congruent(offsets @ transposed(batch.whitening)))
        counts += len(batch.cells) * np.array([np.mean(energies[:, 2] > _STRETCHED * energies[:, 0]), 1])
    stretched, sampled = space.comm.sum(counts)
    return bool(stretched > (_FEW if few else _MANY) * sampled)


def has_thin_band(own: sparse.csr_array, equations: Equations) -> bool:
    """Whether each rank's diagonal block factors with little fill, as on a stack of cells. Collective."""
    block, envelope = own[:, equations.start : equations.start + equations.count], 0
    if equations.count:
        places = np.argsort(reverse_cuthill_mckee(sparse.csr_matrix(block), symmetric_mode=True))
        envelope = np.sum(places - np.minimum.reduceat(places[block.indices], block.indptr[:-1]))
    return not equations.comm.any(envelope > _THIN_BAND * block.nnz)
