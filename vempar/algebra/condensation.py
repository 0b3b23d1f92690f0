"""Eliminate the cell moments, which no other cell shares.

With b for a cell's other dofs, i for its moments and K_ii⁻¹ = Tᵀ T, this leaves K_bb - Z Zᵀ and
F_b - Z T F_i, where Z = K_bi Tᵀ.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from vempar.algebra.operator import Operator
from vempar.element.dense import apply, invert_lower, transposed
from vempar.forms.matrices import LocalMatrices
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.stopwatch import stage
from vempar.space.dofs import add_at


@dataclass(frozen=True, eq=False)
class Interior:
    """The i moments of B cells, eliminated.

    Attributes:
        dofs: (B, i).
        root: (B or 1, i, i) T, and coupling: (B or 1, b, i) Z.
        signs: (B or 1, i) if K_ii is not positive definite, so that its inverse is Tᵀ diag(signs) T.
    """

    dofs: Ints
    root: Floats
    coupling: Floats
    signs: Floats | None

    @classmethod
    def of(cls, dofs: Ints, matrices: LocalMatrices) -> Interior:
        count = dofs.shape[1]
        rows = matrices.last_rows(count)
        # Monomial moments differ in size by many orders, which is no reason to lose digits.
        scale = np.abs(np.einsum("bii->bi", rows[:, :, -count:]))[:, None] ** -0.5
        root, signs = _inverse_root(transposed(scale) * rows[:, :, -count:] * scale)
        root *= scale
        return cls(dofs, root, transposed(rows[:, :, :-count]) @ transposed(root), signs)

    def signed(self, vectors: Floats) -> Floats:
        return vectors if self.signs is None else vectors * self.signs

    def schur_term(self, Z: Floats) -> Floats:
        """Z Zᵀ, for Z or a transformation (B or 1, m, i) of it."""
        right = transposed(Z if self.signs is None else Z * self.signs[:, None])
        return Z * right if Z.shape[2] == 1 else Z @ right


@dataclass(frozen=True, eq=False)
class CondensedBlock:
    """B cells or faces on the dofs (B, b) that stay, which are the first of those of their matrices."""

    dofs: Ints
    matrices: LocalMatrices
    interior: Interior | None = None

    @property
    def has_low_rank(self) -> bool:
        """Whether it is a diagonal plus factors alone."""
        return self.matrices.full is None and (self.interior is None or self.interior.signs is None)

    def dense(self) -> Floats:
        """(B or 1, b, b)."""
        with stage("local"):
            K = self.matrices.dense()
        if self.interior is None:
            return K
        schur, size = self.interior.schur_term(self.interior.coupling), self.dofs.shape[1]
        return np.subtract(K[:, :size, :size], schur, out=schur)

    def diagonal(self) -> Floats:
        """(B or 1, b)."""
        diagonal = self.matrices.diagonal[:, : self.dofs.shape[1]]
        if self.interior is None:
            return diagonal
        return diagonal - self.interior.signed(np.square(self.interior.coupling).swapaxes(0, 1)).sum(axis=2).T

    def congruent(self, T: Floats) -> Floats:
        """(B or 1, m, m) Tᵀ K T for the condensed K, with T (B or 1, b, m)."""
        product = self.matrices.congruent(T)
        if self.interior is None:
            return product
        return product - self.interior.schur_term(transposed(T) @ self.interior.coupling)


class Condensation:
    """A symmetric operator with its cells' interiors factored, for any number of loads. Not collective."""

    def __init__(self, operator: Operator) -> None:
        self._owned = operator.space.dofs.owned
        self.blocks = [CondensedBlock(block.dofs, block.matrices) for block in operator.blocks]
        for number, (block, batch) in enumerate(zip(operator.cells, operator.space.batches, strict=True)):
            if batch.interior:
                outer, inner = np.split(block.dofs, [-batch.interior], axis=1)
                self.blocks[number] = CondensedBlock(
                    outer, block.matrices, Interior.of(inner, block.matrices)
                )

    def reduce(self, load: Floats) -> Floats:
        """From a load (size,), this rank's share (size,) of the condensed one."""
        shares = load * self._owned
        for block in self.blocks:
            if interior := block.interior:
                inside = interior.signed(apply(interior.root, load[interior.dofs]))
                add_at(shares, block.dofs, -apply(interior.coupling, inside))
        return shares

    def complete(self, values: Floats, load: Floats) -> Floats:
        """Fill in the cell moments of a solution (size,), given its other dofs."""
        for block in self.blocks:
            if interior := block.interior:
                inside = apply(interior.root, load[interior.dofs])
                inside -= apply(transposed(interior.coupling), values[block.dofs])
                values[interior.dofs] = apply(transposed(interior.root), interior.signed(inside))
        return values


def _inverse_root(matrices: Floats) -> tuple[Floats, Floats | None]:
    """T and the signs of `Interior`. The paper's bases lose definiteness to rounding at high degree."""
    with suppress(np.linalg.LinAlgError):
        return invert_lower(np.linalg.cholesky(matrices)), None
    values, vectors = np.linalg.eigh(matrices)
    return transposed(vectors) * np.abs(values)[:, :, None] ** -0.5, np.sign(values)
