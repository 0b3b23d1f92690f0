"""Invert the condensed matrix: directly or iteratively, and by something stronger if that fails."""

from __future__ import annotations

from typing import Literal

import numpy as np

from vempar.algebra.assembly import assemble, owned_rows
from vempar.algebra.coarse import CoarseLevel
from vempar.algebra.condensation import Condensation
from vempar.algebra.equations import Equations
from vempar.algebra.settings import SolverSettings
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import SolverError
from vempar.runtime.progress import announce
from vempar.runtime.signals import stop_at_once
from vempar.runtime.stopwatch import stage

_SMALL_SYSTEM = 10_000  # unknowns, up to which a factorization is about as quick as CG
# Up to this size a factorization is still affordable: for the paper's bases, on which CG is slow, and
# as a rescue when CG fails.
_MEDIUM_SYSTEM = 150_000
_PATIENCE = 150  # iterations, while there is something else to try: several times the usual count
_MOST_ITERATIONS = 3000  # when there is not

_Strategy = Literal["direct", "plain", "strong"]


class NotConverged(SolverError):
    """A failure that another method might not have."""


class LinearSolver:
    """The condensed matrix on these equations, and the methods left to try on it. All is collective.

    Attributes:
        name: the solver and its preconditioner, in words.
        iterations: of all solves so far, those given up included.
        nonzeros: of the matrix, on all ranks.
    """

    def __init__(self, condensation: Condensation, equations: Equations, settings: SolverSettings) -> None:
        self._equations, self._plan = equations, _strategies(equations, settings)
        with equations.space.working_alone():
            shares = assemble(equations, condensation.blocks())
            if not np.isfinite(shares.data).all():
                raise SolverError(
                    "the system is not finite: the data are too large, or the method broke down"
                )
        with stage("solve"):
            self._coarse = None if self.is_direct else CoarseLevel.of(equations, shares)
        shares = owned_rows(shares, equations, equations)
        self._backend, self._prepared = settings.open_backend(shares, equations), False
        self.name, self.iterations, self.nonzeros = "none needed", 0, equations.comm.sum(shares.nnz)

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
        self._plan, self._prepared = self._plan[1:], False
        return True

    def close(self) -> None:
        self._backend.close()
        self._coarse = None

    def _prepare(self) -> None:
        announce("factoring" if self.is_direct else "setting up the preconditioner")
        if self.is_direct:
            self._backend.use_direct()
        else:
            limit = _PATIENCE if len(self._plan) > 1 else _MOST_ITERATIONS
            self._backend.use_iterative(self._coarse, self._plan[0] == "strong", limit)
        self._prepared = True


def _strategies(equations: Equations, settings: SolverSettings) -> list[_Strategy]:
    """In the order in which to try them."""
    choice, total = settings.solver, equations.total
    limit = _SMALL_SYSTEM if equations.space.normalized else _MEDIUM_SYSTEM
    if choice == "direct" or (choice == "auto" and total <= limit):
        return ["direct"]
    if settings.options.choose_the_method:
        return ["plain"]
    return ["plain", "direct" if choice == "auto" and total <= _MEDIUM_SYSTEM else "strong"]
