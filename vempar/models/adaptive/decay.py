"""How fast each cell's error falls with the degree, as the cell's own polynomial shows it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vempar.element import monomials
from vempar.element.dense import apply, invert_lower, transposed
from vempar.forms.coefficient import flat_density, flat_diffusion
from vempar.problem import BoundProblem
from vempar.runtime.arrays import Floats, Ints
from vempar.space.function import VirtualFunction
from vempar.space.polynomial import PiecewisePolynomial
from vempar.space.space import VirtualSpace

_UNKNOWN_RATE = 0.3  # at degree 1, where there is nothing to compare
_SPILT = 0.12  # of a cell's error: a few times what a singular cell causes in its neighbours
_OUT_OF_LINE = 2.0  # an estimate this far above the trend of its terms, and below a neighbour's, is spilt
_FASTEST, _SLOWEST = 0.03, 0.9
_SLOWING = 1.05  # each further degree is taken to gain this much less than the last ones did


@dataclass(frozen=True, eq=False)
class Decay:
    """Of one function or several, each relative to its own energy.

    Attributes:
        errors: (cells, highest + 1) the squared error at each degree up to the cell's own, and beyond that
            the same as there: the estimate, plus the energy of the polynomial's terms above the degree.
        rates: (cells,) the factor by which the error has fallen with each of the last degrees.
        slope: (cells, 3, 3) the integrals of ∂g/∂ξᵢ · K ∂g/∂ξⱼ, for the gradient's highest terms g and
            the whitened coordinates ξ. It tells which cuts would lower the error in energy.
        first: of the functions. Its whitening gives ξ.
        loads: each function's polynomials, and its energy.
    """

    errors: Floats
    rates: Floats
    slope: Floats
    first: VirtualFunction
    loads: list[tuple[PiecewisePolynomial, float]]

    @classmethod
    def of(
        cls,
        functions: Sequence[VirtualFunction],
        indicators: Floats,
        problem: BoundProblem,
        weights: Floats | None = None,
    ) -> Decay:
        """From the estimates (functions, cells) of the absolute error in the energy norm. Collective."""
        space = functions[0].space
        count = len(space.mesh.cells)
        errors, slope = np.zeros((count, space.degrees.highest + 1)), np.zeros((count, 3, 3))
        loads = []
        for u, estimates in zip(functions, indicators, strict=True):
            with space.working_alone():
                terms, highest = _energies(u, problem)
            above = np.cumsum(terms[:, ::-1], axis=1)[:, ::-1] - terms
            squares = np.ones(count) if weights is None else weights**2
            energy = space.comm.sum(float(squares @ (terms.sum(axis=1) + estimates**2))) or 1.0
            errors += squares[:, None] * (above + estimates[:, None] ** 2) / energy
            slope += highest / energy
            loads.append((u.projections.energy, energy))
        nearby = _largest_nearby(errors[:, -1], space)
        errors -= _spilt(errors, space.degrees.cells, nearby)[:, None]
        return cls(errors, _rates(errors, space.degrees.cells, nearby), slope, functions[0], loads)

    @property
    def polynomial(self) -> PiecewisePolynomial:
        return self.first.projections.energy

    def trend(self, count: int) -> Floats:
        """(cells, count) the squared error at each degree from 0, if it goes on falling exponentially."""
        q, p = np.arange(count), self.first.space.degrees.cells[:, None]
        rates = np.minimum(_SLOWING * self.rates, _SLOWEST)[:, None]
        return np.take_along_axis(self.errors, np.minimum(q, p), axis=1) * rates ** (2 * np.maximum(q - p, 0))

    def along(self, cells: Ints, vectors: Floats) -> Floats:
        """(B, k) how much the highest terms vary along vectors (B, k, 3)."""
        whitened = vectors @ self.polynomial.whitening[cells].swapaxes(1, 2)
        return np.einsum("bki,bij,bkj->bk", whitened, self.slope[cells], whitened)

    def share_along(self, cells: Ints, directions: Floats) -> Floats:
        """(B,) the share of their variation that is along directions (B, 3), as if the cells were round."""
        return self._share(cells, apply(self.polynomial.whitening[cells], directions))

    def share_across(self, cells: Ints, normals: Floats) -> Floats:
        """(B,) likewise, the share that depends only on the height above planes with normals (B, 3)."""
        return self._share(cells, apply(transposed(np.linalg.inv(self.polynomial.whitening[cells])), normals))

    def _share(self, cells: Ints, whitened: Floats) -> Floats:
        slope = self.slope[cells]
        whole = np.sum(whitened**2, axis=1) * np.einsum("bii->b", slope)
        return np.sum(whitened * apply(slope, whitened), axis=1) / np.maximum(whole, np.finfo(float).tiny)


def cell_energies(u: VirtualFunction, problem: BoundProblem) -> Floats:
    """(cells,) roughly, with the coefficients at the centroids. Not collective."""
    return _energies(u, problem)[0].sum(axis=1)


def _energies(u: VirtualFunction, problem: BoundProblem) -> tuple[Floats, Floats]:
    """(cells, highest + 1) the energy in the orthogonal terms of each degree, and `Decay.slope`."""
    space, maps = u.space, u.space.mesh.maps
    terms = np.zeros((len(space.mesh.cells), space.degrees.highest + 1))
    highest = np.zeros((len(terms), 3, 3))
    for batch in space.batches:
        cells, p, centres = batch.cells, batch.degree, batch.centroid[:, :, None]
        degrees = monomials.degrees(3, p)
        lower = int(np.count_nonzero(degrees < p))
        gradient = u.projections.energy.gradient_coefficients(cells)[:, :, :lower]
        L = invert_lower(batch.C[:, :lower, :lower]) * np.sqrt(batch.volume)[:, None, None]
        K = flat_diffusion(problem.diffusion, maps, cells).at(cells, centres)[..., 0]
        K = K[:, None, None] * np.eye(3) if K.ndim == 1 else K.transpose(2, 0, 1)
        slopes = gradient @ L
        by_degree = degrees[:, None] == np.arange(p + 1)
        terms[cells, 1 : p + 1] = np.sum(slopes * (K @ slopes), axis=1) @ by_degree[:lower, :p]
        if problem.reaction:
            c = flat_density(problem.reaction, maps, cells).at(cells, centres)
            values = batch.project(u.dofs[batch.dofs])[1]
            terms[cells, : p + 1] += c * batch.volume[:, None] * (values**2 @ by_degree)
        if p > 1:
            top = np.flatnonzero(degrees == p - 2)
            bends = np.tensordot(gradient, monomials.derivatives(3, p - 1)[:, :, top], 1)
            bends = bends @ L[:, None, top[:, None], top]
            highest[cells] = np.einsum("bkim,bkl,bljm->bij", bends, K, bends, optimize=True)
    return terms, highest


def _largest_nearby(errors: Floats, space: VirtualSpace) -> Floats:
    """(cells,) the largest of the errors (cells,) of those that share a vertex with each. Collective."""
    vertices = space.topology.cell_points
    at_points, largest = np.zeros(len(space.mesh.points)), np.zeros(len(errors))
    np.maximum.at(at_points, vertices.values, errors[vertices.rows()])
    np.maximum.at(largest, vertices.rows(), space.topology.point_sharing.max(at_points)[vertices.values])
    return largest


def _spilt(errors: Floats, degrees: Ints, nearby: Floats) -> Floats:
    """(cells,) the part of the squared estimate that is a neighbour's doing.

    Where a cell's own terms go on falling fast and its estimate does not follow, the estimate shows the jump
    to a worse cell. A singularity would slow the terms down too.
    """
    cells = np.flatnonzero((degrees > 4) & (_OUT_OF_LINE**2 * errors[:, -1] < nearby))
    estimate, before, first = errors[cells, degrees[cells] - [[0], [2], [4]]]
    last, earlier = before - estimate, first - before
    rest = np.where(earlier > last, last**2 / np.maximum(earlier - last, np.finfo(float).tiny), np.inf)
    spilt = np.zeros(len(errors))
    spilt[cells] = np.where(estimate > _OUT_OF_LINE**2 * rest, estimate - rest, 0)
    return spilt


def _rates(errors: Floats, degrees: Ints, nearby: Floats) -> Floats:
    """Over two degrees where there are two, since a symmetric function lacks every other one.

    A large error spills into the cells around, and would make them all seem singular. So the degrees at
    which a cell's error is as small as that are left out.
    """
    cells = np.arange(len(errors))
    degrees = np.minimum(degrees, np.sum(errors[:, 1:] >= _SPILT**2 * nearby[:, None], axis=1))
    spans = np.clip(degrees - 1, 1, 2)
    ratios = errors[cells, degrees] / np.maximum(errors[cells, degrees - spans], np.finfo(float).tiny)
    return np.where(degrees > 1, np.clip(ratios ** (0.5 / spans), _FASTEST, _SLOWEST), _UNKNOWN_RATE)
