"""The terms of the weak form that are integrals over cells.

A virtual function is known only through its projections onto polynomials: Π∇ in energy, and Π⁰ in L2. Each
integral is taken of those. That is exact if u or v is a polynomial, and the stabilization covers the rest.
A curved cell is taken by its flat shape, with coefficients that make up for the difference.
"""

from __future__ import annotations

import numpy as np

from vempar.element import monomials
from vempar.element.cells import CellElements
from vempar.element.dense import apply, transposed
from vempar.element.integrals import weighted_gram
from vempar.element.simplices import Tetrahedra
from vempar.forms import directional
from vempar.forms.coefficient import Coefficient, distinct_values, flat_density, flat_diffusion
from vempar.forms.matrices import LocalMatrices
from vempar.forms.stabilizations import Scales, Stabilization, balanced
from vempar.forms.stretching import needs_direction
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.space.cell_batch import CellBatch, Cells, Quadrature

_ISOTROPIC = np.eye(3)[None]


def stiffness(cells: Cells, K: Coefficient, c: Coefficient | None, weigh: Stabilization) -> LocalMatrices:
    """∫ K ∇u · ∇v + ∫ c u v + S(u - Π∇u, v - Π∇v).

    With the default basis and stabilization, stretched cells take the S of `directional` for K's part. A
    batch that has any is dense, though its other cells keep their numbers.
    """
    consistency, mean = diffusion(cells, K)
    scale, masses = _mean(mean) * cells.batch.diameter, None
    if c is not None:
        masses, mass_scale = reaction(cells, c)
        consistency, scale = consistency + masses, scale + mass_scale
    stretched = _stretched(cells, mean) if weigh is balanced else np.zeros(1, bool)
    if not stretched.any():
        return consistency + stabilization(cells, consistency, scale, weigh)

    matrices = consistency + _directional(cells, stretched, K, mean)
    if masses is not None:
        matrices += stabilization(cells, masses, mass_scale, _only_on(stretched))
    if not stretched.all():
        matrices += stabilization(cells, consistency, scale, _only_on(~stretched))
    return matrices


def mass(cells: Cells, c: Coefficient, weigh: Stabilization | None) -> LocalMatrices:
    """∫ c u v, with or without a stabilization."""
    consistency, scale = reaction(cells, c)
    return consistency if weigh is None else consistency + stabilization(cells, consistency, scale, weigh)


def diffusion(cells: Cells, K: Coefficient) -> tuple[LocalMatrices, Floats]:
    """∫ K Π⁰∇u · Π⁰∇v, and the mean of K over each cell, (B,) or (3, 3, B).

    A scalar K that is constant in the cell takes ∇Π∇ for Π⁰∇, as in the paper. Any other would lose order.
    """
    batch, K = cells.batch, flat_diffusion(K, cells.batch.maps, cells.indices)
    if not K.varies and isinstance(cells.elements, Tetrahedra):
        values = distinct_values(K, batch.cells)
        return LocalMatrices(full=cells.elements.stiffness(values)), values
    if not K.varies and not K.tensor:
        k, P = distinct_values(K, batch.cells), batch.projector
        G = (k * batch.volume)[:, None, None] * cells.elements.G
        return LocalMatrices.pairing(P, transposed(transposed(P) @ G)), k
    E = cells.elements.gradient_projector
    flux, mean = _varying_flux(cells, K, E) if K.varies else _constant_flux(batch, K, E)
    rows = -1, 3 * E.shape[2], E.shape[3]
    return LocalMatrices.pairing(E.reshape(rows), flux.reshape(rows)), mean


def reaction(cells: Cells, c: Coefficient) -> tuple[LocalMatrices, Floats]:
    """∫ c Π⁰u Π⁰v, and the size (B,) of its entries."""
    batch, P = cells.batch, cells.batch.l2_projector()
    c = flat_density(c, batch.maps, batch.cells)
    if c.varies:
        H = cells.quadrature.gram(c.at(batch.cells, cells.quadrature.points))
    else:
        H = distinct_values(c, batch.cells)[:, None, None] * batch.gram()
    scale = np.abs(H[:, 0, 0]) / cells.elements.real.sum(axis=1)
    return LocalMatrices.pairing(P, H @ P, of_one=apply(transposed(P), H[:, 0])), scale


def stabilization(
    cells: Cells, consistency: LocalMatrices, scale: Floats, weigh: Stabilization
) -> LocalMatrices:
    """(I - D Π)ᵀ W (I - D Π): the weighted squares of the dofs of u - Π∇u. It is W plus a low rank."""
    if isinstance(cells.elements, Tetrahedra):  # whose functions are their own projections
        return LocalMatrices()
    layout, P, D = cells.elements.layout, cells.batch.projector, cells.elements.D
    interior = np.arange(layout.starts[4]) >= layout.starts[3]
    W = weigh(Scales(cells.degree, scale[:, None], consistency.diagonal, interior, layout.real)) * layout.real
    WD = np.multiply(D, W[:, :, None], order="C")
    V = transposed(P) @ (0.5 * (transposed(D) @ WD))
    V -= WD
    return LocalMatrices(weights=W, factors=((P, transposed(V)),))


def source(batch: CellBatch, f: Coefficient, rule_degree: int) -> Floats:
    """(B, n) ∫ f Π⁰v."""
    if not f.varies:
        return batch.test(f.in_cells(batch.cells)[:, None] * batch.integrals)
    rule = Quadrature(batch, rule_degree)
    return batch.test(rule.moments(f.at(batch.cells, rule.points) * rule.metric.volume))


def point_sources(batch: CellBatch, rows: Ints, points: Floats, strengths: Floats) -> Floats:
    """(B, n) Σ strength Π⁰v(point), for flat points (3, m) in the cells at these rows (m,) of the batch."""
    whitening = batch.whitening[rows % len(batch.whitening)]
    values = monomials.vandermonde(apply(whitening, (points - batch.centroid[:, rows]).T).T, batch.degree)
    moments = np.zeros((len(batch.cells), len(values)))
    np.add.at(moments, rows, (strengths * values).T)
    return batch.test(apply(batch.C, moments))


def _stretched(cells: Cells, K: Floats) -> Bools:
    """(B or 1,) for mean scalars (B,) or tensors (3, 3, B). The paper's bases keep weights on dofs."""
    if isinstance(cells.elements, Tetrahedra) or cells.batch.change is not None:
        return np.zeros(1, bool)
    return needs_direction(cells.elements, _ISOTROPIC if K.ndim == 1 else K.transpose(2, 0, 1))


def _directional(cells: Cells, stretched: Bools, K: Coefficient, mean: Floats) -> LocalMatrices:
    """That stabilization in the stretched cells (B or 1,), and zero in the others."""
    assert isinstance(cells.elements, CellElements)
    rows, tensors = np.flatnonzero(stretched), _ISOTROPIC if mean.ndim == 1 else mean.transpose(2, 0, 1)
    has_gradient = mean.ndim > 1 or K.varies  # whether `diffusion` took Π⁰∇
    S = directional.stabilization(
        cells.elements,
        rows if len(cells.batch.models) > 1 else np.zeros(1, np.int64),
        tensors[rows] if len(tensors) > 1 else tensors,
        lowest=cells.degree if has_gradient else 0,
    )
    if not stretched.all():
        S, some = np.zeros((len(stretched), *S.shape[1:])), S
        S[rows] = some
    # A scalar comes last, so that translates share the work.
    return LocalMatrices(full=mean[:, None, None] * S if mean.ndim == 1 else S)


def _only_on(chosen: Bools) -> Stabilization:
    return lambda scales: balanced(scales) * chosen[:, None]


def _mean(K: Floats) -> Floats:
    """(B,) over all directions, of scalars (B,) or tensors (3, 3, B)."""
    return K if K.ndim == 1 else np.trace(K) / 3


def _constant_flux(batch: CellBatch, K: Coefficient, E: Floats) -> tuple[Floats, Floats]:
    """The integrals of q K Π⁰∇φ, in the order of E (B, 3, members of q, n), and the mean of K."""
    tensors = distinct_values(K, batch.cells)
    return (tensors * batch.volume).transpose(2, 0, 1) @ E.reshape(len(E), 3, -1), tensors


def _varying_flux(cells: Cells, K: Coefficient, E: Floats) -> tuple[Floats, Floats]:
    """Likewise, by quadrature."""
    q = cells.quadrature.polynomials(E.shape[2])
    weighted = K.at(cells.indices, cells.quadrature.points) * cells.quadrature.weights
    if not K.tensor:
        return weighted_gram(q, weighted)[:, None] @ E, weighted.sum(axis=1) / cells.batch.volume
    grams = {(i, j): weighted_gram(q, weighted[i, j]) for i in range(3) for j in range(i + 1)}
    blocks = np.block([[grams[max(i, j), min(i, j)] for j in range(3)] for i in range(3)])
    flux = blocks @ E.reshape(len(E), -1, E.shape[3])
    return flux, weighted.sum(axis=3) / cells.batch.volume
