"""Follow a problem from its initial state to its end. All is collective."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from vempar.algebra.extended import Extended
from vempar.algebra.loads import assemble_load
from vempar.forms import cells
from vempar.models import terms
from vempar.models.assessment import State
from vempar.models.method import Method
from vempar.models.nonlinear import LEAST_RANGE, extent, span
from vempar.models.transient.initial import initial_state
from vempar.models.transient.scheme import GAMMA
from vempar.models.transient.series import Series
from vempar.models.transient.stages import Instant, Stages
from vempar.models.transient.stepper import Course, Stepper
from vempar.parts.function import Function
from vempar.parts.space import Space
from vempar.problem import Problem
from vempar.problem.derived import Combination, Sampled
from vempar.problem.timing import Timing, is_steady
from vempar.problem.variables import depends_on, range_warnings
from vempar.results.fluxes import surface_fluxes
from vempar.results.probes import probe
from vempar.results.supply import unresolved_data
from vempar.results.surfaces import find_surfaces
from vempar.runtime.errors import not_finite
from vempar.runtime.progress import announce, shown_alone
from vempar.runtime.stopwatch import stage
from vempar.space.function import VirtualFunction
from vempar.space.interpolation import interpolate
from vempar.space.polynomial import PiecewisePolynomial

_RECOVERIES = 8  # each takes at least half of what is amiss in every mode that outlives a step
_BALANCED = 1e-5  # of the heat that u's range stands for, and that which came and went


def evolve(
    space: Space,
    problem: Problem,
    method: Method,
    probes: Sequence[Sequence[float]] = (),
    series: Series | None = None,
    resume: bool = False,
) -> State:
    """The state at the end. Its numbers have the ``history``, and what the ``time`` steps took."""
    timing = Timing.of(problem)
    saved = series.restore(space, timing.end) if series and resume else None
    with stage("assemble"):
        stages = Stages(space, problem, method)
    try:
        history = History(stages, probes)
        if saved:
            polynomials, record = saved
            course, warnings = Course(**record["course"]), record["warnings"]
            course.step, history.columns = timing.step or course.step, record["history"]
            now = _recovered(stages, polynomials, course)
        else:
            u, warnings = initial_state(space, problem, method)
            course = Course.starting(timing, *extent(space, u))
            history.add(now := stages.at(0.0, u, 0 * u), course)
        stepper, resumed = Stepper(stages, timing, now, course), course.t if saved else None
        for stop in [0.0] * (not saved) + [stop for stop in timing.stops if stop > course.t]:
            while course.t < stop:
                announce(f"t = {course.t:.4g}, step {course.steps + 1}:", course.t, timing.end)
                with shown_alone():
                    stepper.advance(stop)
                history.add(stepper.now, course)
            if stop or is_steady(problem.time and problem.time.initial):  # else the data at 0 play no part
                course.unresolved = course.unresolved or _unresolved(stages.frozen(stepper.now), problem)
            if series and stop in timing.saves:
                with stage("output"):
                    record = {
                        "course": asdict(course),
                        "history": deepcopy(history.columns),
                        "warnings": warnings,
                    }
                    series.save(stop, VirtualFunction(space, stepper.now.u), record)
        taken = {"end": timing.end, "steps": course.steps, "rejected": course.rejected, "resumed_at": resumed}
        taken |= {"solves": stages.solves, "matrices": stages.matrices}
        warnings = [*warnings, *course.unresolved, *stepper.warnings()]
        warnings += range_warnings(problem, course.low, course.high)
        warnings += _lost_heat(stepper.now, course, timing.tolerance)
        return _final(stages, stepper.now, {"time": taken, "history": history.columns}, warnings)
    except BaseException as error:
        stages.close(error)
        raise


class History:
    """The report's ``history``: for each time, the probes, the fluxes, and the heat since the start."""

    def __init__(self, stages: Stages, probes: Sequence[Sequence[float]]) -> None:
        self._points = np.reshape(probes, (-1, 3))
        self._surfaces = find_surfaces(stages.space, stages.bound(0.0)[0])
        self.columns: dict[str, Any] = {
            "times": [],
            "probe_points": self._points.tolist(),
            "probes": [],
            "fluxes": {},
        }

    def add(self, now: Instant, course: Course) -> None:
        with stage("errors"):
            if not np.isfinite(course.heat).all():
                raise not_finite("solution")
            u = VirtualFunction(now.system.space, now.u)
            residual = now.system.residual(Extended(now.u), (now.M, Extended(now.k)))[0]
            for name, flux in surface_fluxes(u, now.system.problem, residual, self._surfaces).items():
                self.columns["fluxes"].setdefault(name, []).append(flux)
            self.columns["times"].append(course.t)
            self.columns["probes"].append(
                [None if np.isnan(each) else each for each in probe(u, self._points).values.tolist()]
            )
            for name, heat in zip(("stored_heat", "heat_supplied", "heat_out"), course.heat, strict=True):
                self.columns.setdefault(name, []).append(heat)


def _unresolved(now: Instant, problem: Problem) -> list[str]:
    """A warning for each datum of this instant that the rules integrate poorly."""
    given: dict[str, object] = {f"boundary.{name}": each for name, each in problem.boundary.items()}
    given |= {"equation.source": problem.source}
    switched = [key for key, each in given.items() if depends_on(each, "t")]
    space, bound = now.system.space, now.system.problem
    if problem.source is None:  # any other is made from the exact solution
        bound = replace(bound, source=None)
    with stage("assemble"):
        total = space.dofs.dot(now.system.spread, space.one)
        return unresolved_data(space, bound, total, terms.source_rule(space, bound), switched)


def _lost_heat(now: Instant, course: Course, tolerance: float) -> list[str]:
    """A warning if the heat does not balance, as it does in exact arithmetic."""
    space, (stored, supplied, out) = now.system.space, course.heat
    capacity = now.M.action(Extended(space.one))[1]
    size = capacity * span(course.low, course.high, LEAST_RANGE) + abs(supplied) + abs(out)
    line = (
        f"the heat does not balance: {stored:.6g} was stored, but {supplied - out:.6g} came in. Rounding may "
        "have taken over, as when the steps are many decades longer than u takes to settle"
    )
    return [line] * (abs(stored - supplied + out) > max(tolerance, _BALANCED) * size)


def _recovered(stages: Stages, saved: PiecewisePolynomial, course: Course) -> Instant:
    """An instant with these L2 projections, which are all that the next step sees of u.

    Their interpolant is near. The rest is made up by solves of a short step, in all but the fastest modes.
    """
    space = stages.space
    u = interpolate(space, saved.values)
    now = stages.at(course.t, u, 0 * u)
    u = np.where(stages.held, now.system.values, u)
    density = Combination(np.multiply, [now.capacity, Sampled(saved.values)])
    heat = assemble_load(
        space,
        lambda: (
            (each.dofs, cells.source(each, density, space.rules.data(each.degree))) for each in space.batches
        ),
    )
    weight, dot, ones = GAMMA * course.step / 10, space.dofs.dot, now.M.action(Extended(space.one))[0]
    for _ in range(_RECOVERIES):
        u = u + stages.relax(now, heat - now.M.action(Extended(u))[0], weight, course.scale)
    # By this the total heat becomes that saved, to the last digit.
    even = stages.relax(now, ones, weight, np.inf)
    if room := dot(ones, even):
        u += (dot(space.one, heat) - dot(ones, u)) / room * even
    return stages.at(course.t, u, 0 * u)


def _final(stages: Stages, now: Instant, numbers: dict[str, Any], warnings: list[str]) -> State:
    now, space = stages.frozen(now), stages.space
    u, problem = Function(space, now.u), now.system.problem
    numbers = now.system.describe(u, Extended(now.u), (now.M, Extended(now.k))) | numbers
    # To the estimate of the error in space, what is being stored is one more sink.
    rate = Sampled(VirtualFunction(space, now.k).projections.l2.values)
    source = Combination(lambda m, k, f=0.0: f - m * k, [now.capacity, rate, *filter(None, [problem.source])])
    assert stages.solver is not None and stages.found is not None
    return State(
        u,
        replace(problem, source=source),
        stages.solver,
        stages.found,
        numbers,
        warnings + stages.found.warnings,
    )
