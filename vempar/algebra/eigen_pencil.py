"""The pencil A x = λ M x under constraints, less the eigenvectors that are known already."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.algebra.extended import Extended
from vempar.algebra.operator import Operator
from vempar.algebra.solver import ConstrainedSolver, Equilibrium
from vempar.runtime.arrays import Floats
from vempar.space.constraints import Constraints
from vempar.space.dofs import PADDING, add_at

_SOLVE_TOLERANCE = 1e-11  # of an iterative solve: well below what is asked of the eigenvectors
_NO_MASS_LEFT = 1e-18  # of a random vector's, once the known eigenvectors are taken out of it


class Pencil:
    """A solver's matrix A and its constraints, and a mass matrix M that may be singular. All is collective.

    Attributes:
        values: (known,) the eigenvalues that are locked, in the order in which they were found.
        vectors: (known, size) their eigenvectors, orthonormal in M.
        solves: how many systems were solved.
        effort: the last of them, with the iterations of all, the worst residual and the first warnings.
    """

    def __init__(self, solver: ConstrainedSolver, constraints: Constraints, M: Operator) -> None:
        self.solver, self.M, self.space, self._constraints = solver, M, solver.space, constraints
        size = self.space.dofs.size
        self.values, self.vectors, self._loads = np.zeros(0), np.zeros((0, size)), np.zeros((0, size))
        self.solves, self.effort = 0, Equilibrium(Extended(np.zeros(size)), "none needed", 0, 0.0, 0.0, [])
        self._random = np.random.default_rng(self.space.comm.rank)
        masses = np.zeros(size)
        for block in M.cells:
            add_at(masses, block.dofs, block.matrices.diagonal.max(axis=1)[:, None] * (block.dofs != PADDING))
        self._amplitudes = self.space.dofs.sum(masses) ** -0.5  # so that light materials get their share

    def dots(self, rows: Floats, vector: Floats) -> Floats:
        """(n,) the inner products of rows (n, size) with a vector (size,)."""
        return self.space.comm.sum(rows @ (vector * self.space.dofs.owned))

    def lock(self, values: Floats, vectors: Floats) -> None:
        """Take these eigenpairs, (n,) and (n, size), out of all that follows."""
        locked, loads = np.empty((2, *vectors.shape))
        for row, vector in enumerate(map(self.admissible, vectors)):
            load, mass = self.M.action(Extended(vector))
            locked[row], loads[row] = vector / np.sqrt(mass), load / np.sqrt(mass)
        self.values = np.append(self.values, values)
        self.vectors, self._loads = np.vstack([self.vectors, locked]), np.vstack([self._loads, loads])

    def lock_constants(self, count: int) -> None:
        """The eigenvalue 0 of each body that nothing holds, up to this many."""
        if floating := self.solver.floating:
            touched = np.zeros((min(floating.count, count), self.space.dofs.size))
            for body, row in enumerate(touched):
                for batch in self.space.batches:
                    dofs = batch.dofs[floating.of_cells[batch.cells] == body]
                    row[dofs[dofs != PADDING]] = 1
                row[:] = (self.space.dofs.sum(row) > 0) * self.space.one
            self.lock(np.zeros(len(touched)), touched)

    def random_load(self) -> Floats | None:
        """(size,) M times a random vector with a part in each eigenvector that is left. None if none is."""
        vector = self._constrained(self._amplitudes * self._random.standard_normal(len(self._amplitudes)))
        before = self.M.action(Extended(vector))[1]
        vector = self.admissible(self.admissible(vector))
        load = self.M.action(Extended(vector))[0]
        # The mass is a sum that cancels only to rounding, but the square of the load has no such floor.
        free = self._constrained(self._amplitudes**2 * load)
        return load if abs(self.space.dofs.dot(free, load)) > _NO_MASS_LEFT * before else None

    def solve(self, load: Floats) -> Floats:
        """(size,) A⁻¹ load, with the constraints homogeneous."""
        found, floating = self.solver.solve(load, np.zeros(len(load)), _SOLVE_TOLERANCE), self.solver.floating
        levels = floating.warnings() if floating else []  # which are eigenvectors here, and not arbitrary
        self.solves += 1
        self.effort = replace(
            found,
            iterations=self.effort.iterations + found.iterations,
            residual=max(self.effort.residual, found.residual),
            warnings=self.effort.warnings or [line for line in found.warnings if line not in levels],
        )
        return found.u.high

    def admissible(self, vector: Floats) -> Floats:
        """The vector (size,) less its parts in the locked eigenvectors, and within the constraints.

        A recurrence would amplify whatever rounding leaves outside them, unseen by the inner product.
        """
        return self._constrained(vector - self.dots(self._loads, vector) @ self.vectors)

    def _constrained(self, vector: Floats) -> Floats:
        """Equal on all copies of a dof, level on each floating surface, and zero where u is held."""
        space, given = self.space, self._constraints
        vector, levels = space.dofs.from_owner(vector), np.zeros(len(vector))
        if given.tie_count:
            weights = space.one * space.dofs.owned
            sums = [
                np.bincount(given.ties + 1, weights * each, given.tie_count + 1)
                for each in (vector, space.one)
            ]
            totals, norms = space.comm.sum(np.array(sums, float))[:, 1:]
            levels = np.append(totals / norms, 0)[given.ties] * space.one
        return np.where(given.fixed, levels, vector)
