"""The table of a series, for the terminal and as CSV and JSON."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from vempar.runtime.stopwatch import STAGES
from vempar.studies.scaling.plots import draw_scaling
from vempar.studies.scaling.series import Series, write_versioned
from vempar.studies.scaling.summary import Row, Summary
from vempar.studies.tables import format_table, printable, write_csv

STEM = "scaling"
_HEADER = ("ranks", "dofs", *STAGES, "total", "spread", "speed-up", "efficiency", "iterations", "MB/rank")


def write_outputs(series: Series, summary: Summary) -> dict[str, Any]:
    """Write the table and the plots into the series' folder, if a run has ended. Returns the JSON content."""
    content = {"case": asdict(series.case), **asdict(summary)}
    if summary.rows:
        rows = [_flattened(row) for row in summary.rows]
        write_csv(series.folder / f"{STEM}.csv", list(rows[0]), [list(row.values()) for row in rows])
        write_versioned(series.folder / f"{STEM}.json", content)
        draw_scaling(series.case, summary, series.folder / STEM)
    return content


def as_text(series: Series, summary: Summary) -> str:
    title = printable(series.case.title)
    if not summary.rows:
        return "\n".join([title, "No run has finished yet.", *map(printable, summary.notes)])
    table = format_table(_HEADER, map(_cells, summary.rows))
    wrote = f"Wrote {STEM}.csv, .json, .png and .pdf to {printable(str(series.folder))}"
    key = "Times are seconds, of the slowest rank in the median run."
    return "\n".join([title, table, "", key, *map(printable, summary.notes), wrote])


def _flattened(row: Row) -> dict[str, Any]:
    fields = asdict(row)
    seconds = fields.pop("seconds")
    return fields | {f"seconds_{stage}": spent for stage, spent in seconds.items()}


def _cells(row: Row) -> list[str]:
    return [
        f"{'*' * row.oversubscribed}{row.ranks}",
        f"{row.dofs:,}",
        *(f"{spent:.2f}" for spent in row.seconds.values()),
        f"{(row.slowest - row.fastest) / row.seconds['total']:.0%}" if row.runs > 1 else "-",
        "-" if row.speedup is None else f"{row.speedup:.2f}",
        "-" if row.efficiency is None else f"{row.efficiency:.0%}",
        str(row.iterations),
        f"{row.peak_memory_mb:,.0f}",
    ]
