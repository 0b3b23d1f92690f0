"""The report of a homogenization, for people to read."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from vempar.problem.messages import listing

_NOISE = 1e-11  # of the diagonal entries beside it: an entry that is smaller is printed as 0


def summarize(report: dict[str, Any]) -> str:
    return "\n".join(
        f"{label:<10} {text}" for label, text in (*_method(report), *_material(report), *_cost(report))
    )


def _method(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    source = f"{report['mesh']}, " if report["mesh"] else ""
    yield "mesh", f"{source}{report['cells']:,} cell{'s' * (report['cells'] != 1)}"
    yield from (("repair", line) for line in report["repairs"])
    lowest, highest = report["lowest_degree"], report["degree"]
    degrees = f"degree {highest}" if lowest == highest else f"degrees {lowest} to {highest}"
    degrees += " (the default for this many cells)" * report["default_degree"]
    yield "method", f"{degrees}, {report['basis']} basis, {report['stabilization']} stabilization"
    yield "dofs", f"{report['dofs']:,}, of which {report['unknowns']:,} are in the linear system"
    yield "ranks", f"{report['ranks']} with {report['backend']}"
    if solvers := report["solvers"].values():
        methods = " and ".join(dict.fromkeys(each["method"] for each in solvers))
        yield "solver", f"{methods}, {' + '.join(str(each['iterations']) for each in solvers)} iterations"


def _material(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "sample", f"{report['conditions']} conditions, volume {report['volume']:.6g}"
    if fractions := report["fractions"]:
        shown = (name if name.isprintable() else repr(name) for name in fractions)
        yield "fractions", listing([f"{n}: {f:.6g}" for n, f in zip(shown, fractions.values(), strict=True)])
    conducting, connected = (f"{report[f'{name}_fraction']:.6g}" for name in ("conducting", "connected"))
    if connected != "1":
        yield "conducts", f"{conducting} of the volume, and {connected} is connected"
    tensor = np.array(report["tensor"])
    sizes = np.sqrt(np.abs(np.diag(tensor)))
    for label, row in zip(
        ("tensor", "", ""), tensor * (np.abs(tensor) > _NOISE * np.outer(sizes, sizes)), strict=True
    ):
        yield label, " ".join(f"{entry + 0.0:>13.7g}" for entry in row)
    if report["estimate"] is not None:
        steps = f", after {len(report['steps'])} solves" if len(report.get("steps", ())) > 1 else ""
        yield "estimate", f"{report['estimate']:.1e} (of the tensor's relative error{steps})"
    for value, axis in zip(report["principal_values"], report["principal_axes"], strict=True):
        yield "principal", f"{value:.7g} along ({', '.join(f'{round(x, 4) + 0.0:g}' for x in axis)})"
    for name in "voigt", "reuss":
        yield name.title(), _by_axis(np.diag(report[name]).tolist())
    if report["tortuosity"]:
        yield "tortuosity", _by_axis(report["tortuosity"])


def _cost(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    seconds = report["seconds"]
    stages = ", ".join(f"{stage} {spent:.2f}" for stage, spent in seconds.items() if stage != "total")
    yield "seconds", f"{seconds['total']:.2f} ({stages})"
    yield "memory", f"{report['peak_memory_mb']:,.0f} MB" + " on the largest rank" * (report["ranks"] > 1)
    if report["warnings"]:
        yield "warnings", f"{len(report['warnings'])}, so the answer may be wrong"
    yield from (("wrote", path) for path in report["files"])


def _by_axis(values: list[float | None]) -> str:
    texts = ("infinite" if value is None else f"{value:.6g}" for value in values)
    return ", ".join(f"{axis} {text}" for axis, text in zip("xyz", texts, strict=True))
