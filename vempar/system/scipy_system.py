"""The linear system on one process, with SciPy and PyAMG."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from vempar.runtime.arrays import Floats, Ints
from vempar.system.coarse import CoarseSpace
from vempar.system.linear import RELATIVE_TOLERANCE, Outcome


class ScipySystem:
    """A `LinearSystem` in a CSR matrix."""

    def __init__(self, size: int) -> None:
        self._matrix = sparse.csr_array((size, size))
        self._sums: list[sparse.csr_array] = []
        self._waiting: list[tuple[Ints, Ints, Floats]] = []
        self._factors: linalg.SuperLU | None = None
        self._preconditioner: linalg.LinearOperator | None = None
        self._method, self._most_iterations = "", 0

    def add(self, equations: Ints, blocks: Floats) -> None:
        kept = (equations[:, :, None] >= 0) & (equations[:, None] >= 0)
        numbers = equations.astype(np.int32)
        rows, columns, values = (
            np.broadcast_to(part, kept.shape)[kept]
            for part in (numbers[:, :, None], numbers[:, None], blocks)
        )
        self._waiting.append((rows, columns, values))
        if sum(len(values) for _, _, values in self._waiting) > max(4 * self._matrix.shape[0], 2_000_000):
            self._compress()

    def _compress(self) -> None:
        """Turn the waiting triplets into a matrix. Sums of like size merge, so no entry is copied often."""
        rows, columns, values = (np.concatenate(parts) for parts in zip(*self._waiting, strict=True))
        self._waiting.clear()
        matrix = sparse.csr_array((values, (rows, columns)), shape=self._matrix.shape)
        while self._sums and self._sums[-1].nnz <= 1.5 * matrix.nnz:
            matrix = matrix + self._sums.pop()
        self._sums.append(matrix)

    def assemble(self) -> int:
        if self._waiting:
            self._compress()
        while self._sums:
            self._matrix = self._matrix + self._sums.pop()
        return self._matrix.nnz

    def multiply(self, values: Floats) -> Floats:
        return self._matrix @ values

    def use_direct(self) -> None:
        self._method, self._preconditioner = "SuperLU", None

    def use_iterative(self, coarse: CoarseSpace | None, strong: bool, most_iterations: int) -> None:
        from pyamg import smoothed_aggregation_solver
        from pyamg.relaxation.relaxation import gauss_seidel

        def amg(matrix: sparse.csr_array) -> linalg.LinearOperator:
            matrix = sparse.csr_matrix((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)
            smooth = "jacobi", {"weighting": "local"}  # the default draws on NumPy's global random state
            return smoothed_aggregation_solver(matrix, smooth=smooth, max_coarse=500).aspreconditioner()

        A, sweeps, self._most_iterations = self._matrix, 3 if strong else 1, most_iterations
        if coarse is None:
            self._method, self._preconditioner = "CG with AMG", amg(A)
            return
        P = coarse.prolongation
        coarse_cycle = amg((P.T @ (A @ P)).tocsr())

        def two_level(residual: Floats) -> Floats:
            correction = np.zeros_like(residual)
            gauss_seidel(A, correction, residual, sweeps, sweep="symmetric")
            correction += P @ (coarse_cycle @ (P.T @ (residual - A @ correction)))
            gauss_seidel(A, correction, residual, sweeps, sweep="symmetric")
            return correction

        self._method = "CG with the two-level preconditioner"
        self._preconditioner = linalg.LinearOperator(A.shape, two_level, dtype=float)

    def solve(
        self, load: Floats, on_iteration: Callable[[int], None] | None = None, tolerance: float | None = None
    ) -> Outcome:
        if self._preconditioner is None:
            return self._solve_directly(load)
        iterations, tolerance = 0, tolerance or RELATIVE_TOLERANCE

        def count(_: Floats) -> None:
            nonlocal iterations
            iterations += 1
            if on_iteration:
                on_iteration(iterations)

        values, status = linalg.cg(
            self._matrix,
            load,
            rtol=tolerance,
            maxiter=self._most_iterations,
            M=self._preconditioner,
            callback=count,
        )
        failure = "it reached the limit on iterations" if status else None
        return Outcome(values, self._method, iterations, tolerance, failure)

    def _solve_directly(self, load: Floats) -> Outcome:
        if self._factors is None:
            try:
                symmetric = {"SymmetricMode": True}
                self._factors = linalg.splu(
                    self._matrix.T, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=symmetric
                )
            except RuntimeError:
                return Outcome(load, self._method, 0, RELATIVE_TOLERANCE, "the matrix is singular")
        return Outcome(self._factors.solve(load, "T"), self._method, 1, RELATIVE_TOLERANCE)

    def close(self) -> None:
        self._factors = self._preconditioner = None
        self._matrix = sparse.csr_array(self._matrix.shape)
