"""What the two libraries that solve a sparse system, PETSc and SciPy, have in common."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Protocol

from vempar.algebra.coarse import CoarseLevel
from vempar.runtime.arrays import Floats

# Low enough that the solver stays out of a patch test's error.
RELATIVE_TOLERANCE = 1e-13

# On each rank's own rows: Gauss-Seidel, something stronger for stretched cells, or their exact factors.
Smoother = Literal["plain", "strong", "exact"]


@dataclass(frozen=True)
class Outcome:
    """One linear solve.

    Attributes:
        values: (this rank's own equations,).
        method: the solver and its preconditioner, in words.
        failure: why it stopped, unless it converged.
    """

    values: Floats
    method: str
    iterations: int
    failure: str | None = None


class Backend(Protocol):
    """A symmetric matrix whose rows are spread over the ranks, and a way to invert it. All is collective."""

    def multiply(self, values: Floats) -> Floats: ...

    def use_direct(self) -> None:
        """Let `solve` factor the matrix."""

    def use_iterative(self, coarse: CoarseLevel | None, smoother: Smoother, most_iterations: int) -> None:
        """Let `solve` run CG, with the two-level preconditioner, or with AMG if there is no coarse level."""

    def solve(self, load: Floats, tolerance: float = 0.0) -> Outcome:
        """To the usual relative residual, or to a looser ``tolerance``."""

    def close(self) -> None:
        """Free all memory."""
