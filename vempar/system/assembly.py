"""Add the cells and boundary faces of one rank to the system."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vempar.element.dense import apply
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.progress import Progress
from vempar.runtime.stopwatch import Stopwatch
from vempar.system.batches import Batch
from vempar.system.boundary import Constraints, NaturalTerm
from vempar.system.condensation import Recovery, condense
from vempar.system.dofs import Equations
from vempar.system.linear import LinearSystem


@dataclass(frozen=True)
class _TestedRows:
    """Rows (R, n) of blocks with dofs (B, n), at the tested dofs ``dofs[blocks, places]``."""

    dofs: Ints
    blocks: Ints
    places: Ints
    rows: Floats


class Assembly:
    """Fills a system with the free dofs' equations, and keeps what is needed once they are solved.

    Attributes:
        load, lift, diagonal: over this rank's dofs, its share of F, of A times the prescribed values, and of
            A's diagonal.
        centroid: (cells, 3), whitening: (cells, 3, 3), volume and diameter: (cells,), as in `CellFrames`.
    """

    def __init__(self, system: LinearSystem, equations: Equations, constraints: Constraints) -> None:
        self.system, self.equations, self.constraints = system, equations, constraints
        self.load, self.lift, self.diagonal = np.zeros((3, equations.dofs.count + 1))
        cells = len(equations.dofs.mesh.cells)
        self.centroid, self.whitening = np.empty((cells, 3)), np.empty((cells, 3, 3))
        self.volume, self.diameter = np.empty((2, cells))
        self.recoveries: list[Recovery] = []
        self._interior_energy = 0.0
        self._tested: list[_TestedRows] = []

    def add_cells(
        self, systems: Iterator[tuple[Batch, Floats, Floats]], clock: Stopwatch, progress: Progress
    ) -> None:
        """From `local_systems`."""
        done = 0
        with clock("local"):
            for batch, matrices, loads in systems:
                with clock("assemble"):
                    self._add_batch(batch, matrices, loads)
                progress.update("cell matrices", done := done + len(loads), len(self.volume))
                del batch, matrices  # so that the next batch gets memory that is still in the cache

    def add_faces(self, terms: list[NaturalTerm]) -> None:
        for term in terms:
            self._add(term.dofs, term.matrix, term.load)

    def residuals(self, defect: Floats, step: Floats) -> Floats:
        """Over the dofs, A u - F where they are tested and 0 elsewhere. Collective.

        Here u is a guess plus a ``step``, and ``defect`` is this rank's share of F - A times the guess.
        """
        residuals = -defect * self.constraints.tested
        for kept in self._tested:
            products = np.einsum("rn,rn->r", kept.rows, step[kept.dofs][kept.blocks])
            np.add.at(residuals, kept.dofs[kept.blocks, kept.places], products)
        return self.equations.dofs.sum(residuals)

    def energy(self, values: Floats, defect: Floats, step: Floats) -> float:
        """uᵀ A u for such a solution, cell moments included. A u is F on the free dofs. Collective."""
        on_fixed = step @ self.lift - self.constraints.values @ defect
        return self.equations.comm.sum(float(values @ self.load + on_fixed + self._interior_energy))

    def _add_batch(self, batch: Batch, matrices: Floats, loads: Floats) -> None:
        dofs, elements, cells = self.equations.dofs.of_cells(batch.layout), batch.elements, batch.layout.cells
        basis = elements.basis
        self.centroid[cells], self.whitening[cells] = batch.centroid.T, basis.whitening
        self.volume[cells], self.diameter[cells] = basis.measure, basis.diameter
        condensed, condensed_loads, interior = condense(matrices, loads, dofs.shape[1])
        self._add(dofs, condensed, condensed_loads)
        self._interior_energy += np.vdot(interior.particular, loads[:, dofs.shape[1] :])
        self.recoveries.append(Recovery(cells, dofs, interior, elements.projector, basis.C, elements.change))

    def _add(self, dofs: Ints, matrices: Floats | None, loads: Floats) -> None:
        np.add.at(self.load, dofs.ravel(), loads.ravel())
        if matrices is None:
            return
        np.add.at(
            self.diagonal, dofs.ravel(), np.broadcast_to(np.einsum("bii->bi", matrices), dofs.shape).ravel()
        )
        self.system.add(self.equations.numbers[dofs], matrices)
        blocks, places = np.nonzero(self.constraints.tested[dofs])
        if len(blocks):
            self._tested.append(_TestedRows(dofs, blocks, places, matrices[blocks % len(matrices), places]))
            np.add.at(self.lift, dofs.ravel(), apply(matrices, self.constraints.values[dofs]).ravel())
