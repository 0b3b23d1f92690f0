"""What the two forms of the linear system, PETSc's and SciPy's, have in common."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from vempar.runtime.arrays import Floats, Ints
from vempar.system.coarse import CoarseSpace

# Low enough that the solver stays out of a patch test's error.
RELATIVE_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Outcome:
    """One linear solve.

    Attributes:
        values: (equations on this rank,).
        method: the solver and its preconditioner, in words.
        tolerance: the relative residual that it was asked for.
        failure: why it stopped, unless it converged.
    """

    values: Floats
    method: str
    iterations: int
    tolerance: float
    failure: str | None = None


class LinearSystem(Protocol):
    """A symmetric matrix whose rows are spread over the ranks. All but `add` is collective."""

    def add(self, equations: Ints, blocks: Floats) -> None:
        """Add blocks (B or 1, n, n) at rows and columns (B, n), skipping the negative ones."""

    def assemble(self) -> int:
        """End the adding, and return the number of entries on all ranks."""

    def multiply(self, values: Floats) -> Floats: ...

    def use_direct(self) -> None:
        """Let `solve` factor the matrix."""

    def use_iterative(self, coarse: CoarseSpace | None, strong: bool, most_iterations: int) -> None:
        """Let `solve` run CG, with the two-level preconditioner, or with AMG if there is no coarse space.

        The ``strong`` smoother costs more, and is for stretched cells.
        """

    def solve(
        self, load: Floats, on_iteration: Callable[[int], None] | None = None, tolerance: float | None = None
    ) -> Outcome:
        """To the usual relative residual, or to a looser ``tolerance``."""

    def close(self) -> None:
        """Free all memory."""
