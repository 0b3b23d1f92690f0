"""Solve, estimate and refine, until the tolerance is met or nothing more can be gained."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from vempar.models.adaptive.step import NoRoom, Step, Trial, next_space
from vempar.partition import Communicator
from vempar.parts.space import Space
from vempar.runtime import choices
from vempar.runtime.errors import InputError, SolverError, VemparError

_TIGHTEST = 1e-11  # rounding leaves about this much in the gradient at high degrees
_AIM = 0.85  # of the tolerance, since a narrow miss costs a whole step more
_MOST_DISTRUST = 2.0  # of a forecast, after the last one has proved too hopeful
_MOST_STEPS = 40
# The loop has stalled unless the estimate falls to this share in so many steps, or so many times the dofs.
_PROGRESS, _PATIENT_STEPS, _PATIENT_GROWTH = 0.8, 5, 10
_UNRESOLVED = 0.3  # an estimate above it need not fall, since the mesh has yet to find the solution


@dataclass(frozen=True, eq=False)
class Adapted:
    """The best trial, the report's `steps`, and a warning if the tolerance was not met."""

    trial: Trial
    steps: list[dict[str, Any]]
    converged: bool
    warnings: list[str]


def check_limits(tolerance: object, max_dofs: object, basis: str) -> None:
    """Raise InputError for what no loop can work with. Not collective."""
    if (
        isinstance(tolerance, bool)
        or not isinstance(tolerance, Real)
        or not _TIGHTEST <= float(tolerance) < 1
    ):
        raise InputError(
            f"the tolerance is a relative error, at least {_TIGHTEST:g} and below 1, not {tolerance!r}"
        )
    if max_dofs is not None:
        choices.whole_number("max_dofs", max_dofs, 1, 2**62)
    if basis != choices.BASES[0]:
        raise InputError(
            f"the {basis} basis needs one degree throughout, so it takes no tolerance: use the "
            f"{choices.BASES[0]} basis"
        )


@contextmanager
def closed_on_failure(close: Callable[[], None], comm: Communicator) -> Iterator[None]:
    """Unless this rank may have failed alone, and would wait for the others for ever."""
    try:
        yield
    except BaseException as error:
        if comm.size == 1 or isinstance(error, VemparError):
            close()
        raise


def adapt(
    space: Space,
    solve: Callable[[Step], Trial],
    tolerance: float,
    max_dofs: int | None = None,
    on_step: Callable[[dict[str, Any]], None] | None = None,
) -> Adapted:
    """Adapt a space until the estimate meets the tolerance. Collective.

    Faces that a ``where`` condition selects may change as they are cut: see `with_named_faces`.

    Args:
        solve: solves on ``step.space``, perhaps from ``step.starts()``, and estimates the error.
        max_dofs: no later space has more.
        on_step: gets each entry of `Adapted.steps` as its step ends, on every rank.
    """
    check_limits(tolerance, max_dofs, space.basis)
    steps: list[dict[str, Any]] = []
    step, best, least, clock = Step(space), space, np.inf, time.perf_counter()

    def record(trial: Trial, space: Space) -> Trial:
        nonlocal clock
        before, clock = clock, time.perf_counter()
        steps.append(_describe(space, trial.estimate, clock - before))
        with closed_on_failure(trial.close, space.comm):
            if not np.isfinite(trial.estimate):
                raise SolverError("the estimate of the error is not finite: look at the problem's data")
            if on_step:
                on_step(steps[-1])
        return trial

    trial: Trial | None = record(solve(step), space)
    while trial and trial.estimate > tolerance:
        if trial.estimate < least:
            best, least = step.space, trial.estimate
        if reason := _stalled(steps):
            break
        distrust = np.clip(trial.estimate / step.forecast, 1, _MOST_DISTRUST) if step.forecast else 1
        try:
            with closed_on_failure(trial.close, space.comm):
                step = next_space(trial, _AIM * tolerance / distrust, max_dofs, step)
        except NoRoom as error:
            reason = str(error)
            break
        trial.close()
        trial = None  # so that two matrices are never held at once
        best.forget_elements()
        try:
            trial = record(solve(step), step.space)
        except SolverError as error:
            reason = f"on the next mesh, {error}"
    else:
        if trial:
            return Adapted(trial, steps, True, [])

    if trial is None or trial.estimate > least:
        if trial:
            trial.close()
        trial = record(solve(Step(best)), best)
    warning = (
        f"the tolerance {tolerance:g} was not met: the estimate is {trial.estimate:.2g} with "
        f"{steps[-1]['dofs']:,} dofs, and {reason}"
    )
    return Adapted(trial, steps, False, [warning])


def _describe(space: Space, estimate: float, seconds: float) -> dict[str, Any]:
    comm, levels = space.comm, space.mesh.levels
    return {
        "dofs": space.dofs.total(),
        "cells": comm.sum(len(space.mesh.cells)),
        "lowest_degree": space.degrees.lowest,
        "degree": space.degrees.highest,
        "level": comm.max(0 if levels is None else int(levels.max(initial=0))),
        "estimate": float(estimate),
        "seconds": comm.max(seconds),
        "imbalance": space.balance.imbalance,
    }


def _stalled(steps: list[dict[str, Any]]) -> str | None:
    """Why there is no use in going on, if there is none."""
    if len(steps) >= _MOST_STEPS:
        return f"{_MOST_STEPS} steps are the most that are taken"
    for age, old in enumerate(reversed(steps)):
        long_ago = age >= _PATIENT_STEPS or (age > 2 and steps[-1]["dofs"] >= _PATIENT_GROWTH * old["dofs"])
        if long_ago and old["estimate"] < _UNRESOLVED:
            if min(step["estimate"] for step in steps[-age:]) > _PROGRESS * old["estimate"]:
                return (
                    "it has stopped falling: the data may jump inside cells, the energy may not be finite, "
                    "or rounding may have been reached"
                )
            break
    return None
