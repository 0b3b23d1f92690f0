"""Draw a chart: one panel for each norm, and for the condition number."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vempar.runtime import choices
from vempar.studies.charts import Chart
from vempar.studies.columns import short_names
from vempar.studies.meshes import is_refinement
from vempar.studies.plan import DEFAULTS, Variant
from vempar.studies.rows import NORMS, Row, grouped
from vempar.studies.style import COLOURS, GREY, INK, MARKERS, figure_saved_as, literal

Look = dict[str, Any]

_QUANTITIES = {
    "h1": "relative $H^1$ error",
    "l2": "relative $L^2$ error",
    "condition_number": "condition number",
}
_SOLUTIONS = {"sine": r"$u = \sin\pi x\,\sin\pi y\,\sin\pi z$", "linear": "Patch test, $u = 1 + x + y + z$"}
_PAPER_NAMES = {name: alias.upper() for alias, name in choices.STABILIZATION_ALIASES.items()}
_DASHES = {"balanced": "-.", "dofi-dofi": "--", "d-recipe": "-", "boundary-d-recipe": ":"}
_BEST: Look = {"color": "#c9cbd2", "linewidth": 4, "solid_capstyle": "round", "zorder": 1}
_BREAKDOWN: Look = {"marker": "x", "linestyle": "none", "markeredgewidth": 1.3}
_MOST_TICKS = 14  # labels that fit on an axis


@dataclass(frozen=True)
class _Curve:
    rows: list[Row]
    look: Look


def draw_chart(chart: Chart, stem: Path) -> None:
    """Write it as PNG and PDF."""
    facets = _facets(chart)
    quantities = [*NORMS, *["condition_number"] * any(row.condition_number for row in chart.rows)]
    looks = {curve.look["label"]: curve.look for curves in facets.values() for curve in curves}
    if len(facets) == 1:
        shape, width, height = (1, len(quantities)), 3.9 * len(quantities), 3.4
    else:
        shape, width, height = (
            (len(quantities), len(facets)),
            max(7.8, 2.6 * len(facets)),
            2.6 * len(quantities),
        )
    legend = _legend_entries(chart, list(looks.values()))
    columns = min(
        len(legend), int(width / (0.7 + 0.065 * max(len(str(line.get_label())) for line in legend)))
    )
    legend_height = 0.1 + 0.19 * math.ceil(len(legend) / columns)

    with figure_saved_as(stem, width, height + legend_height) as figure:
        panels = figure.subplots(
            *shape, squeeze=False, sharex=True, sharey="row" if len(facets) > 1 else False
        )
        for row, quantity in zip(panels.reshape(len(quantities), len(facets)), quantities, strict=True):
            for axes, curves in zip(row, facets.values(), strict=True):
                _draw_panel(axes, chart, curves, quantity)
            _finish_row(row, chart, quantity)
        if len(facets) > 1:
            for axes, title in zip(panels[0], facets, strict=True):
                axes.set_title(title)
        for axes in panels[-1]:
            _label_abscissa(axes, chart)
        figure.suptitle(_title(chart))
        _add_legend(figure, legend, columns, legend_height)


def _facets(chart: Chart) -> dict[str, list[_Curve]]:
    """The curves of each column of panels: one column for each degree or mesh, if variants are compared."""
    names = _mesh_labels(chart)
    others = grouped(
        chart.rows, lambda row: names[row.mesh] if chart.axis == "degree" else f"$p = {row.degree}$"
    )
    variants = list(dict.fromkeys(row.variant for row in chart.rows))
    if len(variants) == 1 and len(others) > 1:
        return {
            "": [_Curve(rows, _numbered_look(i, label)) for i, (label, rows) in enumerate(others.items())]
        }
    return {
        title: [
            _Curve(own, _variant_look(variant, variants))
            for variant, own in grouped(rows, lambda row: row.variant).items()
        ]
        for title, rows in others.items()
    }


def _numbered_look(number: int, label: str) -> Look:
    # The space keeps a name that starts with an underscore in the legend.
    return {
        "label": f" {label}",
        "color": COLOURS[number % len(COLOURS)],
        "marker": MARKERS[number % len(MARKERS)],
    }


def _variant_look(variant: Variant, shown: list[Variant]) -> Look:
    """Colour and marker tell the basis, or the stabilization where the basis does not vary."""
    if variant == DEFAULTS:
        label = f"{', '.join(variant)} (default)"
        return {"label": label, "color": INK, "marker": "o", "markersize": 3, "linewidth": 1.4, "zorder": 3}
    if len({other.basis for other in shown if other != DEFAULTS}) == 1:
        number = choices.STABILIZATIONS.index(variant.stabilization) - 1
    else:
        number = choices.BASES.index(variant.basis) - 1
    alias = _PAPER_NAMES.get(variant.stabilization)
    return {
        "label": ", ".join(variant) + (f" ({alias})" if alias else ""),
        "color": COLOURS[number % 4],
        "marker": MARKERS[number % 4],
        "markersize": 5.5,
        "markerfacecolor": "none",
        "markeredgewidth": 0.9,
        "linestyle": _DASHES[variant.stabilization],
    }


def _draw_panel(axes: Axes, chart: Chart, curves: list[_Curve], quantity: str) -> None:
    place = _abscissa(chart)
    axes.set_yscale("log")
    broken = [curve for curve in curves if any(row.breakdown for row in curve.rows)]
    for curve in curves:
        values = [getattr(row, quantity) or math.nan for row in curve.rows]
        axes.plot([*map(place, curve.rows)], values, **curve.look | _joining(chart))
    for level, curve in enumerate(broken):
        places = [place(row) for row in curve.rows if row.breakdown]
        heights = [0.98 - 0.035 * level] * len(places)
        axes.plot(
            places, heights, color=curve.look["color"], transform=axes.get_xaxis_transform(), **_BREAKDOWN
        )
    if quantity not in NORMS:
        return
    rows = [row for curve in curves for row in curve.rows if row.best_h1 and not row.is_patch_test]
    for alike in grouped(rows, lambda row: row.mesh if chart.axis == "degree" else row.degree).values():
        best = sorted({place(row): getattr(row, f"best_{quantity}") for row in alike}.items())
        lone = len(best) == 1 or _joining(chart)
        marks: Look = {"marker": "_", "markersize": 16, "markeredgewidth": 4} if lone else {}
        axes.plot(*zip(*best, strict=True), **_BEST | _joining(chart) | marks)
        if _is_against_h(chart) and len(best) > 1:
            _draw_slope(axes, *best[0], best[-1][0], alike[0].degree + (quantity == "l2"))


def _draw_slope(axes: Axes, finest: float, error: float, coarsest: float, rate: int) -> None:
    """A triangle of the rate that theory gives, under the fine end of a curve."""
    span = coarsest / finest
    left, right = finest * span**0.05, finest * span**0.3
    low = 0.55 * error
    high = low * (right / left) ** rate
    axes.plot([left, right, right, left], [low, low, high, low], color=GREY, linewidth=0.8)
    middle = right, math.sqrt(low * high)
    axes.annotate(str(rate), middle, (3, -1), textcoords="offset points", va="center", color=GREY, size=8)


def _finish_row(panels: list[Axes], chart: Chart, quantity: str) -> None:
    first = panels[0]
    first.set_ylabel(_QUANTITIES[quantity])
    low, high = first.get_ylim() if any(getattr(row, quantity) for row in chart.rows) else (1e-16, 1)
    if (
        high < 10 * low
    ):  # a whole decade, so that the axis has a label and rounding does not look like a trend
        low, high = math.sqrt(low * high / 10), math.sqrt(low * high * 10)
    marked = len({row.variant for row in chart.rows if row.breakdown})
    first.set_ylim(low, high * (high / low) ** (0.04 * marked))
    for axes in panels:
        wide = high > 300 * low
        axes.yaxis.set_minor_locator(ticker.NullLocator() if wide else ticker.LogLocator(subs=(2, 5)))
        axes.yaxis.set_minor_formatter(ticker.LogFormatterSciNotation(minor_thresholds=(2, 2)))


def _is_against_h(chart: Chart) -> bool:
    return chart.axis == "mesh" and bool(chart.where) and is_refinement(chart.meshes)


def _joining(chart: Chart) -> Look:
    """No line joins meshes that form no sequence."""
    return {} if chart.where else {"linestyle": "none"}


def _abscissa(chart: Chart) -> Callable[[Row], float]:
    if chart.axis == "degree":
        return lambda row: row.degree
    if _is_against_h(chart):
        return lambda row: row.h_mean
    names = [mesh.name for mesh in chart.meshes]
    return lambda row: names.index(row.mesh)


def _label_abscissa(axes: Axes, chart: Chart) -> None:
    if chart.axis == "degree":
        axes.set_xticks(sorted({row.degree for row in chart.rows}))
        axes.set_xlabel("degree $p$")
    elif _is_against_h(chart):
        axes.set_xscale("log")
        sizes = _spaced([mesh.h_mean for mesh in chart.meshes])
        axes.set_xticks(sizes, [f"{size:.3g}" for size in sizes])
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        axes.set_xlabel("mean cell size $h$")
    else:
        places = range(0, len(chart.meshes), math.ceil(len(chart.meshes) / _MOST_TICKS))
        if {mesh.generator for mesh in chart.meshes} == {"collapsing"}:
            axes.set_xticks(places, [chart.meshes[i].name.partition(":")[2] for i in places])
            axes.set_xlabel("collapsing step $K$")
        else:
            labels = list(_mesh_labels(chart).values())
            axes.set_xticks(places, [labels[i] for i in places], rotation=30, ha="right")
        axes.set_xlim(-0.5, len(chart.meshes) - 0.5)


def _spaced(descending: list[float]) -> list[float]:
    """Those whose labels have room on a logarithmic axis."""
    gap, kept = (descending[0] / descending[-1]) ** 0.17, descending[:1]
    for value in descending:
        if kept[-1] / value >= gap:
            kept.append(value)
    return kept


def _mesh_labels(chart: Chart) -> dict[str, str]:
    names = [mesh.name for mesh in chart.meshes]
    labels = [literal(name, 28) for name in short_names(names)]
    if len(set(labels)) < len(labels):
        labels = [f"{label} ({number})" for number, label in enumerate(labels, 1)]
    return dict(zip(names, labels, strict=True))


def _title(chart: Chart) -> str:
    first = chart.rows[0]
    title = _SOLUTIONS.get(first.exact) or f"$u$ = {literal(first.exact, 44)}"
    if chart.where:
        title += f"  on  {literal(chart.where, 44)}"
    if len({row.degree for row in chart.rows}) == 1:
        title += f",  $p = {first.degree}$"
    if len({row.variant for row in chart.rows}) == 1:
        title += f"\n{first.basis} basis, {first.stabilization} stabilization"
    return title


def _legend_entries(chart: Chart, looks: list[Look]) -> list[Line2D]:
    if any(row.best_h1 and not row.is_patch_test for row in chart.rows):
        looks = [*looks, _BEST | {"label": "best approximation"}]
    if any(row.breakdown for row in chart.rows):
        looks = [*looks, _BREAKDOWN | {"label": "breakdown", "color": GREY}]
    return [Line2D([], [], **look) for look in looks]


def _add_legend(figure: Figure, entries: list[Line2D], columns: int, inches: float) -> None:
    """Below the panels, where it hides no curve."""
    share = inches / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))
    figure.legend(handles=entries, loc="lower center", ncols=columns, handlelength=2.8, borderaxespad=0.1)
