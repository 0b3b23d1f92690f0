"""Choose between the direct and the iterative solver, and accept only a solve that has converged."""

from __future__ import annotations

from contextlib import suppress
from typing import Literal

import numpy as np

from vempar.element.method import Method
from vempar.partition.keys import scramble
from vempar.runtime import choices
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import SolverError
from vempar.runtime.progress import Progress
from vempar.runtime.signals import stop_at_once
from vempar.system.backends import SolverSettings
from vempar.system.coarse import vertex_space
from vempar.system.dofs import Equations
from vempar.system.linear import LinearSystem, Outcome

_SMALL_SYSTEM = 10_000
# Up to this size a factorization is still affordable: for the paper's bases, on which CG is slow, and
# as a rescue when CG fails.
_MEDIUM_SYSTEM = 150_000
_PATIENCE = 150  # iterations, while there is something else to try
_MOST_ITERATIONS = 3000
_LARGEST_RESIDUAL = 1e-6
_LARGEST_BACKWARD_ERROR = 1e-12
_CORRECTION_TOLERANCE = 1e-6

_Strategy = Literal["direct", "plain", "strong"]


class LinearSolver:
    """Solves an assembled system, or raises SolverError. Collective.

    Args:
        errors_known: whether the report will show the true error. A factorization is then accepted however
            many digits it has lost, since that loss is what a study of an ill-conditioned variant is after.

    Attributes:
        name: the solver and its preconditioner, in words.
        iterations: of all solves so far, those given up included.
        residual: the true relative residual of the first.
    """

    def __init__(
        self,
        system: LinearSystem,
        equations: Equations,
        method: Method,
        settings: SolverSettings,
        progress: Progress,
        errors_known: bool,
    ) -> None:
        self._system, self._equations, self._method = system, equations, method
        self._settings, self._progress = settings, progress
        self._plan, self._prepared = self._strategies(), False
        self._accept_any = errors_known and self._plan == ["direct"] and not settings.tuned
        self.name, self.iterations, self.residual = "none needed", 0, 0.0

    def solve(self, load: Floats, correction: bool = False) -> Floats:
        """From (equations on this rank,) to the same. A ``correction`` to a solution needs few digits."""
        scale = self._equations.comm.max(float(np.abs(load).max(initial=0)))
        if scale == 0:
            return load
        scale = 2.0 ** np.round(np.log2(scale))  # squares of a user's units may overflow or vanish
        while len(self._plan) > 1:
            with suppress(SolverError):
                return scale * self._attempt(load / scale, correction)
            self._plan, self._prepared = self._plan[1:], False
        return scale * self._attempt(load / scale, correction)

    def _strategies(self) -> list[_Strategy]:
        """In the order in which to try them."""
        choice, total = self._settings.solver, self._equations.total
        limit = _SMALL_SYSTEM if self._method.basis == choices.BASES[0] else _MEDIUM_SYSTEM
        if choice == "direct" or (choice == "auto" and total <= limit):
            return ["direct"]
        if self._settings.tuned:
            return ["plain"]
        return ["plain", "direct" if choice == "auto" and total <= _MEDIUM_SYSTEM else "strong"]

    def _prepare(self, strategy: _Strategy) -> None:
        self._progress.update("factoring" if strategy == "direct" else "setting up the preconditioner")
        if strategy == "direct":
            self._system.use_direct()
            return
        coarse = vertex_space(self._equations, self._method) if self._method.degree > 1 else None
        limit = _PATIENCE if len(self._plan) > 1 else _MOST_ITERATIONS
        self._system.use_iterative(
            coarse if coarse and coarse.equations.total else None, strategy == "strong", limit
        )

    def _attempt(self, load: Floats, correction: bool) -> Floats:
        if not self._prepared:
            self._prepare(self._plan[0])
            self._prepared = True
        with stop_at_once():
            outcome = self._system.solve(
                load,
                lambda iteration: self._progress.update("solving, iteration", iteration),
                _CORRECTION_TOLERANCE if correction else None,
            )
        self.name, self.iterations = outcome.method, self.iterations + outcome.iterations
        # A correction's load is mostly rounding, so its residual says nothing.
        if failure := outcome.failure or (not correction and self._check_residual(load, outcome)):
            raise SolverError(
                f"the solver ({outcome.method}) did not converge after {outcome.iterations} iterations: "
                f"{failure}{'' if self._plan[0] == 'direct' else '; try --solver direct'}"
            )
        return outcome.values

    def _check_residual(self, load: Floats, outcome: Outcome) -> str | None:
        """Record it, and say what is wrong with it."""
        miss = self._norm(load - self._system.multiply(outcome.values))
        self.residual = miss / self._norm(load)
        if self._accept_any or self.residual <= max(_LARGEST_RESIDUAL, 1e3 * outcome.tolerance):
            return None
        if miss <= _LARGEST_BACKWARD_ERROR * self._size_of_terms(outcome.values):
            return None
        return f"the relative residual is still {self.residual:.1e}"

    def _size_of_terms(self, values: Floats) -> float:
        """About the norm of |A| |x|, whose rounding no residual can get below."""
        signs = np.where(scramble(self._equations.start + np.arange(len(values))) >> np.uint64(63), 1, -1)
        return self._norm(self._system.multiply(signs * values))

    def _norm(self, values: Floats) -> float:
        return float(np.sqrt(self._equations.comm.sum(values @ values)))
