"""The condensed matrix, left as the diagonal plus low rank that each cell's matrix is.

On a polyhedron with many faces that takes a fraction of the memory of the entries, and nothing is inserted.
With z, the products of each cell's factors with x, a row of A x is a few short dot products, and a change
of one entry of x is as cheap to follow. So Gauss-Seidel is exact here, at one pass over the factors.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar import kernels
from vempar.algebra.assembly import assemble
from vempar.algebra.condensation import Condensation
from vempar.element.dense import transposed
from vempar.element.monomials import dimension
from vempar.kernels.layouts import LANES, PANEL, Factors, Incidence, SparseRows
from vempar.runtime.arrays import Floats, Ints
from vempar.space.dofs import add_at
from vempar.space.equations import Equations

_NOTHING = np.zeros(0)


class FactoredMatrix:
    """This rank's share, from its own cells, over the equations that it holds. Only `multiply` is collective.

    It keeps a guess x, with its z, on which the other methods work.

    Attributes:
        diagonal: (equations held,) of the share.
        numbers: how many it is made of.
    """

    def __init__(self, condensation: Condensation, equations: Equations) -> None:
        self.equations, size = equations, len(equations.dofs)
        self._arrays: list[Floats] = []  # kept alive for as long as their addresses are
        factored = [block for block in condensation.blocks if block.has_low_rank]
        tables = [equations.index[block.dofs] for block in factored]
        weights, diagonal = np.zeros(size + 1), np.zeros(size + 1)
        panels, counts = [np.zeros(0, PANEL)], [np.zeros(1, np.int64)]
        for block, table in zip(factored, tables, strict=True):
            if block.matrices.weights is not None:
                add_at(weights, table, block.matrices.weights[:, : table.shape[1]])
            add_at(diagonal, table, block.diagonal())
            terms: list[tuple[Floats, Floats | None]] = [
                (transposed(U), transposed(V)) for U, V in block.matrices.factors
            ]
            terms += [] if block.interior is None else [(block.interior.coupling, None)]
            panels.append(np.stack([self._panels(*term, len(table)) for term in terms], axis=1).ravel())
            counts.append(np.full(len(table), len(terms)))
        every: NDArray[Any] = np.concatenate(panels)
        first_panel = np.cumsum(np.concatenate(counts))
        lengths = -(-every["width"] // LANES) * LANES * np.where(every["V"], 2, 1)
        every["start"] = np.cumsum(lengths) - lengths

        rest = assemble(equations, [block for block in condensation.blocks if not block.has_low_rank])
        self.diagonal = diagonal[:-1] + rest.diagonal()
        self._factors = Factors(
            Incidence.of(tables, size),
            first_panel,
            every,
            _plain_degree(first_panel, every, equations.space.degrees.highest),
            weights[:-1],
            SparseRows.of(rest if rest.nnz else rest[:0]),
        )
        self.x, self._z = np.zeros(size), _aligned_zeros(lengths.sum())
        self.numbers = size + rest.nnz + sum(array.size for array in self._arrays)

    def multiply(self, values: Floats) -> Floats:
        """From this rank's own unknowns (count,) to its own rows of the whole product. Forgets the guess."""
        self.reset()
        self.x, products = self.equations.spread(values), np.empty(len(self.x))
        kernels.multiply(self._factors, self.x, self.x, self._z, products)
        return self.equations.collect(products)

    def reset(self) -> None:
        """Set the guess to zero."""
        self.x[:], self._z[:] = 0, 0

    def shift(self, changes: Floats) -> None:
        """Add to the guess."""
        self.x += changes
        kernels.multiply(self._factors, changes, self.x, self._z, _NOTHING)

    def product(self) -> Floats:
        """The share times the guess."""
        products = np.empty(len(self.x))
        kernels.multiply(self._factors, _NOTHING, self.x, self._z, products)
        return products

    def sweep(self, load: Floats, rows: int, direction: int) -> None:
        """Relax the first rows, which no other rank may share, forwards (1) or backwards (-1)."""
        kernels.sweep(self._factors, rows, direction, self.diagonal, load, self.x, self._z)

    def shift_last(self, changes: Floats, rows: int) -> Floats:
        """Add to the end of the guess, and return this many of the last rows of `product`."""
        products = np.empty(rows)
        kernels.shift_last_rows(self._factors, changes, self.x, self._z, products)
        return products

    def _panels(self, U: Floats, V: Floats | None, count: int) -> NDArray[np.void]:
        """(B,) of one term, from factors (B or 1, n, width)."""
        panels = np.zeros(count, PANEL)
        for name, factor in zip("UV", [U] if V is None else [U, V], strict=False):
            self._arrays.append(factor := np.ascontiguousarray(factor, float))
            panels[name] = factor.ctypes.data + factor[0].nbytes * (np.arange(count) % len(factor))
        panels["width"] = U.shape[2]
        return panels


def _plain_degree(first_panel: Ints, panels: NDArray[np.void], p: int) -> int:
    """`Factors.degree`."""
    plain = (np.diff(first_panel) == 2).all() and not panels["V"][1::2].any()
    return (
        p if plain and (panels["width"].reshape(-1, 2) == [dimension(3, p), dimension(3, p - 2)]).all() else 0
    )


def _aligned_zeros(size: int) -> Floats:
    """They begin at a multiple of `LANES` in memory, so that no load straddles two cache lines."""
    zeros = np.zeros(size + LANES)
    return zeros[-zeros.ctypes.data // 8 % LANES :][:size]
