"""The spectral condition number of a stiffness matrix."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import linalg

from vempar.algebra.operator import Operator
from vempar.algebra.petsc_options import PetscOptions
from vempar.algebra.settings import SolverSettings
from vempar.partition.keys import scramble
from vempar.runtime.arrays import Bools, Floats
from vempar.runtime.errors import SolverError
from vempar.runtime.progress import announce
from vempar.space.equations import Equations

_TOLERANCE = 1e-4  # the report prints four digits


def condition_number(operator: Operator, free: Bools, backend: str) -> float:
    """The ratio of the extreme eigenvalues' sizes on the free dofs (size,), cell moments included.

    Collective.

    Beyond about 1e16 it says only that the matrix is singular to rounding.
    """
    announce("condition number")
    equations = Equations(operator.space, np.flatnonzero(free))
    if equations.total < 2:
        return 1.0
    settings = SolverSettings(backend, "direct", "assembled", PetscOptions())
    matrix = settings.open_backend(operator.assembled(equations), equations)
    matrix.use_direct()

    def inverse(vector: Floats) -> Floats:
        outcome = matrix.solve(vector)
        if outcome.failure:
            raise SolverError(f"the condition number cannot be found: {outcome.failure}")
        return outcome.values

    number = _spectral_radius(matrix.multiply, equations) * _spectral_radius(inverse, equations)
    matrix.close()
    return number


def _spectral_radius(multiply: Callable[[Floats], Floats], equations: Equations) -> float:
    """ARPACK runs on rank 0, and the others serve its products. Its vectors are small beside the factors."""
    comm, own = equations.comm, slice(equations.start, equations.start + equations.count)

    def product(vector: Floats) -> Floats:
        result = multiply(vector[own])
        if comm.any(not np.isfinite(result).all()):
            raise SolverError("the condition number cannot be found: it overflows")
        return np.concatenate([np.zeros(0), *comm.gather(result)])

    if comm.rank > 0:
        while isinstance(message := comm.broadcast(None), np.ndarray):
            product(message)
    else:
        matrix = linalg.LinearOperator(
            (equations.total,) * 2, lambda x: product(comm.broadcast(x.ravel())), dtype=float
        )
        start = scramble(np.arange(equations.total)) / 2.0**64 - 0.25
        try:
            message = abs(
                float(linalg.eigsh(matrix, 1, v0=start, tol=_TOLERANCE, return_eigenvectors=False)[0])
            )
        except linalg.ArpackError:
            message = None
        comm.broadcast(message)
    if message is None:
        raise SolverError("the condition number cannot be found: the eigenvalues did not converge")
    return float(message)
