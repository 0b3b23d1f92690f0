"""Reduce the records of a series to one row for each rank count."""

from __future__ import annotations

from dataclasses import dataclass, replace

from vempar.doctor.hosts import is_oversubscribed
from vempar.runtime.errors import InputError
from vempar.runtime.stopwatch import STAGES
from vempar.studies.scaling.series import Record, Series


@dataclass(frozen=True)
class Row:
    """The run of median total time, which keeps its stages consistent with each other.

    Speed-up compares cells per second with the first row's, so it is the scaled speed-up in a weak series.
    It and the efficiency are None for an oversubscribed run, which is never the base either.
    """

    ranks: int
    hosts: int
    runs: int
    oversubscribed: bool
    cells: int
    dofs: int
    seconds: dict[str, float]
    fastest: float
    slowest: float
    iterations: int
    peak_memory_mb: float
    h1_error: float | None
    speedup: float | None = None
    efficiency: float | None = None


@dataclass(frozen=True)
class Summary:
    rows: list[Row]
    base_ranks: int | None
    complete: bool
    notes: list[str]


def summarize(series: Series) -> Summary:
    """Works on whatever part of the series has finished."""
    finished = {ranks: records for ranks in series.ranks if (records := series.finished(ranks))}
    everything = [record for records in finished.values() for record in records]
    try:
        rows = [_row(ranks, records) for ranks, records in finished.items()]
        notes = [*_differences(series, everything), *_gaps(series)]
    except (KeyError, TypeError) as error:
        raise InputError(f"a record in {series.folder / 'runs'} is damaged ({error!r})") from error
    base = next((row for row in rows if not row.oversubscribed), None)
    if base:
        rows = [row if row.oversubscribed else _compared(row, base) for row in rows]
    if any(row.oversubscribed for row in rows):
        notes.insert(0, "* oversubscribed: with more ranks than cores, a run claims no speed-up")
    complete = not any(series.pending(ranks) for ranks in series.ranks)
    return Summary(rows, base.ranks if base else None, complete, notes)


def _row(ranks: int, records: list[Record]) -> Row:
    records = sorted(records, key=_total)
    median = records[len(records) // 2]  # of two, the slower
    report = median["report"]
    return Row(
        ranks=ranks,
        hosts=len(median["system"]["hosts"]),
        runs=len(records),
        oversubscribed=any(is_oversubscribed(record["system"]["hosts"]) for record in records),
        cells=report["cells"],
        dofs=report["dofs"],
        seconds={stage: report["seconds"][stage] for stage in (*STAGES, "total")},
        fastest=_total(records[0]),
        slowest=_total(records[-1]),
        iterations=report["solver"]["iterations"],
        peak_memory_mb=report["peak_memory_mb"],
        h1_error=(report.get("errors") or {}).get("h1"),
    )


def _total(record: Record) -> float:
    return record["report"]["seconds"]["total"]


def _compared(row: Row, base: Row) -> Row:
    speedup = (row.cells / base.cells) * (base.seconds["total"] / row.seconds["total"])
    return replace(row, speedup=speedup, efficiency=speedup * base.ranks / row.ranks)


def _differences(series: Series, records: list[Record]) -> list[str]:
    """What changed from run to run, besides the ranks."""
    if series.case.kind == "strong" and len({record["report"]["dofs"] for record in records}) > 1:
        raise InputError(f"{series.case.mesh} changed during the series in {series.folder}: start another")
    aspects = {
        "vempar": [record["system"]["versions"]["vempar"] for record in records],
        "PETSc": [(record["system"]["petsc"] or {}).get("version", "none") for record in records],
        "processor": [host["processor"] for record in records for host in record["system"]["hosts"]],
        "PETSC_OPTIONS": [record["environment"].get("PETSC_OPTIONS", "none") for record in records],
    }
    return [
        f"the runs differ in {name}: {', '.join(sorted(set(values)))}"
        for name, values in aspects.items()
        if len(set(values)) > 1
    ]


def _gaps(series: Series) -> list[str]:
    notes = []
    for ranks in series.ranks:
        if pending := series.pending(ranks):
            errors = [record["error"] for record in series.records(ranks) if "error" in record]
            failure = f"; one failed: {errors[0].splitlines()[0]}" if errors else ""
            notes.append(
                f"n = {ranks}: {series.repeats - len(pending)} of {series.repeats} runs done{failure}"
            )
    return notes
