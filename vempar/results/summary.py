"""The report of a solve, for people to read."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from vempar.problem.messages import listing

_FEWEST_DIGITS, _MOST_DIGITS = 3, 8
_CONSTANT = 1e-6  # of a size: what varies less is not worth printing
_MOST_LISTED = 12  # lines of one kind, so that the report fits a screen


def summarize(report: dict[str, Any]) -> str:
    return "\n".join(f"{label:<10} {text}" for label, text in _lines(report))


def _lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    solver, seconds = report["solver"], report["seconds"]
    source = f"{report['mesh']}, " if report["mesh"] else ""
    bodies = f" in {report['bodies']:,} bodies" * (report["bodies"] > 1)
    yield "mesh", f"{source}{_count(report['cells'], 'cell')}{bodies}"
    yield from (("repair", line) for line in report["repairs"])
    yield "method", f"{_degrees(report)}, {report['basis']} basis, {report['stabilization']} stabilization"
    yield "dofs", f"{report['dofs']:,}, of which {report['unknowns']:,} are in the linear system"
    ranks = f"{report['ranks']} with {report['backend']}"
    if report["ranks"] > 1:
        partition = report["partition"]
        ranks += f", imbalance {partition['imbalance']:.1%}, {_count(partition['cut_faces'], 'cut face')}"
    yield "ranks", ranks
    yield (
        "solver",
        f"{solver['method']}, {_count(solver['iterations'], 'iteration')}, residual {solver['residual']:.1e}",
    )
    if time := report.get("time"):
        resumed = "" if time["resumed_at"] is None else f", resumed at {time['resumed_at']:g}"
        yield (
            "time",
            f"{time['end']:g}, in {_count(time['steps'], 'step')} and {time['rejected']:,} rejected{resumed}",
        )
    if nonlinear := report.get("nonlinear"):
        yield (
            "nonlinear",
            f"{_count(nonlinear['iterations'], 'iteration')}, residual {nonlinear['residuals'][-1]:.1e}",
        )
    if "condition_number" in report:
        yield "condition", f"{report['condition_number']:.3e}"
    if report["errors"]:
        yield "errors", f"H1 {report['errors']['h1']:.3e}, L2 {report['errors']['l2']:.3e} (relative)"
    else:
        yield from _results(report)
    if "tolerance" in report:
        met = f"which {'meets' if report['converged'] else 'misses'} the tolerance {report['tolerance']:g}"
        yield "estimate", f"{report['estimate']:.1e} (of the relative error in energy), {met}"
    elif "estimate" in report:
        yield "estimate", f"{report['estimate']:.1e} (of the relative H1 error)"
    probes = zip_longest(*(report.get(name, []) for name in ("probe_points", "probes", "probe_changes")))
    yield from _listed("probe", [_probe(at, value, change, report) for at, value, change in probes])
    stages = ", ".join(f"{stage} {spent:.2f}" for stage, spent in seconds.items() if stage != "total")
    yield "seconds", f"{seconds['total']:.2f} ({stages})"
    yield "memory", f"{report['peak_memory_mb']:,.0f} MB" + " on the largest rank" * (report["ranks"] > 1)
    if report["warnings"]:
        yield "warnings", f"{len(report['warnings'])}, so the answer may be wrong"
    yield from (("wrote", path) for path in report.get("files", []))


def _results(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    totals = ", ".join(f"{name} {_total(report[name], report)}" for name in ("integral", "energy"))
    yield "solution", f"mean {_level(report['mean'], report)}, {totals}"
    for name in "minimum", "maximum":
        yield name, f"{_level(report[name], report)} at {_point(report[f'{name}_at'], report['h'])}"
    regions = [
        f"{_printable(name)}: mean {_level(each['mean'], report)}, volume {each['volume']:.6g}"
        for name, each in report["regions"].items()
    ]
    yield from _listed("region", regions)
    insulated = [
        name for name, flux in report["fluxes"].items() if flux == 0 and name not in report["flux_directions"]
    ]
    yield from _listed("flux", [_flux(name, report) for name in report["fluxes"] if name not in insulated])
    if insulated:
        yield "no flux", listing([*map(_printable, insulated)])
    if history := report.get("history"):
        stored, supplied, out = (history[name][-1] for name in ("stored_heat", "heat_supplied", "heat_out"))
        ways = {"from inside": supplied, "through the boundary": -out}
        shares = [
            f"{_total(heat, report)} {way}"
            for way, heat in ways.items()
            if abs(heat) > _CONSTANT * abs(stored)
        ]
        yield "heat", ", ".join([f"{_total(stored, report)} stored since the start", *shares])
    if report["total_source"]:
        yield "source", f"{_total(report['total_source'], report)} in all"


def _probe(point: list[float], value: float | None, change: float | None, report: dict[str, Any]) -> str:
    return (
        f"{_point(point)}: {'outside the mesh' if value is None else _level(value, report)}{_change(change)}"
    )


def _flux(name: str, report: dict[str, Any]) -> str:
    direction, surface = report["flux_directions"].get(name), report["boundaries"].get(name)
    text = f"{_printable(name)}: {_total(report['fluxes'][name], report)}"
    text += f" {_printable(direction)}" if direction else ""
    text += _change(report.get("flux_changes", {}).get(name))
    return text + (f"; mean {_level(surface['mean'], report)}, area {surface['area']:.6g}" if surface else "")


def _digits(report: dict[str, Any]) -> int:
    """How many mean something. Totals and means are far more accurate than the gradient that is estimated."""
    estimate = report.get("estimate") or 10.0**-_MOST_DIGITS
    return (
        min(_FEWEST_DIGITS + max(int(-math.log10(estimate)), 0), _MOST_DIGITS)
        if math.isfinite(estimate)
        else _FEWEST_DIGITS
    )


def _total(value: float, report: dict[str, Any]) -> str:
    return f"{float(f'{value:.{_digits(report)}g}'):.{_MOST_DIGITS}g}"


def _level(value: float, report: dict[str, Any]) -> str:
    """A value of u, to digits of its range: a temperature in kelvin keeps as many decimals as in Celsius."""
    low, high = report["minimum"], report["maximum"]
    span = max(high - low, _CONSTANT * max(abs(low), abs(high)))
    if 0 < span < math.inf:
        value = round(value, _digits(report) - math.ceil(math.log10(span))) + 0.0
    return f"{value:.12g}"


def _point(point: list[float], size: float = 0.0) -> str:
    return f"({', '.join(f'{x if abs(x) > _CONSTANT * size else 0:g}' for x in point)})"


def _listed(label: str, texts: list[str]) -> Iterator[tuple[str, str]]:
    yield from ((label, text) for text in texts[:_MOST_LISTED])
    if len(texts) > _MOST_LISTED:
        yield label, f"and {len(texts) - _MOST_LISTED:,} more, which --json lists"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _printable(name: str) -> str:
    return name if name.isprintable() else repr(name)


def step_line(step: dict[str, Any]) -> str:
    """One step of a solve to a tolerance."""
    return (
        f"{'step':<10} estimate {step['estimate']:.2e} with {step['dofs']:,} dofs: "
        f"{_count(step['cells'], 'cell')}, {_degrees(step)}, level {step['level']}, {step['seconds']:.2f} s"
    )


def _degrees(report: dict[str, Any]) -> str:
    lowest, highest = report["lowest_degree"], report["degree"]
    return f"degree {highest}" if lowest == highest else f"degrees {lowest} to {highest}"


def _change(change: float | None) -> str:
    return "" if change is None else f" ({change:+.1e} in the last step)"
