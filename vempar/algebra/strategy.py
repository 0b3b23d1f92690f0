"""Invert the condensed matrix: directly or iteratively, and by something stronger if that fails."""

from __future__ import annotations

from typing import Literal

import numpy as np
from scipy import sparse

from vempar import kernels
from vempar.algebra.assembly import assemble, owned_rows
from vempar.algebra.backend import Smoother
from vempar.algebra.coarse import CoarseLevel
from vempar.algebra.condensation import Condensation
from vempar.algebra.factored import FactoredMatrix
from vempar.algebra.settings import SolverSettings
from vempar.algebra.smoothing import has_thin_band, is_stretched
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import SolverError, not_finite
from vempar.runtime.progress import announce
from vempar.runtime.signals import stop_at_once
from vempar.runtime.stopwatch import stage
from vempar.space.equations import Equations
from vempar.space.size import CLEARLY_SMALLER

_SMALL_SYSTEM = 10_000  # unknowns, up to which a factorization is about as quick as CG
# Up to this size a factorization is still affordable: for the paper's bases, on which CG is slow, and
# as a rescue when CG fails.
_MEDIUM_SYSTEM = 150_000
# The same two sizes for the graded meshes of mixed degree that adaptivity makes.
_GRADED_SYSTEM, _RESCUED_GRADED = {"petsc": 120_000, "scipy": 40_000}, 300_000
_FEW_CELLS = 2000  # with so many unknowns, they have high degrees, at which CG needs many iterations
_PATIENCE = 150  # iterations, while there is something else to try: several times the usual count
_MOST_ITERATIONS = 3000  # when there is not


_Strategy = Literal["direct", "factored", "plain", "strong"]


class NotConverged(SolverError):
    """A failure that another method might not have."""


class LinearSolver:
    """The condensed matrix on these equations, and the methods left to try on it. All is collective.

    Attributes:
        name: the solver and its preconditioner, in words.
        iterations: of all solves so far, those given up included.
        nonzeros: the numbers that the matrix is stored as, on all ranks.
    """

    def __init__(self, condensation: Condensation, equations: Equations, settings: SolverSettings) -> None:
        self._condensation, self._equations, self._settings = condensation, equations, settings
        self._plan = _strategies(condensation, equations, settings)
        self._coarse: CoarseLevel | None = None
        self._exact_is_cheap = False
        self._open()
        self.name, self.iterations = "none needed", 0
        if self.operator == "factored":  # its set-up needs room for a while, and no loads are held yet
            with stage("solve"):
                self._prepare()

    @property
    def operator(self) -> str:
        return "factored" if self._plan[0] == "factored" else "assembled"

    @property
    def is_direct(self) -> bool:
        return self._plan[0] == "direct"

    def solve(self, load: Floats, tolerance: float = 0.0) -> Floats:
        """From (count,) to the same. A correction to a solution needs only a loose ``tolerance``."""
        scale = self._equations.comm.max(float(np.abs(load).max(initial=0)))
        if scale == 0:
            return load
        scale = 2.0 ** np.round(np.log2(scale))  # squares of a user's units may overflow or vanish
        if not self._prepared:
            self._prepare()
        with stop_at_once():
            outcome = self._backend.solve(load / scale, tolerance)
        self.name, self.iterations = outcome.method, self.iterations + outcome.iterations
        if outcome.failure:
            raise self.failure(outcome.failure)
        return scale * outcome.values

    def failure(self, cause: str) -> NotConverged:
        advice = "" if self.is_direct else "; try --solver direct"
        return NotConverged(
            f"the solver ({self.name}) did not converge after {self.iterations} iterations: {cause}{advice}"
        )

    def strengthen(self) -> bool:
        """Go on to the next method, if there is one."""
        if len(self._plan) == 1:
            return False
        before, self._plan, self._prepared = self.operator, self._plan[1:], False
        if self.operator != before or self._plan[0] == "strong":
            self._backend.close()
            self._open()
        return True

    def close(self) -> None:
        self._backend.close()
        self._coarse = None

    def _open(self) -> None:
        equations, space = self._equations, self._equations.space
        matrix: FactoredMatrix | sparse.csr_array
        with stage("assemble"):
            if self.operator == "factored":
                kernels.load(space.comm)
                with space.working_alone():
                    matrix = FactoredMatrix(self._condensation, equations)
                    _check_finite(matrix.diagonal)
                stored = matrix.numbers
            else:
                with space.working_alone():
                    matrix = assemble(equations, self._condensation.blocks)
                    _check_finite(matrix.data)
                matrix = owned_rows(matrix, equations, equations)
                stored = matrix.nnz
                self._exact_is_cheap = self._plan[0] == "strong" and has_thin_band(matrix, equations)
            self._backend, self._prepared = self._settings.open_backend(matrix, equations), False
        self.nonzeros = space.comm.sum(int(stored))

    def _smoother(self) -> Smoother:
        return "plain" if self._plan[0] != "strong" else "exact" if self._exact_is_cheap else "strong"

    def _prepare(self) -> None:
        announce("factoring" if self.is_direct else "setting up the preconditioner")
        if self.is_direct:
            self._backend.use_direct()
        else:
            # At degree 1 the vertices are all there is, and AMG takes the matrix itself if it can.
            if self._coarse is None and (
                self._equations.space.degrees.highest > 1 or self.operator == "factored"
            ):
                self._coarse = CoarseLevel.of(self._equations, self._condensation)
            limit = _PATIENCE if len(self._plan) > 1 else _MOST_ITERATIONS
            self._backend.use_iterative(self._coarse, self._smoother(), limit)
        self._prepared = True


def _strategies(
    condensation: Condensation, equations: Equations, settings: SolverSettings
) -> list[_Strategy]:
    """In the order in which to try them."""
    choice, total = settings.solver, equations.total
    if settings.operator == "factored" and total:
        return ["factored"]
    limit = _SMALL_SYSTEM if equations.space.normalized else _MEDIUM_SYSTEM
    if choice == "direct" or (choice == "auto" and total <= limit):
        return ["direct"]
    first: _Strategy = "plain"
    space = equations.space
    if space.degrees.mixed and space.mesh.levels is not None and not settings.options.choose_the_method:
        # A graded mesh has small separators, and its needles stall Gauss-Seidel even if they are few.
        needles = is_stretched(condensation, equations, few=True)
        suits_direct = needles or space.comm.sum(len(space.mesh.cells)) <= _FEW_CELLS
        if choice == "auto" and suits_direct and total <= _GRADED_SYSTEM[settings.backend]:
            return ["direct"]
        if needles:
            return ["strong", "direct"] if choice == "auto" and total <= _RESCUED_GRADED else ["strong"]
    if settings.operator == "auto" and _factors_pay(condensation, equations):
        first = "factored"
    elif not settings.options.choose_the_method and equations.space.degrees.highest > 1:
        first = "strong" if is_stretched(condensation, equations) else "plain"
    if settings.options.choose_the_method:
        return [first]
    last: _Strategy = "plain" if first == "strong" else "strong"
    return [first, "direct" if choice == "auto" and total <= _MEDIUM_SYSTEM else last]


def _factors_pay(condensation: Condensation, equations: Equations) -> bool:
    sizes = np.zeros(2)
    for block in condensation.blocks:
        rank = sum(2 * U.shape[1] for U, _ in block.matrices.factors) + (
            block.interior.dofs.shape[1] if block.interior else 0
        )
        sizes += block.dofs.size * np.array(
            [rank if block.has_low_rank else block.dofs.shape[1], block.dofs.shape[1]]
        )
    factors, entries = equations.comm.sum(sizes)
    space = equations.space
    return bool(
        space.is_large
        and space.degrees.highest > 1
        and equations.total
        and factors <= CLEARLY_SMALLER * entries
    )


def _check_finite(values: Floats) -> None:
    if not np.isfinite([values.min(initial=0), values.max(initial=0)]).all():
        raise not_finite("system")
