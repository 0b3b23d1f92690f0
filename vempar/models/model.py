"""A problem that keeps its set-up, to be solved again with other data."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np

from vempar.forms.stabilizations import Stabilization
from vempar.models import report
from vempar.models.assessment import assess
from vempar.models.domain import Domain, refuse_other_domain
from vempar.models.method import Method
from vempar.models.solution import Solution
from vempar.models.steady import SteadyModel
from vempar.parts.space import communicator_for
from vempar.problem import BoundProblem, ExactSolution, Problem, bind_to_space
from vempar.problem.definition import Data
from vempar.problem.degrees import uniform_degree
from vempar.problem.messages import unknown
from vempar.runtime import choices
from vempar.runtime.errors import InputError, SolverError
from vempar.runtime.stopwatch import Stopwatch, resources, stage
from vempar.runtime.threads import one_blas_thread
from vempar.runtime.warnings import warn
from vempar.space.rules import Rules


class Model:
    """A mesh and a problem, with the space, the matrix and its factors kept between solves.

    It takes the arguments of `solve`, except that the mesh cannot be a problem file. All is collective.

    Attributes:
        space: its `Space`.
        problem: its `Problem`.

    >>> cooled = vempar.Problem(boundary={"xmin": vempar.Dirichlet(0)})
    >>> with vempar.Model("voronoi:20", cooled, degree=2) as model:
    ...     [round(model.solve(source=power).mean, 12) for power in (3, 6)]
    [1.0, 2.0]
    """

    @one_blas_thread()
    def __init__(
        self,
        mesh: Any,
        problem: Problem | None = None,
        *,
        degree: Data = choices.DEFAULT_DEGREE,
        exact: str | ExactSolution | None = None,
        basis: str = "normalized",
        stabilization: str | Stabilization = "balanced",
        quadrature_degree: int | None = None,
        solver: str = "auto",
        operator: str = "auto",
        backend: str = "auto",
        petsc_options: Sequence[str] | str = (),
        partitioner: str = "geometric",
        seed: int = 0,
        condition_number: bool = False,
        best_approximation: bool = False,
        comm: Any = None,
    ) -> None:
        comm = communicator_for(mesh, comm)
        with comm.agree():
            self.problem = chosen_problem(problem, exact)
            Rules.checked(quadrature_degree, uniform_degree(degree) or 1)
        self._method = method = Method.checked(
            comm,
            basis=basis,
            stabilization=stabilization,
            quadrature_degree=quadrature_degree,
            solver=solver,
            operator=operator,
            backend=backend,
            petsc_options=petsc_options,
            partitioner=partitioner,
            seed=seed,
            condition_number=condition_number,
            best_approximation=best_approximation,
        )
        self._steady: SteadyModel | None = None
        self._matrix_key: Hashable = None
        self._bytes_before = comm.bytes_sent
        with Stopwatch().watching() as clock:
            domain = Domain.of(mesh, self.problem, seed, comm)
            self.space = method.space(domain.mesh, degree, self.problem)
            self._domain = replace(domain, mesh=self.space.unopened)  # frees the mesh as it was read
        self._unreported_seconds: dict[str, float] | None = clock.seconds()

    @one_blas_thread()
    def solve(self, **changes: Any) -> Solution:
        """Solve the problem, with any fields of `Problem` replaced for this call.

        A new source, or new values on the same boundaries, cost only a load and a solve. A new diffusion,
        reaction or Robin coefficient, or other Dirichlet faces, cost a new matrix.
        """
        space, known = self.space, [field.name for field in fields(Problem)]
        for name in changes.keys() - known:
            raise InputError(f"Model.solve: {unknown('field of a Problem', name, known)}")
        clock, self._unreported_seconds = Stopwatch(self._unreported_seconds), None
        with clock.watching(), np.errstate(all="ignore"):  # what is not finite is caught, and explained
            with stage("assemble"):
                refuse_other_domain(
                    self.problem, changed := replace(self.problem, **changes), self._domain.left_out
                )
                problem = bind_to_space(changed, space)
            try:
                state = self._steady_for(problem, changes).solve(problem)
            except SolverError as error:
                raise SolverError(f"{error}{report.name_contrast(space, problem)}") from None
            sent, self._bytes_before = space.comm.bytes_sent - self._bytes_before, space.comm.bytes_sent
            solution = assess(state, self._domain, self._method, sent)
        solution.report |= resources(clock.seconds(), space.comm)
        warn(state.warnings, space.comm.rank)
        return solution

    def close(self) -> None:
        """Free the matrix, its factors and the elements. Leaving a ``with`` block does this."""
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        steady, self._steady = self._steady, None
        if steady:
            steady.solver.close_after(error)
        self.space.forget_elements()

    def _steady_for(self, problem: BoundProblem, changes: dict[str, Any]) -> SteadyModel:
        key = _matrix_key(problem, changes)
        if self.space.comm.any(key != self._matrix_key) or self._steady is None:
            if self._steady:
                self._steady.solver.close()
            self._steady = None
            self._steady = SteadyModel(self.space, problem, self._method.weigh, self._method.settings)
            self._matrix_key = key
        return self._steady


def chosen_problem(problem: Problem | None, exact: str | ExactSolution | None) -> Problem:
    if problem is None:
        return Problem(exact="sine" if exact is None else exact)
    if not isinstance(problem, Problem):
        raise InputError(
            f"the problem must be a vempar.Problem, not {problem!r}; give the degree as degree=..."
        )
    return problem if exact is None else replace(problem, exact=exact)


def _matrix_key(problem: BoundProblem, changes: dict[str, Any]) -> Hashable:
    """Equal for problems that surely have the same matrix on this rank.

    A Python function may give other values at each call, so one that is passed anew is taken to be new.
    """
    key: list[Hashable] = [object() if changes.keys() & {"diffusion", "reaction"} else None]
    for condition in problem.conditions:
        if condition.kind != "neumann":
            nodes = condition.transfer.nodes
            transfer = tuple(nodes) if nodes else object() if "boundary" in changes else None
            key.append((condition.kind, condition.faces.tobytes(), transfer))
    return tuple(key)
