"""Solve the cases of a study that are not solved yet."""

from __future__ import annotations

import sys
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from vempar.models.solve import solve
from vempar.partition import Communicator
from vempar.runtime.errors import InputError, SolverError
from vempar.runtime.progress import Progress, shown_on
from vempar.runtime.warnings import VemparWarning, warn
from vempar.studies.checks import checked_mesh, checked_settings
from vempar.studies.meshes import StudyMesh
from vempar.studies.plan import Case, Settings
from vempar.studies.revisions import why_outdated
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
        saved = _still_valid(store, cases, meshes, settings, progress) if store else {}
    outcomes = comm.broadcast(saved)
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
                verdict = _verdict(outcome, meshes[case.mesh])
                _log(f"[{number}/{len(cases)}] {_describe(case)}: {verdict}", progress)
    warn(_summary_of_warnings(cases, outcomes, meshes), comm.rank)
    known = _condition_numbers(outcomes) if condition_number else {}
    return Results(settings, meshes, outcomes, {case: known.get(_matrix(case)) for case in cases}, reused)


def _still_valid(
    store: Store, cases: list[Case], meshes: Mapping[str, StudyMesh], settings: Settings, progress: Progress
) -> dict[Case, Outcome]:
    """The saved outcomes that a solve would give again. Prints a line for each reason why others do not."""
    outcomes, reasons = {}, Counter[str]()
    for case in cases:
        if saved := store.load(case, meshes[case.mesh].identity):
            if reason := why_outdated(saved.revision, case, meshes[case.mesh], settings):
                reasons[reason] += 1
            else:
                outcomes[case] = saved.outcome
    for reason, count in reasons.items():
        _log(f"solving {count} of the cases that an earlier version saved again: {reason}", progress)
    return outcomes


def _solve(case: Case, mesh: StudyMesh, settings: Settings, conditioned: bool) -> Outcome:
    keywords: dict[str, Any] = {"degree": case.degree, "exact": case.exact, **case.variant._asdict()}
    keywords |= asdict(settings) | {"comm": mesh.mesh.comm}
    try:
        with warnings.catch_warnings(action="ignore", category=VemparWarning):  # the case's line has them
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


def _own_warnings(outcome: Outcome, mesh: StudyMesh) -> list[str]:
    """Without those of the mesh, which were given once when it was loaded."""
    return [printable(line) for line in outcome.warnings if line not in mesh.mesh.warnings]


def _summary_of_warnings(
    cases: list[Case], outcomes: Mapping[Case, Outcome], meshes: Mapping[str, StudyMesh]
) -> list[str]:
    """One line, if there are any. It counts the saved cases too, whose own lines are not printed again."""
    warned = [(case, lines) for case in cases if (lines := _own_warnings(outcomes[case], meshes[case.mesh]))]
    return [
        f"study.csv lists warnings for {len(warned)} of {len(cases)} cases, first for {_describe(case)}: "
        f"{lines[0]}"
        for case, lines in warned[:1]
    ]


def _verdict(outcome: Outcome, mesh: StudyMesh) -> str:
    if outcome.report is None:
        return f"breakdown: {outcome.breakdown}"
    numbers = f"H1 {outcome.report['errors']['h1']:.2e}, {outcome.report['seconds']['total']:.2f} s"
    return "; ".join([numbers, *_own_warnings(outcome, mesh)])


def _log(line: str, progress: Progress) -> None:
    progress.close()
    print(line, file=sys.stderr, flush=True)
