"""The report of a solve, for people to read."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

_MOST_LISTED = 12  # lines of one kind, so that the report fits a screen


def summarize(report: dict[str, Any]) -> str:
    return "\n".join(f"{label:<10} {text}" for label, text in _lines(report))


def _lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    solver, seconds = report["solver"], report["seconds"]
    source = f"{report['mesh']}, " if report["mesh"] else ""
    bodies = f" in {report['bodies']:,} bodies" * (report["bodies"] > 1)
    yield "mesh", f"{source}{_count(report['cells'], 'cell')}{bodies}"
    yield from (("repair", line) for line in report["repairs"])
    lowest, highest = report["lowest_degree"], report["degree"]
    degrees = f"degree {highest}" if lowest == highest else f"degrees {lowest} to {highest}"
    yield "method", f"{degrees}, {report['basis']} basis, {report['stabilization']} stabilization"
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
    if "condition_number" in report:
        yield "condition", f"{report['condition_number']:.3e}"
    if report["errors"]:
        yield "errors", f"H1 {report['errors']['h1']:.3e}, L2 {report['errors']['l2']:.3e} (relative)"
    else:
        yield "solution", ", ".join(f"{name} {report[name]:.8g}" for name in ("mean", "integral", "energy"))
        yield from _listed(
            "flux", [f"{_printable(name)}: {flux:.8g}" for name, flux in report["fluxes"].items()]
        )
        if report["total_source"]:
            yield "source", f"{report['total_source']:.8g} in all"
    if "estimate" in report:
        yield "estimate", f"{report['estimate']:.1e} (of the relative H1 error)"
    yield from _listed("probe", [*map(_probe, report.get("probe_points", []), report.get("probes", []))])
    stages = ", ".join(f"{stage} {spent:.2f}" for stage, spent in seconds.items() if stage != "total")
    yield "seconds", f"{seconds['total']:.2f} ({stages})"
    yield "memory", f"{report['peak_memory_mb']:,.0f} MB" + " on the largest rank" * (report["ranks"] > 1)
    if report["warnings"]:
        yield "warnings", f"{len(report['warnings'])}, so the answer may be wrong"
    yield from (("wrote", path) for path in report.get("files", []))


def _probe(point: list[float], value: float | None) -> str:
    return (
        f"({', '.join(f'{x:g}' for x in point)}): {'outside the mesh' if value is None else f'{value:.8g}'}"
    )


def _listed(label: str, texts: list[str]) -> Iterator[tuple[str, str]]:
    yield from ((label, text) for text in texts[:_MOST_LISTED])
    if len(texts) > _MOST_LISTED:
        yield label, f"and {len(texts) - _MOST_LISTED:,} more, which --json lists"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _printable(name: str) -> str:
    return name if name.isprintable() else repr(name)
