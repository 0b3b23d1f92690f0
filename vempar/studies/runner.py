"""Solve the cases of a study that are not solved yet."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from vempar.models.solve import solve
from vempar.partition import Communicator
from vempar.runtime.errors import InputError, SolverError
from vempar.runtime.progress import Progress, shown_on
from vempar.studies.checks import checked_mesh, checked_settings
from vempar.studies.meshes import StudyMesh
from vempar.studies.plan import Case, Settings
from vempar.studies.store import Outcome, Store
from vempar.studies.tables import printable


@dataclass(frozen=True)
class Results:
    """A finished study.

    Attributes:
        condition_numbers: where they were asked for and could be found.
        reused: how many of the outcomes an earlier run had saved.
    """

    settings: Settings
    meshes: Mapping[str, StudyMesh]
    outcomes: Mapping[Case, Outcome]
    condition_numbers: Mapping[Case, float | None]
    reused: int


def run_cases(
    cases: list[Case],
    settings: Settings,
    folder: Path,
    condition_number: bool,
    comm: Communicator,
    progress: Progress,
) -> Results:
    """Solve each case on all ranks, the cheap ones first, and save it to ``folder`` at once. Collective."""
    settings, meshes = checked_settings(cases, settings, comm), {}
    for name in dict.fromkeys(case.mesh for case in cases):
        progress.update(f"loading {printable(name)}")
        meshes[name] = checked_mesh(name, cases, settings, comm)

    with comm.agree():
        store = Store(folder, settings) if comm.rank == 0 else None
        saved = {case: store.load(case, meshes[case.mesh].identity) for case in cases} if store else {}
    outcomes = {case: outcome for case, outcome in comm.broadcast(saved).items() if outcome}
    to_condition = _lacking_condition_number(cases, outcomes) if condition_number else set()
    pending = [case for case in cases if case not in outcomes or case in to_condition]
    pending.sort(key=lambda case: meshes[case.mesh].cells * case.degree**4)
    reused = len(cases) - len(pending)
    if reused and store:
        _log(f"{reused} of {len(cases)} cases are in {printable(str(folder))} already", progress)

    for number, case in enumerate(pending, reused + 1):
        with shown_on(progress):
            outcome = _solve(case, meshes[case.mesh], settings, case in to_condition)
        outcomes[case] = outcome
        with comm.agree():
            if store:
                store.save(case, meshes[case.mesh].identity, outcome)
                _log(f"[{number}/{len(cases)}] {_describe(case)}: {_verdict(outcome)}", progress)
    known = _condition_numbers(outcomes) if condition_number else {}
    return Results(settings, meshes, outcomes, {case: known.get(_matrix(case)) for case in cases}, reused)


def _solve(case: Case, mesh: StudyMesh, settings: Settings, conditioned: bool) -> Outcome:
    keywords: dict[str, Any] = {"degree": case.degree, "exact": case.exact, **case.variant._asdict()}
    keywords |= asdict(settings) | {"comm": mesh.mesh.comm}
    try:
        solution = solve(mesh.mesh, **keywords, condition_number=conditioned, best_approximation=True)
    except InputError as error:
        raise InputError(f"{_describe(case)}: {error}") from None
    except SolverError as error:
        if not conditioned:
            return Outcome(breakdown=str(error))
        outcome = _solve(case, mesh, settings, False)  # it may be the condition number that failed
        return replace(outcome, report=outcome.report and outcome.report | {"condition_number": None})
    return Outcome(solution.report)


def _matrix(case: Case) -> Case:
    """The same for all cases with one stiffness matrix, which does not depend on the solution."""
    return replace(case, exact="")


def _condition_numbers(outcomes: Mapping[Case, Outcome]) -> dict[Case, float | None]:
    return {
        _matrix(case): outcome.report["condition_number"]
        for case, outcome in outcomes.items()
        if outcome.report and "condition_number" in outcome.report
    }


def _lacking_condition_number(cases: list[Case], outcomes: Mapping[Case, Outcome]) -> set[Case]:
    """One case for each matrix whose condition number is not known, unless all of them broke down."""
    known = _condition_numbers(outcomes)
    usable = [case for case in cases if case not in outcomes or outcomes[case].report]
    return set({_matrix(case): case for case in usable if _matrix(case) not in known}.values())


def _describe(case: Case) -> str:
    return printable(f"{case.mesh}, p = {case.degree}, {', '.join(case.variant)}, {case.exact}")


def _verdict(outcome: Outcome) -> str:
    if outcome.report is None:
        return f"breakdown: {outcome.breakdown}"
    return f"H1 {outcome.report['errors']['h1']:.2e}, {outcome.report['seconds']['total']:.2f} s"


def _log(line: str, progress: Progress) -> None:
    progress.close()
    print(line, file=sys.stderr, flush=True)
