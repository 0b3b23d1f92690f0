"""The one rule by which a solution is judged, whatever solver made it and whatever that claims.

A norm of the residual will not do: it is ruled by the best conductor, and says nothing of the others. So each
equation is compared with its own terms, the fluxes with the sources, and the energy with its rounding.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.algebra.extended import Extended
from vempar.algebra.operator import Operator
from vempar.runtime.arrays import Bools, Floats
from vempar.space.dofs import add_at

_EPSILON = float(np.finfo(float).eps)
# Terms count as at least those of a variation of this share of u, in the worst conductor. Where u is
# constant there would otherwise be only rounding to compare with. In the paper's bases the dofs of a constant
# are themselves rounded, so that a second double adds no digits.
_LEAST_VARIATION, _LEAST_IN_PAPERS_BASES = 1e-20, 1e-5
_LEAST_FLOW = 1e-3  # likewise for the fluxes: what a chain of a thousand such cells would pass


@dataclass(frozen=True, eq=False)
class Verdict:
    """How well u solves A u = b. The last three measures are relative.

    Attributes:
        residual: (size,) b - A u on the free dofs, and 0 on the others.
        above_rounding: (size,) where it is more than that.
        size: of the residual, in the units of u.
        miss: of the worst equation.
        imbalance: of all the fluxes and sources.
        rounding: of the energy, whose terms cancel in thin cells and in ill-conditioned bases.
    """

    u: Extended
    residual: Floats
    above_rounding: Bools
    size: float
    miss: float
    imbalance: float
    rounding: float

    @property
    def significant(self) -> Floats:
        """The residual without the entries that are only rounding."""
        return self.residual * self.above_rounding

    @property
    def defect(self) -> float:
        """What another step might lower."""
        return float(np.nan_to_num(np.max([self.miss, self.imbalance]), nan=np.inf))

    @property
    def error(self) -> float:
        return max(self.defect, self.rounding)

    def improves_on(self, other: Verdict) -> bool:
        """Clearly.

        While u still varies only by its errors, the size falls though the relative measures stay.
        """
        return self.defect < other.defect / 2 or self.size < other.size / 100

    def describe(self) -> str:
        """The worst of the measures, in words."""
        if self.rounding > self.defect:
            return f"rounding leaves the energy uncertain by {self.rounding:.1e} of itself"
        if self.imbalance > self.miss:
            return f"the fluxes and the sources differ by {self.imbalance:.1e} of their size"
        return f"the relative residual is still {self.miss:.1e} in the worst equation"


class Judge:
    """Examines solutions of one operator, with these dofs (size,) free. Collective, as is calling it."""

    def __init__(self, operator: Operator, free: Bools) -> None:
        self._operator, self._free, space = operator, free, operator.space
        strengths = [np.abs(block.matrices.diagonal[:, :1]) for block in operator.cells]
        contacts = [each.matrices.diagonal[:, 0] for each in operator.faces if each.matrices.of_one is None]
        links = [*strengths, *(each[each > 0] for each in contacts)]
        self._weakest = space.comm.min(
            min((float(each.min(initial=np.inf)) for each in links), default=np.inf)
        )
        floor, diagonal = np.zeros((2, space.dofs.size))
        for block, strength in zip(operator.cells, strengths, strict=True):
            sizes = np.abs(block.matrices.diagonal)
            add_at(floor, block.dofs, self._weakest * np.sqrt(sizes / strength))
            add_at(diagonal, block.dofs, sizes)
        self._floor, self.diagonal = space.dofs.sum(floor), space.dofs.sum(diagonal)
        self.largest = space.comm.max(float(self.diagonal.max(initial=0)))

    def __call__(self, u: Extended, load: Floats) -> Verdict:
        space, comm = self._operator.space, self._operator.space.comm
        residual, terms, flow, energies = self._sums(u, load)
        at_vertices = u.high[: len(space.mesh.points)]
        high, low = comm.max(np.array([at_vertices.max(initial=-np.inf), -at_vertices.min(initial=np.inf)]))
        least = _LEAST_VARIATION if space.normalized else _LEAST_IN_PAPERS_BASES
        variation = max(high + low, least * max(abs(high), abs(low)))
        energy, uncancelled = comm.sum(energies)
        above_rounding = np.abs(residual) > _EPSILON * terms
        terms += variation * self._floor
        return Verdict(
            u,
            residual,
            above_rounding,
            comm.max(float(_ratio(residual, self.diagonal).max(initial=0))),
            comm.max(float(_ratio(residual, terms).max(initial=0))),
            float(
                _ratio(space.dofs.dot(space.one, residual), flow + _LEAST_FLOW * variation * self._weakest)
            ),
            float(_ratio(_EPSILON * uncancelled, energy)),
        )

    def _sums(self, u: Extended, load: Floats) -> tuple[Floats, Floats, float, Floats]:
        """Each equation's residual and its terms' size, all flow in and out, and this rank's energies."""
        space = self._operator.space
        forces, terms, held = (np.zeros(space.dofs.size) for _ in range(3))
        energies = np.zeros(2)  # uᵀ A u, and the same with nothing cancelling
        for product in self._operator.products(u):
            dofs, matrices = product.block.dofs, product.block.matrices
            roots = np.sqrt(np.abs(matrices.diagonal))
            squares = np.square(roots * product.rest).sum(axis=1, keepdims=True)
            add_at(forces, dofs, product.forces)
            add_at(terms, dofs, roots * np.sqrt(squares / dofs.shape[1]))
            if matrices.of_one is not None:
                add_at(held, dofs, np.abs(product.level * matrices.of_one))
            energies += abs(self._operator.energy(product)), squares.sum()
        # In place, since this is where a run's memory peaks.
        residual, terms, flows = (space.dofs.sum(each) for each in (forces, terms, held))
        np.subtract(load, residual, out=residual)
        flows += np.abs(load)
        terms += flows
        flows[~self._free] += np.abs(residual[~self._free])
        residual *= self._free
        return residual, terms, space.dofs.dot(np.abs(space.one), flows), energies


def _ratio(part: Floats | float, whole: Floats | float) -> Floats:
    return np.abs(part) / np.maximum(whole, np.finfo(float).tiny)
