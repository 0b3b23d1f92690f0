"""A problem that keeps its set-up, to be solved again with other data."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from vempar.forms.stabilizations import Stabilization
from vempar.models import report
from vempar.models.assessment import State, assess
from vempar.models.domain import Domain, refuse_other_domain
from vempar.models.method import Method
from vempar.models.nonlinear import NonlinearModel, steady_model
from vempar.models.solution import Solution
from vempar.models.steady import SteadyModel
from vempar.parts.space import communicator_for
from vempar.problem import BoundProblem, ExactSolution, Problem, bind_to_space
from vempar.problem.definition import Data
from vempar.problem.degrees import uniform_degree
from vempar.problem.linearization import is_nonlinear
from vempar.problem.messages import unknown
from vempar.problem.sources import read_points
from vempar.problem.variables import range_warnings
from vempar.runtime import choices
from vempar.runtime.errors import InputError, SolverError
from vempar.runtime.stopwatch import Stopwatch, resources, stage
from vempar.runtime.threads import one_blas_thread
from vempar.runtime.warnings import warn
from vempar.space.rules import Rules

ONLY_IN_TIME = "a series (.pvd) and resume are for a problem in time, and this one has no [time]"
NO_TOLERANCE_IN_TIME = (
    "a mesh tolerance is not offered in time: set a degree, and time.tolerance for the steps"
)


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
        self._degree = degree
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
        known = [field.name for field in fields(Problem)]
        for name in changes.keys() - known:
            raise InputError(f"Model.solve: {unknown('field of a Problem', name, known)}")
        refuse_other_domain(self.problem, changed := replace(self.problem, **changes), self._domain.left_out)
        if changed.time is not None:
            return self._reported(changed, lambda: self._evolved(changed))
        return self._reported(changed, lambda: self._settled(changed, changes))

    @one_blas_thread()
    def evolve(
        self,
        *,
        probes: ArrayLike = (),
        output: str | Path | None = None,
        samples: int = 0,
        resume: bool = False,
    ) -> Solution:
        """`solve` a problem in time, following these probes (n, 3), and saving it as a series.

        Args:
            output: a .pvd file, which is brought up to date at each saved time.
            resume: go on from the last time that it has, if it exists, on any number of ranks.
        """
        if self.problem.time is None:
            raise InputError(ONLY_IN_TIME)
        if resume and output is None:
            raise InputError("resume needs the output that it is to go on from, which is a .pvd file")
        from vempar.models.transient.series import Series, without_times

        points, space = read_points(probes, 0, "probes").tolist(), self.space
        posed = without_times(self.problem), points, space.degrees.lowest, space.degrees.highest
        series = None if output is None else Series(output, samples, posed, space.comm)
        return self._reported(self.problem, lambda: self._evolved(self.problem, points, series, resume))

    @one_blas_thread()
    def adapt(
        self,
        tolerance: float,
        *,
        max_dofs: int | None = None,
        probes: ArrayLike = (),
        on_step: Callable[[dict[str, Any]], None] | None = None,
    ) -> Solution:
        """`solve` on ever finer spaces, from this one, until the estimate in energy is this small.

        Args:
            probes: (n, 3) points whose change over the last step is to be reported.
            on_step: gets each entry of the report's ``steps`` as that step ends.
        """
        from vempar.models.adaptive import solve_to_tolerance

        if self.problem.time is not None:
            raise InputError(NO_TOLERANCE_IN_TIME)
        model: Any = steady_model(bind_to_space(self.problem, self.space))
        arguments = self._domain, self.problem, self._method, self._degree, tolerance, max_dofs
        points = read_points(probes, 0, "probes").tolist()
        return self._reported(self.problem, lambda: solve_to_tolerance(*arguments, points, on_step, model))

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

    def _reported(self, problem: Problem, find: Callable[[], Solution]) -> Solution:
        """Time the search for a solution, and issue its warnings."""
        comm = self.space.comm
        clock, self._unreported_seconds = Stopwatch(self._unreported_seconds), None
        with clock.watching(), np.errstate(all="ignore"):  # what is not finite is caught, and explained
            found = (solution := find()).report
        if problem.time is None:
            found["warnings"] += range_warnings(problem, found["minimum"], found["maximum"])
        self._method.settings.options.print_reports(comm)
        found |= resources(clock.seconds(), comm)
        warn([line for line in found["warnings"] if line not in self.space.mesh.warnings], comm.rank)
        return solution

    def _assessed(self, state: State, *, close: bool) -> Solution:
        sent, self._bytes_before = self.space.comm.bytes_sent - self._bytes_before, self.space.comm.bytes_sent
        solution = assess(state, self._domain, self._method, sent)
        if close:
            state.solver.close()
        return solution

    def _evolved(self, problem: Problem, *arguments: Any) -> Solution:
        from vempar.models.transient.model import evolve

        return self._assessed(evolve(self.space, problem, self._method, *arguments), close=True)

    def _settled(self, problem: Problem, changes: dict[str, Any]) -> Solution:
        with stage("assemble"):
            bound = bind_to_space(problem, self.space)
        if is_nonlinear(bound):
            model = NonlinearModel(self.space, bound, self._method.weigh, self._method.settings)
            return self._assessed(model.solve(bound), close=True)
        try:
            state = self._steady_for(bound, changes).solve(bound)
        except SolverError as error:
            raise SolverError(f"{error}{report.name_contrast(self.space, bound)}") from None
        return self._assessed(state, close=False)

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
