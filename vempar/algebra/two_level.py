"""The two-level preconditioner of a `FactoredMatrix`.

A rank relaxes its inner unknowns by Gauss-Seidel. An unknown on the border between ranks has its row spread
over them, so those are relaxed together by Chebyshev's polynomial. The steps follow one another, and none
needs damping, however many ranks there are.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from vempar.algebra.coarse import CoarseLevel
from vempar.algebra.factored import Coupling, FactoredMatrix
from vempar.partition.keys import scramble
from vempar.runtime.arrays import Floats

_CHEBYSHEV_DEGREE = 3  # which smooths about as well as a sweep
_LANCZOS_STEPS, _MARGIN = 15, 1.1  # Lanczos finds the largest eigenvalue from below, to a few per cent


class TwoLevel:
    """Sweep forwards, correct on the vertices, and sweep back. Collective, as is calling it.

    Args:
        solve_coarse: an approximate inverse of the coarse matrix, on this rank's own unknowns.
    """

    def __init__(
        self, matrix: FactoredMatrix, coarse: CoarseLevel | None, solve_coarse: Callable[[Floats], Floats]
    ) -> None:
        self._matrix, self._coarse, self._solve_coarse = matrix, coarse, solve_coarse
        self._coupling = Coupling(matrix, coarse) if coarse else None
        self._border = border = matrix.equations.border()
        self._inner = len(matrix.x) - len(border.dofs)
        self._diagonal = self._sum(matrix.diagonal[self._inner :])
        self._largest = _MARGIN * self._largest_eigenvalue() if border.total else 0.0

    def __call__(self, residual: Floats) -> Floats:
        """From this rank's own rows (count,) to its own unknowns."""
        matrix, equations, coarse = self._matrix, self._matrix.equations, self._coarse
        load = equations.spread(residual)
        matrix.reset()
        matrix.sweep(load, self._inner, 1)
        self._relax_border(load)
        if coarse and self._coupling:
            shares = np.zeros(len(load))
            shares[equations.own] = residual
            correction = self._solve_coarse(coarse.equations.collect(self._coupling.residual(shares)))
            self._coupling.shift(coarse.equations.spread(correction))
        self._relax_border(load)
        matrix.sweep(load, self._inner, -1)
        return matrix.x[equations.own]

    def _relax_border(self, load: Floats) -> None:
        """By the Chebyshev polynomial of the fourth kind, which needs only the largest eigenvalue."""
        if not self._largest:
            return
        count, step = len(self._diagonal), np.zeros(0)
        for k in range(_CHEBYSHEV_DEGREE):
            residual = load[self._inner :] - self._sum(self._matrix.shift_last(step, count))
            jacobi = (8 * k + 4) / (2 * k + 3) / self._largest * residual / self._diagonal
            step = jacobi + (2 * k - 1) / (2 * k + 3) * step if k else jacobi
        self._matrix.shift_last(step, 0)

    def _largest_eigenvalue(self) -> float:
        """Of the border's block of the matrix, scaled by its diagonal."""
        border, scale = self._border, self._diagonal**-0.5

        def dot(first: Floats, second: Floats) -> float:
            return border.comm.sum(float(first[border.own] @ second[border.own]))

        vector = scramble(border.numbers) / 2.0**64 - 0.5
        diagonal: list[float] = []
        previous, beside = np.zeros(len(vector)), [np.sqrt(dot(vector, vector))]
        while len(diagonal) < min(_LANCZOS_STEPS, border.total) and beside[-1] > 1e-8:
            vector = vector / beside[-1]
            self._matrix.reset()
            following = scale * self._sum(self._matrix.shift_last(scale * vector, len(vector)))
            diagonal.append(dot(following, vector))
            previous, vector = vector, following - diagonal[-1] * vector - beside[-1] * previous
            beside.append(np.sqrt(dot(vector, vector)))
        return float(eigvalsh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))[-1])

    def _sum(self, shares: Floats) -> Floats:
        return self._border.spread(self._border.collect(shares))
