"""Eliminate the cell moments before the solve, and recover the cells' polynomials after it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.element.dense import apply, transposed
from vempar.element.projectors import MomentChange, l2_projection
from vempar.runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class Interior:
    """The cell moments of B cells as a function of their other dofs u: ``particular - coupling u``.

    Attributes:
        particular: (B, interior).
        coupling: (B or 1, interior, boundary).
    """

    particular: Floats
    coupling: Floats


def condense(K: Floats, F: Floats, boundary: int) -> tuple[Floats, Floats, Interior]:
    """Eliminate all but the first dofs from matrices (B or 1, n, n) and loads (B, n).

    With b for the dofs that stay and i for the others, this leaves K_bb - K_bi K_ii⁻¹ K_ib and
    F_b - K_bi K_ii⁻¹ F_i.
    """
    K_ii, K_ib, F_i = K[:, boundary:, boundary:], K[:, boundary:, :boundary], F[:, boundary:]
    if boundary == K.shape[1]:
        return K, F, Interior(F_i.copy(), K_ib.copy())
    # Monomial moments differ in size by many orders, which would mislead the pivoting.
    scale = np.abs(np.einsum("bii->bi", K_ii))[:, :, None] ** -0.5
    loads = F_i.T[None] if len(K) == 1 else F_i[:, :, None]
    solved = scale * np.linalg.solve(
        scale * K_ii * transposed(scale), scale * np.concatenate([K_ib, loads], axis=2)
    )
    particular = transposed(solved[:, :, boundary:]).reshape(F_i.shape).copy()
    interior = Interior(particular, solved[:, :, :boundary].copy())

    left, right = transposed(K_ib), interior.coupling
    schur = left * right if K_ii.shape[1] == 1 else left @ right
    np.subtract(K[:, :boundary, :boundary], schur, out=schur)
    return schur, F[:, :boundary] - apply(left, particular), interior


@dataclass(frozen=True)
class Recovery:
    """What is kept of a batch to find its polynomials: a few rows for each cell, and no square matrix.

    Attributes:
        dofs: (B, boundary) the cells' dofs on this rank.
        projector, C, change: as in `CellElements` and its basis.
    """

    cells: Ints
    dofs: Ints
    interior: Interior
    projector: Floats
    C: Floats
    change: MomentChange | None

    def polynomials(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """From values over the dofs: both projections (B, N) in monomials, and the means (B,)."""
        on_boundary = values[self.dofs]
        moments = self.interior.particular - apply(self.interior.coupling, on_boundary)
        energy = apply(self.projector, np.hstack([on_boundary, moments]))
        if self.change is not None:
            moments = apply(self.change.from_dofs, moments)
        l2 = l2_projection(energy[:, :, None], moments[:, :, None], self.change)[:, :, 0]
        return apply(transposed(self.C), energy), apply(transposed(self.C), l2), l2[:, 0]
