"""What `modes` returns."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vempar.forms.coefficient import Coefficient
from vempar.parts.function import Function
from vempar.runtime import choices
from vempar.runtime.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Spectrum:
    """The lowest eigenvalues, and their modes on this rank's cells. Its methods are collective.

    Printing it gives a summary of the report.

    Attributes:
        modes: a `Function` for each eigenvalue. The integral of m u v is 1 for a mode with itself, and 0 with
            another.
        report: the numbers that ``vempar modes --json`` prints, the same on all ranks.
    """

    def __init__(self, modes: list[Function], diffusion: Coefficient | None, report: dict[str, Any]) -> None:
        self.modes, self._diffusion, self.report = modes, diffusion, report

    @property
    def eigenvalues(self) -> Floats:
        """(count,) in rising order, each as often as it occurs."""
        return np.array(self.report["eigenvalues"])

    @property
    def estimates(self) -> Floats:
        """(count,) the order of magnitude of their relative errors; empty if that was not asked for."""
        return np.array(self.report["estimates"])

    def write(self, path: str | Path, *, samples: int = 0) -> None:
        """As `Function.write`, with the arrays mode_1, mode_2 and so on; from ten modes on, mode_01."""
        from vempar.results.output import write_fields

        digits = len(str(len(self.modes)))
        write_fields({f"mode_{k:0{digits}}": u for k, u in enumerate(self.modes, 1)}, path, samples=samples)

    def plot(self, path: str | Path | None = None, *, mode: int = 1, **options: Any) -> Figure | None:
        """As `Function.plot`, with its options, of the mode with this number, from 1. The flux is |K ∇u|."""
        from vempar.results.pictures import Picture, draw_picture

        index = choices.whole_number("the mode to draw", mode, 1, len(self.modes)) - 1
        if options.get("label") is None and Picture(path, **options).shows("u"):
            options["label"] = f"mode {mode}, λ = {self.eigenvalues[index]:.5g}"
        return draw_picture(self.modes[index], Picture(path, **options), self._diffusion)

    def __repr__(self) -> str:
        return "\n".join(f"{label:<10} {text}" for label, text in _lines(self.report))


def _lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    source = f"{report['mesh']}, " if report["mesh"] else ""
    degrees = {report["lowest_degree"], report["degree"]}
    bodies = f" in {report['bodies']:,} bodies" * (report["bodies"] > 1)
    yield "mesh", f"{source}{report['cells']:,} cell{'s' * (report['cells'] > 1)}{bodies}"
    yield from (("repair", line) for line in report["repairs"])
    yield "dofs", f"{report['dofs']:,} at degree {' to '.join(map(str, sorted(degrees)))}"
    yield "ranks", f"{report['ranks']} with {report['backend']}"
    yield "solver", f"{report['solver']['method']}, {report['solves']:,} solves"
    columns = [["eigenvalue", *(f"{value:.9g}" for value in report["eigenvalues"])]]
    if report["estimates"]:
        columns.append(["rel. error", *(f"~{error:.0e}" if error else "0" for error in report["estimates"])])
    for k, point in enumerate(report.get("probe_points", [])):
        values = ("outside" if row[k] is None else f"{row[k]:.6g}" for row in report["probes"])
        columns.append(["at ({:g}, {:g}, {:g})".format(*point), *values])
    widths = [max(map(len, column)) + 3 for column in columns]
    for k, row in enumerate(zip(*columns, strict=True)):
        yield str(k or "mode"), "".join(map(str.ljust, row, widths)).rstrip()
    yield "seconds", f"{report['seconds']['total']:.2f}"
    yield from (("wrote", path) for path in report.get("files", []))
