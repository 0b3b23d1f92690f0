"""Draw a series: time by stage, speed-up, efficiency, iterations and memory against the ranks."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from vempar.runtime.stopwatch import STAGES
from vempar.studies.scaling.series import Case
from vempar.studies.scaling.summary import Row, Summary
from vempar.studies.style import COLOURS, GREY, INK, MARKERS, figure_saved_as, literal

_IDEAL: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 0.9, "label": "ideal"}
_HOLLOW: dict[str, Any] = {"markerfacecolor": "white", "linestyle": "none", "zorder": 3}


def draw_scaling(case: Case, summary: Summary, stem: Path) -> None:
    """Write it as PNG and PDF."""
    rows = summary.rows
    with figure_saved_as(stem, 10.5, 6) as figure:
        panels = figure.subplot_mosaic("TTSE\nTTIM")
        _draw_times(panels["T"], rows)
        _draw_speedup(panels["S"], panels["E"], case, rows)
        _draw_curve(panels["I"], rows, [row.iterations for row in rows])
        _draw_curve(panels["M"], rows, [row.peak_memory_mb for row in rows])
        for axes, label in (panels["I"], "iterations"), (panels["M"], "memory of the largest rank (MB)"):
            axes.set(ylabel=label, ylim=(0, 1.15 * axes.get_ylim()[1]))
        panels["I"].yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        for axes in panels.values():
            _label_ranks(axes, rows)
        entries = panels["T"].get_legend_handles_labels()[0] + [Line2D([], [], **_IDEAL)]
        if any(row.oversubscribed for row in rows):
            entries.append(Line2D([], [], color=INK, marker="o", label="oversubscribed", **_HOLLOW))
        figure.legend(handles=entries, loc="outside lower center", ncols=len(entries))
        figure.suptitle(literal(case.title, 110))


def _draw_times(axes: Axes, rows: list[Row]) -> None:
    _draw_curve(axes, rows, [row.seconds["total"] for row in rows], label="total")
    ranks, fastest, slowest = zip(*((row.ranks, row.fastest, row.slowest) for row in rows), strict=True)
    axes.vlines(ranks, fastest, slowest, color=INK, linewidth=0.9)
    for stage, colour, marker in zip(STAGES, COLOURS, MARKERS, strict=False):
        _draw_curve(axes, rows, [row.seconds[stage] for row in rows], colour, marker, label=stage)
    axes.set(yscale="log", ylabel="seconds")


def _draw_speedup(speedup: Axes, efficiency: Axes, case: Case, rows: list[Row]) -> None:
    timed = [row for row in rows if row.speedup is not None]
    ranks = [row.ranks for row in timed]
    if timed:
        speedup.plot(ranks, [count / ranks[0] for count in ranks], **_IDEAL)
    _draw_curve(speedup, timed, [row.speedup for row in timed])
    speedup.set_yscale("log", base=2)
    speedup.set_ylabel("scaled speed-up" if case.kind == "weak" else "speed-up")
    speedup.yaxis.set_major_formatter("{x:g}")
    efficiency.axhline(1, **_IDEAL)
    _draw_curve(efficiency, timed, [row.efficiency for row in timed])
    efficiency.set(ylabel="efficiency", ylim=(0, 1.1 * efficiency.get_ylim()[1]))
    efficiency.yaxis.set_major_formatter(ticker.PercentFormatter(1))


def _draw_curve(
    axes: Axes, rows: list[Row], values: list[Any], colour: str = INK, marker: str = "o", label: str = ""
) -> None:
    """With hollow markers for the oversubscribed runs."""
    axes.plot([row.ranks for row in rows], values, color=colour, marker=marker, label=label)
    for row, value in zip(rows, values, strict=True):
        if row.oversubscribed:
            axes.plot(row.ranks, value, color=colour, marker=marker, **_HOLLOW)


def _label_ranks(axes: Axes, rows: list[Row]) -> None:
    ranks = [row.ranks for row in rows]
    shown = ranks[:: 1 + len(ranks) // 7]
    axes.set_xscale("log", base=2)
    axes.set_xticks(shown, [str(count) for count in shown])
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    axes.set(xlabel="ranks", xlim=(ranks[0] / 1.2, ranks[-1] * 1.2))
