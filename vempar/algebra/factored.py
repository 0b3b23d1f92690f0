"""The condensed matrix, left as the diagonal plus low rank that each cell's matrix is.

On a polyhedron with many faces that takes a fraction of the memory of the entries, and nothing is inserted.
With z, the products of each cell's factors with x, a row of A x is a few short dot products, and a change
of one entry of x is as cheap to follow. So Gauss-Seidel is exact here, at one pass over the factors.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from vempar import kernels
from vempar.algebra.assembly import assemble
from vempar.algebra.coarse import CoarseLevel, Extension, vertex_dofs
from vempar.algebra.condensation import Condensation, CondensedBlock
from vempar.element.dense import transposed
from vempar.element.monomials import dimension
from vempar.kernels.layouts import LANES, PANEL, Factors, Incidence, SparseRows
from vempar.runtime.arrays import Floats, Ints
from vempar.space.dofs import add_at
from vempar.space.equations import Equations

_NOTHING, _NO_CELLS = np.zeros(0), Incidence.of([], 0)
_SMALL_SHARE = 0.1  # of the factors' memory, which their products with P may add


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
        self._blocks = [block for block in condensation.blocks if block.has_low_rank]
        tables = [equations.index[block.dofs] for block in self._blocks]
        weights, diagonal = np.zeros(size + 1), np.zeros(size + 1)
        panels, counts = [np.zeros(0, PANEL)], [np.zeros(1, np.int64)]
        for block, table in zip(self._blocks, tables, strict=True):
            if block.matrices.weights is not None:
                add_at(weights, table, block.matrices.weights[:, : table.shape[1]])
            add_at(diagonal, table, block.diagonal())
            terms = _terms(block)
            panels.append(_panels(terms, len(table), self._arrays))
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

    def _product_without_panels(self) -> Floats:
        products, no_cells = np.empty(len(self.x)), self._factors._replace(incidence=_NO_CELLS)
        kernels.multiply(no_cells, _NOTHING, self.x, self._z, products)
        return products


class Coupling:
    """What passes between the guess of a `FactoredMatrix` and the vertices. Not collective.

    At high degree the vertices are few among a cell's dofs. The factors times P are then worth keeping,
    since they spare two of an iteration's five passes over the factors themselves.
    """

    def __init__(self, matrix: FactoredMatrix, coarse: CoarseLevel) -> None:
        self._matrix, self._P, self._arrays = matrix, coarse.prolongation, list[Floats]()
        self._factors: Factors | None = None
        blocks, fine, size = matrix._blocks, matrix._factors, self._P.shape[1]
        tables = [coarse.equations.index[vertex_dofs(block, matrix.equations.space)] for block in blocks]
        if sum(map(np.size, tables)) >= _SMALL_SHARE * len(fine.incidence.rows):
            return
        extension, panels = Extension(self._P), []
        for block, table in zip(blocks, tables, strict=True):
            T = transposed(extension.blocks(matrix.equations.index[block.dofs], table))
            terms = [[T @ factor[:, : T.shape[2]] for factor in term] for term in _terms(block)]
            panels.append(_panels(terms, len(table), self._arrays))
        every = np.concatenate(panels)
        every["start"] = fine.panels["start"]  # the same z
        nothing = SparseRows.of(sparse.csr_array((0, size)))
        incidence = Incidence.of(tables, size)
        self._factors = fine._replace(incidence=incidence, panels=every, weights=np.zeros(size), rest=nothing)

    def residual(self, load: Floats) -> Floats:
        """Pᵀ times this rank's share of a load, less its share of the matrix times the guess."""
        matrix = self._matrix
        if self._factors is None:
            return (load - matrix.product()) @ self._P
        products = np.empty(self._P.shape[1])
        kernels.multiply(self._factors, _NOTHING, np.zeros(len(products)), matrix._z, products)
        return (load - matrix._product_without_panels()) @ self._P - products

    def shift(self, changes: Floats) -> None:
        """Add P times these to the guess."""
        if self._factors is None:
            self._matrix.shift(self._P @ changes)
        else:
            self._matrix.x += self._P @ changes
            kernels.multiply(self._factors, changes, changes, self._matrix._z, _NOTHING)


def _terms(block: CondensedBlock) -> list[list[Floats]]:
    """Each has U and V, or just U, as (B or 1, n, width)."""
    pairs = [[transposed(U), transposed(V)] for U, V in block.matrices.factors]
    return pairs if block.interior is None else [*pairs, [block.interior.coupling]]


def _panels(terms: list[list[Floats]], count: int, arrays: list[Floats]) -> NDArray[Any]:
    """(B terms,) cell by cell. The arrays that they point into are added to the list."""
    panels: NDArray[Any] = np.zeros((count, len(terms)), PANEL)
    for column, term in zip(panels.T, terms, strict=True):
        for name, factor in zip("UV", term, strict=False):
            arrays.append(factor := np.ascontiguousarray(factor, float))
            column[name] = factor.ctypes.data + factor[0].nbytes * (np.arange(count) % len(factor))
        column["width"] = term[0].shape[2]
    return panels.ravel()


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
