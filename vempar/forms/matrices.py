"""The symmetric matrices of a batch, kept as the sum of the terms that make them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from vempar.element.dense import apply, by_dof, transposed
from vempar.runtime.arrays import Floats

# From this rank on, copying half of a symmetric product is cheaper than computing it.
_HIGH_RANK = 30
_STRIP = 96  # rows of such a product at a time: enough for BLAS to reach its speed


@dataclass(frozen=True, eq=False)
class LocalMatrices:
    """B matrices of size n: diag(weights) + Σ (Uᵀ V + Vᵀ U) + full.

    A cell has far more dofs than polynomials, so the factors are much smaller than their product. Any array
    may have a first axis of 1 in place of B, if the cells share it.

    Attributes:
        weights: (B, n), or None.
        factors: pairs U, V, each (B, rank, n).
        full: (B, n, n), or None.
        of_one: (B, n) the product with the constant 1, or None if that is zero. It is kept apart because
            the terms would give it only up to rounding, which acts as a source.
    """

    weights: Floats | None = None
    factors: tuple[tuple[Floats, Floats], ...] = ()
    full: Floats | None = None
    of_one: Floats | None = None

    @classmethod
    def pairing(cls, U: Floats, SU: Floats, of_one: Floats | None = None) -> LocalMatrices:
        """Uᵀ S U for a symmetric S, from U and S U, each (B, rank, n)."""
        return cls(factors=((U, 0.5 * SU),), of_one=of_one)

    def __add__(self, other: LocalMatrices) -> LocalMatrices:
        factors = {id(U): (U, V) for U, V in self.factors}
        for U, V in other.factors:  # terms in the same projector add nothing to the rank
            factors[id(U)] = U, factors[id(U)][1] + V if id(U) in factors else V
        return LocalMatrices(
            _sum(self.weights, other.weights),
            tuple(factors.values()),
            _sum(self.full, other.full),
            _sum(self.of_one, other.of_one),
        )

    def __rmul__(self, number: float) -> LocalMatrices:
        weights, full, of_one = (
            None if part is None else number * part for part in (self.weights, self.full, self.of_one)
        )
        return LocalMatrices(weights, tuple((U, number * V) for U, V in self.factors), full, of_one)

    @cached_property
    def diagonal(self) -> Floats:
        """(B, n)."""
        terms = [2 * np.einsum("...ai,...ai->...i", U, V) for U, V in self.factors]
        terms += [] if self.full is None else [np.einsum("bii->bi", self.full)]
        return reduce(np.add, terms if self.weights is None else [*terms, self.weights])

    def multiply(self, vectors: Floats) -> Floats:
        """(B, n) the products with vectors (B, n)."""
        products = np.zeros(vectors.shape) if self.weights is None else self.weights * vectors
        for U, V in self.factors:
            products += apply(transposed(U), apply(V, vectors)) + apply(transposed(V), apply(U, vectors))
        return products if self.full is None else products + apply(self.full, vectors)

    def last_rows(self, count: int) -> Floats:
        """(B, count, n)."""
        terms = [transposed(U[:, :, -count:]) @ V + transposed(V[:, :, -count:]) @ U for U, V in self.factors]
        terms += [] if self.full is None else [self.full[:, -count:]]
        if self.weights is not None:
            size = self.weights.shape[1]
            terms.append(self.weights[:, -count:, None] * np.eye(count, size, size - count))
        return reduce(np.add, terms)

    def congruent(self, T: Floats) -> Floats:
        """(B, m, m) Tᵀ K T, where T (B, at most n, m) is zero in any further rows."""
        size = T.shape[1]
        halves = [transposed(U[:, :, :size] @ T) @ (V[:, :, :size] @ T) for U, V in self.factors]
        terms = [half + transposed(half) for half in halves]
        terms += [] if self.full is None else [transposed(T) @ (self.full[:, :size, :size] @ T)]
        terms += [] if self.weights is None else [transposed(T) @ (self.weights[:, :size, None] * T)]
        return reduce(np.add, terms)

    def dense(self) -> Floats:
        """(B, n, n). Do not write to the result."""
        terms = [_symmetric_product(self.factors)] if self.factors else []
        matrices = reduce(np.add, terms if self.full is None else [*terms, self.full])
        if self.weights is not None:
            if not self.factors or len(matrices) < len(self.weights):
                matrices = matrices + np.zeros((len(self.weights), 1, 1))
            np.einsum("bii->bi", matrices)[...] += self.weights
        return matrices

    def compact(self) -> LocalMatrices:
        """The same matrices in whichever form takes less memory."""
        if not self.factors:
            return self
        size, count = self.factors[0][0].shape[2], max(len(V) for _, V in self.factors)
        if self.full is None and sum(U.size + V.size for U, V in self.factors) < count * size**2:
            return replace(self, factors=tuple((by_dof(U), by_dof(V)) for U, V in self.factors))
        return LocalMatrices(full=self.dense(), of_one=self.of_one)


def _sum(first: Floats | None, second: Floats | None) -> Floats | None:
    return second if first is None else first if second is None else first + second


def _symmetric_product(factors: tuple[tuple[Floats, Floats], ...]) -> Floats:
    """(B, n, n) Σ Uᵀ V + Vᵀ U, as one product."""
    count = max(len(V) for _, V in factors)
    Us, Vs = (
        [np.broadcast_to(part, (count, *part.shape[1:])) for part in side]
        for side in zip(*factors, strict=True)
    )
    stacked = np.concatenate([*Vs, *Us, *Vs], axis=1)
    rank, size = stacked.shape[1] // 3, stacked.shape[2]
    left, right = transposed(stacked[:, rank:]), stacked[:, : 2 * rank]
    if rank < _HIGH_RANK:
        return left @ right
    K = np.empty((count, size, size))
    for start in range(0, size, _STRIP):
        end = start + _STRIP
        np.matmul(left[:, start:end], right[:, :, start:], out=K[:, start:end, start:])
        K[:, end:, start:end] = transposed(K[:, start:end, end:])
    return K
