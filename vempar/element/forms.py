"""The cell's stiffness matrix: a consistency term for the polynomials, and a stabilization for the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.element.cells import CellElements
from vempar.element.dense import transposed
from vempar.element.integrals import MonomialSampler, weighted_gram
from vempar.element.stabilizations import Scales, Stabilization
from vempar.runtime.arrays import Floats

# From this rank on, copying half of a symmetric product is cheaper than computing it.
_HIGH_RANK = 30
_STRIP = 96


@dataclass(frozen=True)
class Term:
    """A coefficient's share in the consistency term of B cells.

    Attributes:
        size: (B,) the coefficient's mean, by which the stabilization scales.
        matrix: (B, n, n), or None for ``size`` times the energy of the energy projections.
    """

    size: Floats
    matrix: Floats | None = None


def constant_diffusion(elements: CellElements, K: Floats) -> Term:
    """For K that is constant in each cell: scalars (B,) or tensors (3, 3, B)."""
    if K.ndim == 1:
        return Term(K)
    E = elements.gradient_projector
    flux = (K * elements.basis.measure).transpose(2, 0, 1) @ E.reshape(len(E), 3, -1)
    return Term(np.trace(K) / 3, _pair_gradients(E, flux))


def varying_diffusion(elements: CellElements, sampler: MonomialSampler, K: Floats) -> Term:
    """For K at the sampler's points: scalars (B, Q) or tensors (3, 3, B, Q).

    This takes the L2 projection of the gradient, because the energy projection would lose order.
    """
    E, lower = elements.gradient_projector, elements.basis.size(1)
    q, weighted = sampler.evaluate(elements.basis.C[:, :lower, :lower]), K * sampler.rule.weights
    if K.ndim == 2:
        flux, integral = weighted_gram(q, weighted)[:, None] @ E, weighted.sum(axis=1)
    else:
        grams = {(i, j): weighted_gram(q, weighted[i, j]) for i in range(3) for j in range(i + 1)}
        blocks = np.block([[grams[max(i, j), min(i, j)] for j in range(3)] for i in range(3)])
        flux, integral = blocks @ E.reshape(len(E), 3 * lower, -1), np.trace(weighted).sum(axis=1) / 3
    return Term(integral / elements.basis.measure, _pair_gradients(E, flux))


def _pair_gradients(E: Floats, flux: Floats) -> Floats:
    count = E.shape[3]
    return transposed(E.reshape(len(E), -1, count)) @ flux.reshape(len(flux), -1, count)


def constant_reaction(elements: CellElements, c: Floats) -> Term:
    """For c (B,) that is constant in each cell."""
    P = elements.l2_projector
    return Term(c, transposed(P) @ ((c * elements.basis.measure)[:, None, None] * P))


def varying_reaction(elements: CellElements, sampler: MonomialSampler, c: Floats) -> Term:
    """For c (B, Q) at the sampler's points."""
    P, H = elements.l2_projector, weighted_gram(sampler.evaluate(elements.basis.C), c * sampler.rule.weights)
    return Term(H[:, 0, 0] / elements.basis.measure, transposed(P) @ (H @ P))


def stiffness(
    elements: CellElements, stabilization: Stabilization, diffusion: Term, reaction: Term | None = None
) -> Floats:
    """(B, n, n) the consistency terms plus (I - D Π)ᵀ W (I - D Π), with W the stabilization's weights."""
    basis, layout, P, D = elements.basis, elements.layout, elements.projector, elements.D
    matrices = [term.matrix for term in (diffusion, reaction) if term is not None and term.matrix is not None]
    factor = diffusion.size * basis.measure * (diffusion.matrix is None)
    energies = np.einsum("bai,bai->bi", P[:, 1:], elements.for_chosen_dofs(elements.energy.B[:, 1:]))
    diagonal = sum((np.einsum("bii->bi", matrix) for matrix in matrices), factor[:, None] * energies)
    scale = diffusion.size * basis.diameter
    if reaction is not None:
        scale = scale + np.abs(reaction.size) * basis.measure / layout.real.sum(axis=1)
    interior = np.arange(layout.starts[4]) >= layout.starts[3]
    W = stabilization(Scales(basis.degree, scale[:, None], diagonal, interior)) * layout.real

    # All but W itself is an update of low rank: Πᵀ Y + Yᵀ Π.
    DW = transposed(D) * W[:, None]
    Y = (0.5 * (factor[:, None, None] * elements.energy.G + DW @ D)) @ P
    Y -= DW
    K = _symmetric_product(P, Y)
    np.einsum("bii->bi", K)[...] += W
    for matrix in matrices:
        K += matrix
    return K


def _symmetric_product(P: Floats, Y: Floats) -> Floats:
    """(B, n, n) Pᵀ Y + Yᵀ P, from Y (B, N, n) and P (B or 1, N, n)."""
    count, rank, size = Y.shape
    stacked = np.concatenate([Y, np.broadcast_to(P, Y.shape), Y], axis=1)
    left, right = transposed(stacked[:, rank:]), stacked[:, : 2 * rank]
    if rank < _HIGH_RANK:
        return left @ right
    K = np.empty((count, size, size))
    for start in range(0, size, _STRIP):
        end = start + _STRIP
        np.matmul(left[:, start:end], right[:, :, start:], out=K[:, start:end, start:])
        K[:, end:, start:end] = transposed(K[:, start:end, end:])
    return K
