"""The linear system on one process, with SciPy and PyAMG."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from vempar.algebra.backend import RELATIVE_TOLERANCE, Outcome, Smoother
from vempar.algebra.coarse import CoarseLevel
from vempar.algebra.factored import FactoredMatrix
from vempar.algebra.two_level import TwoLevel
from vempar.runtime.arrays import Floats
from vempar.runtime.progress import announce

_COARSEST = 500  # unknowns, which AMG solves by a dense inverse in less time than another level takes


class ScipyBackend:
    """A `Backend` on a CSR matrix or on factors."""

    def __init__(self, matrix: sparse.csr_array | FactoredMatrix) -> None:
        self._factored = None if isinstance(matrix, sparse.csr_array) else matrix
        self._matrix: Any = (
            _linear(self._factored.multiply, len(self._factored.x)) if self._factored else matrix
        )
        self._factors: linalg.SuperLU | None = None
        self._preconditioner: linalg.LinearOperator | None = None
        self._method, self._most_iterations = "", 0

    def multiply(self, values: Floats) -> Floats:
        return self._matrix @ values

    def use_direct(self) -> None:
        self._method, self._preconditioner = "SuperLU", None

    def use_iterative(self, coarse: CoarseLevel | None, smoother: Smoother, most_iterations: int) -> None:
        from pyamg import smoothed_aggregation_solver
        from pyamg.relaxation.relaxation import gauss_seidel

        def amg(matrix: sparse.csr_array) -> linalg.LinearOperator:
            matrix = sparse.csr_matrix((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)
            smooth = "jacobi", {"weighting": "local"}  # the default draws on NumPy's global random state
            return smoothed_aggregation_solver(matrix, smooth=smooth, max_coarse=_COARSEST).aspreconditioner()

        A, sweeps, self._most_iterations = self._matrix, 3 if smoother == "strong" else 1, most_iterations
        self._method = "CG with the two-level preconditioner"
        if self._factored:
            cycle = TwoLevel(self._factored, coarse, amg(coarse.matrix()).matvec if coarse else np.copy)
            self._preconditioner = _linear(cycle, A.shape[0])
            return
        if smoother == "exact":  # on one process that leaves nothing for a coarse level to do
            self._method, self._preconditioner = (
                "CG with SuperLU",
                _linear(lambda load: self._solve_directly(load).values, A.shape[0]),
            )
            return
        if coarse is None:
            self._method, self._preconditioner = "CG with AMG", amg(A)
            return
        P = coarse.prolongation
        coarse_cycle = amg(coarse.matrix())

        def two_level(residual: Floats) -> Floats:
            correction = np.zeros_like(residual)
            gauss_seidel(A, correction, residual, sweeps, sweep="symmetric")
            correction += P @ (coarse_cycle @ (P.T @ (residual - A @ correction)))
            gauss_seidel(A, correction, residual, sweeps, sweep="symmetric")
            return correction

        self._preconditioner = _linear(two_level, A.shape[0])

    def solve(self, load: Floats, tolerance: float = 0.0) -> Outcome:
        if self._preconditioner is None:
            return self._solve_directly(load)
        iterations = 0

        def count(_: Floats) -> None:
            nonlocal iterations
            iterations += 1
            announce("solving, iteration", iterations)

        values, status = linalg.cg(
            self._matrix,
            load,
            rtol=max(tolerance, RELATIVE_TOLERANCE),
            maxiter=self._most_iterations,
            M=self._preconditioner,
            callback=count,
        )
        failure = "it reached the limit on iterations" if status else None
        return Outcome(values, self._method, iterations, failure)

    def _solve_directly(self, load: Floats) -> Outcome:
        if self._factors is None:
            try:
                symmetric = {"SymmetricMode": True}
                self._factors = linalg.splu(
                    self._matrix.T, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=symmetric
                )
            except RuntimeError:
                return Outcome(load, self._method, 0, "the matrix is singular")
        return Outcome(self._factors.solve(load, "T"), self._method, 1)

    def close(self) -> None:
        self._factors = self._preconditioner = self._factored = None
        self._matrix = sparse.csr_array(self._matrix.shape)


def _linear(function: Callable[[Floats], Floats], size: int) -> linalg.LinearOperator:
    return linalg.LinearOperator((size, size), function, dtype=float)
