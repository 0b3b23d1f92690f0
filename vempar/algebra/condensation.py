"""Eliminate the cell moments, which no other cell shares.

With b for a cell's other dofs and i for its moments, this leaves K_bb - K_bi K_ii⁻¹ K_ib and
F_b - K_bi K_ii⁻¹ F_i.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vempar.algebra.operator import Block, Operator
from vempar.element.dense import apply, transposed
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.stopwatch import stage
from vempar.space.dofs import add_at


@dataclass(frozen=True, eq=False)
class Interior:
    """The moments of B cells, eliminated.

    Attributes:
        outer, inner: (B, b) and (B, i), the dofs that stay and the moments.
        matrices: (B or 1, i, i) K_ii.
        coupling: (B or 1, i, b) K_ii⁻¹ K_ib.
    """

    outer: Ints
    inner: Ints
    matrices: Floats
    coupling: Floats

    @classmethod
    def of(cls, block: Block, count: int) -> Interior:
        """For cells with ``count`` moments, at least one."""
        rows = block.matrices.last_rows(count)
        K_ii = rows[:, :, -count:].copy()
        return cls(block.dofs[:, :-count], block.dofs[:, -count:], K_ii, _solve(K_ii, rows[:, :, :-count]))

    def solve(self, loads: Floats) -> Floats:
        """K_ii⁻¹ F_i, for loads (B, i)."""
        if len(self.matrices) == 1:
            return _solve(self.matrices, loads.T[None])[0].T
        return _solve(self.matrices, loads[:, :, None])[:, :, 0]


class Condensation:
    """A symmetric operator with its cells' interiors factored.

    It takes any number of loads, on this rank alone.

    Attributes:
        interiors: beside ``operator.cells``; None at degree 1.
    """

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self.interiors = [
            Interior.of(block, batch.interior) if batch.interior else None
            for block, batch in zip(operator.cells, operator.space.batches, strict=True)
        ]

    def blocks(self) -> Iterator[tuple[Ints, Floats]]:
        """The dofs (B, b) and condensed matrices (B or 1, b, b) of all cells and faces."""
        for block, interior in zip(self.operator.cells, self.interiors, strict=True):
            with stage("local"):
                K = block.matrices.dense()
            if interior is None:
                yield block.dofs, K
                continue
            outer = interior.outer.shape[1]
            left, right = K[:, :outer, outer:], interior.coupling
            schur = left * right if right.shape[1] == 1 else left @ right
            yield interior.outer, np.subtract(K[:, :outer, :outer], schur, out=schur)
        yield from ((block.dofs, block.matrices.dense()) for block in self.operator.faces)

    def reduce(self, load: Floats) -> Floats:
        """From a load (size,), this rank's share (size,) of the condensed one."""
        shares = load * self.operator.space.dofs.owned
        for interior in filter(None, self.interiors):
            add_at(shares, interior.outer, -apply(transposed(interior.coupling), load[interior.inner]))
        return shares

    def complete(self, values: Floats, load: Floats) -> Floats:
        """Fill in the cell moments of a solution (size,), given its other dofs."""
        for interior in filter(None, self.interiors):
            particular = interior.solve(load[interior.inner])
            values[interior.inner] = particular - apply(interior.coupling, values[interior.outer])
        return values


def _solve(matrices: Floats, right: Floats) -> Floats:
    if matrices.shape[1] == 1:
        return right / matrices
    # Monomial moments differ in size by many orders, which would mislead the pivoting.
    scale = np.abs(np.einsum("bii->bi", matrices))[:, :, None] ** -0.5
    return scale * np.linalg.solve(scale * matrices * transposed(scale), scale * right)
