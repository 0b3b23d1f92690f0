"""One row of numbers for each case of an experiment, with the rates observed between neighbours."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

from vempar.studies.meshes import StudyMesh, is_refinement, sequences
from vempar.studies.plan import Case, Experiment, Variant
from vempar.studies.runner import Results

NORMS = ("h1", "l2")
# A solution that polynomials meet this well leaves only rounding errors, which have no rate.
_ROUNDING = 1e-12

Key = TypeVar("Key", bound=Hashable)


@dataclass
class Row:
    """The fields are the columns of the CSV file, and the keys of a case in the JSON file."""

    experiment: str
    exact: str
    basis: str
    stabilization: str
    mesh: str
    degree: int
    cells: int
    h_mean: float
    dofs: int | None = None
    h1: float | None = None
    l2: float | None = None
    best_h1: float | None = None
    best_l2: float | None = None
    h1_rate: float | None = None
    l2_rate: float | None = None
    h1_p_rate: float | None = None
    l2_p_rate: float | None = None
    condition_number: float | None = None
    iterations: int | None = None
    ranks: int | None = None
    seconds: float | None = None
    breakdown: str | None = None
    warnings: str | None = None

    @property
    def variant(self) -> Variant:
        return Variant(self.basis, self.stabilization)

    @property
    def is_patch_test(self) -> bool:
        return self.best_h1 is not None and self.best_h1 < _ROUNDING


@dataclass(frozen=True)
class Block:
    """The rows of one solution on one sequence of meshes, by variant, then degree, then mesh."""

    meshes: list[StudyMesh]
    rows: list[Row]


def tabulate(experiment: Experiment, results: Results) -> list[Block]:
    meshes = [results.meshes[name] for name in dict.fromkeys(case.mesh for case in experiment.cases)]
    variants = list(dict.fromkeys(case.variant for case in experiment.cases))
    blocks = []
    for exact in dict.fromkeys(case.exact for case in experiment.cases):
        for sequence in sequences(meshes):
            names = [mesh.name for mesh in sequence]
            cases = [case for case in experiment.cases if case.exact == exact and case.mesh in names]
            cases.sort(key=lambda case: (variants.index(case.variant), case.degree, names.index(case.mesh)))
            rows = [_row(experiment.name, case, results) for case in cases]
            _share_best_approximations(rows)
            add_rates(rows, is_refinement(sequence))
            blocks += [Block(sequence, rows)] if rows else []
    return blocks


def grouped(rows: Iterable[Row], key: Callable[[Row], Key]) -> dict[Key, list[Row]]:
    groups: dict[Key, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def add_rates(rows: list[Row], refined: bool) -> None:
    """Fill in r of error ~ h^r, and b of error ~ exp(-b p), from the row before in a block's order."""
    if refined:
        for series in grouped(rows, lambda row: (row.variant, row.degree)).values():
            for coarse, fine in pairwise(series):
                fine.h1_rate, fine.l2_rate = _rates(coarse, fine, math.log(coarse.h_mean / fine.h_mean))
    for series in grouped(rows, lambda row: (row.variant, row.mesh)).values():
        for low, high in pairwise(series):
            high.h1_p_rate, high.l2_p_rate = _rates(low, high, high.degree - low.degree)


def _rates(before: Row, after: Row, step: float) -> list[float | None]:
    pairs = [(getattr(before, norm), getattr(after, norm)) for norm in NORMS]
    return [math.log(a / b) / step if a and b and not after.is_patch_test else None for a, b in pairs]


def _row(experiment: str, case: Case, results: Results) -> Row:
    mesh, outcome = results.meshes[case.mesh], results.outcomes[case]
    row = Row(experiment, case.exact, *case.variant, case.mesh, case.degree, mesh.cells, mesh.h_mean)
    row.breakdown, row.condition_number = outcome.breakdown, results.condition_numbers[case]
    row.warnings = "; ".join(outcome.warnings) or None
    if report := outcome.report:
        row.dofs, row.ranks = report["dofs"], report["ranks"]
        row.iterations, row.seconds = report["solver"]["iterations"], report["seconds"]["total"]
        row.h1, row.l2, row.best_h1, row.best_l2 = (
            report["errors"][name] for name in ("h1", "l2", "best_h1", "best_l2")
        )
    return row


def _share_best_approximations(rows: list[Row]) -> None:
    """They are the same for all variants, but the more accurate variants find them with less rounding."""
    for alike in grouped(rows, lambda row: (row.mesh, row.degree)).values():
        for name in ("best_h1", "best_l2"):
            best = min((getattr(row, name) for row in alike if not row.breakdown), default=None)
            for row in alike:
                setattr(row, name, best)
