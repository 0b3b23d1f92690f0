"""The spectral condition number of the stiffness matrix."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg

from vempar.partition.keys import scramble
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import SolverError
from vempar.system.dofs import Equations
from vempar.system.linear import LinearSystem

_MOST_STEPS = 150
_TOLERANCE = 1e-4


def condition_number(system: LinearSystem, equations: Equations) -> float:
    """The ratio of the extreme eigenvalues' sizes, by Lanczos on the matrix and on its inverse. Collective.

    Beyond about 1e16 it says only that the matrix is singular to rounding.
    """

    def inverse(vector: Floats) -> Floats:
        outcome = system.solve(vector)
        if outcome.failure:
            raise SolverError(f"the condition number cannot be found: {outcome.failure}")
        return outcome.values

    if not equations.total:
        return 1.0
    system.use_direct()
    return _spectral_radius(system.multiply, equations) * _spectral_radius(inverse, equations)


def _spectral_radius(operator: Callable[[Floats], Floats], equations: Equations) -> float:
    comm = equations.comm
    vector = scramble(equations.start + np.arange(equations.count)) / 2.0**64 - 0.25
    vector /= np.sqrt(comm.sum(vector @ vector))
    previous, diagonal, beside = np.zeros_like(vector), [], [0.0]
    for _ in range(min(_MOST_STEPS, equations.total)):
        following = operator(vector) - beside[-1] * previous
        diagonal.append(comm.sum(following @ vector))
        following -= diagonal[-1] * vector
        beside.append(np.sqrt(comm.sum(following @ following)))
        if not np.isfinite(beside[-1]):
            raise SolverError("the condition number cannot be found: it overflows")
        values, vectors = linalg.eigh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))
        extreme = np.abs(values).argmax()
        if comm.any(beside[-1] * abs(vectors[-1, extreme]) <= _TOLERANCE * abs(values[extreme])):
            break
        previous, vector = vector, following / beside[-1]
    return float(abs(values[extreme]))
