"""The solver of a user's operator."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from vempar.algebra.operator import Operator
from vempar.algebra.settings import SolverSettings
from vempar.algebra.solver import ConstrainedSolver
from vempar.element.dense import transposed
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError
from vempar.runtime.threads import one_blas_thread
from vempar.runtime.warnings import warn
from vempar.space.constraints import Constraints

_ASYMMETRY = 1e-8  # of a cell's largest entry: far above rounding, and far below any that is meant
_IMBALANCE = 1e-2  # of a floating body's load: more than the quadrature of resolved data leaves


class Solver:
    """Solves A u = b for a symmetric `Operator`, with some dofs prescribed. All is collective.

    It keeps its factors or its preconditioner, so each further load is cheap, and it accepts a result by the
    same rule as `solve`. A body that nothing holds is solved to zero mean, with a warning.

    Args:
        fixed: this rank's prescribed dofs, as from `Space.boundary_dofs`.
        solver, operator, backend, petsc_options: as for `solve`.

    >>> V = vempar.Space("voronoi:20", degree=2)
    >>> with vempar.Solver(V.stiffness(), V.boundary_dofs()) as solver:
    ...     u = vempar.Function(V, solver.solve(V.load(-2), V.interpolate("x^2")))
    >>> u.errors("x^2")["h1"] < 1e-12
    True
    """

    @one_blas_thread()
    def __init__(
        self,
        A: Operator,
        fixed: ArrayLike = (),
        *,
        solver: str = "auto",
        operator: str = "auto",
        backend: str = "auto",
        petsc_options: Sequence[str] | str = (),
    ) -> None:
        if not isinstance(A, Operator):
            raise InputError(f"a Solver needs an Operator of a vempar.Space, not {type(A).__name__}")
        self._space = space = A.space
        if not space.comm.any(len(A.cells) > 0):
            raise InputError("a Solver needs an operator with a term over the cells")
        with space.comm.agree():
            settings = SolverSettings.checked(backend, solver, operator, petsc_options, space.comm)
            _refuse_asymmetry(A)
            dofs = self._checked(fixed)
        settings.load_library(space.comm)
        self._solver = ConstrainedSolver(A, Constraints.on_dofs(space, dofs), settings)

    @one_blas_thread()
    def solve(self, load: ArrayLike, values: ArrayLike = 0.0) -> Floats:
        """The dofs (size,) of u, for a load (size,) or 0.

        The fixed dofs take a number, or their entries of a vector.
        """
        space, floating = self._space, self._solver.floating
        load = space.dofs.checked(np.zeros(space.dofs.size) if np.array_equal(load, 0) else load, "the load")
        values = space.dofs.checked(
            np.multiply(values, space.one) if np.ndim(values) == 0 else values, "the values"
        )
        if floating:
            net, gross = floating.totals(load), floating.totals(np.abs(load))
            for body in np.flatnonzero(np.abs(net) > _IMBALANCE * gross)[:1]:
                raise InputError(
                    f"nothing holds {floating.describe(body)}, so its load must add up to 0, not "
                    f"{net[body]:.6g}"
                )
        found = self._solver.solve(load, space.dofs.from_owner(values))
        self._solver.settings.options.print_reports(space.comm)
        warn(found.warnings, space.comm.rank)
        return found.u.high

    def close(self) -> None:
        """Free the factors at once. Leaving a ``with`` block does this."""
        self._solver.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self._solver.close_after(error)

    def _checked(self, fixed: ArrayLike) -> Ints:
        dofs = np.asarray(fixed)
        if dofs.dtype == bool and dofs.shape == (self._space.dofs.size,):
            dofs = np.flatnonzero(dofs)
        if dofs.size and (
            dofs.dtype.kind not in "iu" or dofs.min() < 0 or dofs.max() >= self._space.dofs.skeleton
        ):
            raise InputError(
                f"fixed must list dofs on vertices, edges and faces, which are those below "
                f"{self._space.dofs.skeleton}"
            )
        return dofs.astype(np.int64).ravel()


def _refuse_asymmetry(A: Operator) -> None:
    for block in A.blocks:
        K = block.matrices.full
        if (
            K is not None
            and (np.abs(K - transposed(K)).max(axis=(1, 2)) > _ASYMMETRY * np.abs(K).max(axis=(1, 2))).any()
        ):
            raise InputError(
                "this Solver needs a symmetric operator: solve others through to_scipy() or to_petsc()"
            )
