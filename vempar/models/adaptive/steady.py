"""A steady problem, solved to a tolerance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vempar.algebra.operator import Operator
from vempar.models import report
from vempar.models.adaptive.loop import adapt, check_limits, closed_on_failure
from vempar.models.adaptive.naming import with_named_faces
from vempar.models.adaptive.step import Step, Trial
from vempar.models.adaptive.unbounded import Unbounded
from vempar.models.assessment import State, assess
from vempar.models.domain import Domain
from vempar.models.method import Method
from vempar.models.solution import Solution
from vempar.models.steady import SteadyModel
from vempar.problem import BoundProblem, Problem, bind_to_space
from vempar.problem.definition import Data
from vempar.results.energy_estimate import estimate_energy
from vempar.runtime.stopwatch import stage
from vempar.runtime.threads import one_blas_thread


@one_blas_thread()
def solve_to_tolerance(
    domain: Domain,
    problem: Problem,
    method: Method,
    degree: Data,
    tolerance: float,
    max_dofs: int | None = None,
    probes: Sequence[Sequence[float]] = (),
    on_step: Callable[[dict[str, Any]], None] | None = None,
    model: Any = SteadyModel,
) -> Solution:
    """Refine until the estimate of the relative error in the energy norm meets the tolerance. Collective.

    As after `assess`, the report lacks its `resources`, and its `warnings` have not been issued.

    Args:
        degree: the one to start from.
        probes: the points (n, 3) of the report's `probe_changes`.
        on_step: gets each entry of the report's `steps` as its step ends, on every rank.
        model: a class like `SteadyModel`. Its ``start`` is a guess (size,) of the dofs, or None.
    """
    comm, sent = method.comm, method.comm.bytes_sent
    check_limits(tolerance, max_dofs, method.basis)
    mesh, problem = with_named_faces(domain.mesh, problem)
    solves = _Solves(problem, method, model, tolerance, [list(map(float, point)) for point in probes])
    with np.errstate(all="ignore"):  # what is not finite is caught, and explained
        found = adapt(method.space(mesh, degree, problem), solves, tolerance, max_dofs, on_step)
        with closed_on_failure(found.trial.close, comm):
            trial = solves.finished(found.trial)
            state, space = trial.result.state, trial.functions[0].space
            state = replace(state, warnings=state.warnings + found.warnings)
            solution = assess(state, domain, method, comm.bytes_sent - sent)
    trial.close()
    levels = np.zeros(len(space.mesh.cells), np.int64) if space.mesh.levels is None else space.mesh.levels
    solution.cell_estimates = trial.indicators[0]
    solution.cell_arrays = {"degree": space.degrees.cells, "level": levels}
    solution.report |= {
        "tolerance": float(tolerance),
        "converged": found.converged,
        "estimate": trial.estimate,
        "steps": found.steps,
        **_changes(solves.history),
    }
    return solution


class _Found(NamedTuple):
    """A trial's result, with the model that can go on from it if it was solved only roughly."""

    state: State
    unfinished: SteadyModel | None


class _Solves:
    """Solves each step, and keeps what the next one can use. Collective.

    Attributes:
        history: each step's fluxes and probes.
    """

    def __init__(
        self, problem: Problem, method: Method, model: Any, tolerance: float, probes: list[list[float]]
    ) -> None:
        self._problem, self._method, self._model = problem, method, model
        self._tolerance, self._probes = tolerance, probes
        self._stiffness: Operator | None = None
        self.history: list[tuple[dict[str, float], list[float | None]]] = []

    def __call__(self, step: Step) -> Trial:
        with stage("assemble"):
            bound = bind_to_space(self._problem, step.space)
        arguments = step.space, bound, self._method.weigh, self._method.settings
        if self._model is not SteadyModel:
            other = self._model(*arguments)
            with closed_on_failure(getattr(other, "close", lambda: None), step.space.comm):
                return self._judged(other.solve(bound, start=next(iter(step.starts()), None)))
        model = SteadyModel(*arguments, self._stiffness)
        self._stiffness = model.matrices.stiffness
        with closed_on_failure(model.solver.close, step.space.comm):
            return self._solved(model, bound, step)

    def _solved(self, model: SteadyModel, bound: BoundProblem, step: Step) -> Trial:
        if model.solver.linear.is_direct or step.forecast is None:
            return self._judged(model.solve(bound))
        (start,) = step.starts(interiors=False)
        if step.forecast <= self._tolerance:
            return self._judged(model.solve(bound, start))
        trial = self._judged(model.solve(bound, start, step.forecast), model)
        return self.finished(trial) if trial.estimate <= self._tolerance else trial

    def finished(self, trial: Trial) -> Trial:
        """The last trial, solved as far as any solution is."""
        state, model = trial.result
        if model is None:
            return trial
        self.history.pop()
        return self._judged(model.solve(state.problem, state.u.dofs))

    def _judged(self, state: State, unfinished: SteadyModel | None = None) -> Trial:
        u, problem = state.u, state.problem
        with stage("estimate"):
            error, unbounded = estimate_energy(u, problem), Unbounded.of(u, self._problem, problem)
            relative = unbounded.relative(error.cells, u, problem) if unbounded else error.relative
        if unbounded:
            state = replace(state, warnings=[*state.warnings, unbounded.warning()])
        self.history.append((state.numbers["fluxes"], report.describe_probes(u, self._probes)["probes"]))
        found = _Found(state, unfinished)
        return Trial([u], error.cells[None], relative, problem, found, state.solver.close, unbounded)


def _changes(history: list[tuple[dict[str, float], list[float | None]]]) -> dict[str, Any]:
    """The last values less those of the step before, or None where there was none."""
    fluxes, probes = history[-1]
    if len(history) == 1:
        return {"flux_changes": dict.fromkeys(fluxes), "probe_changes": [None] * len(probes)}
    old_fluxes, old_probes = history[-2]
    return {
        "flux_changes": {name: flux - old_fluxes[name] for name, flux in fluxes.items()},
        "probe_changes": [
            None if new is None or old is None else new - old
            for new, old in zip(probes, old_probes, strict=True)
        ],
    }
