"""The times beside the peers', against the degree."""

from pathlib import Path

from benchmarks.table import Table
from vempar.studies.style import COLOURS, INK, figure_saved_as


def draw(local: Table, fem: Table, stem: Path) -> None:
    with figure_saved_as(stem, 8.4, 3.5) as figure:
        left, right = figure.subplots(1, 2)
        for axes, table, peers in (
            (left, local, ["PolyDiM"]),
            (right, fem, ["NGSolve, BDDC", "NGSolve, Jacobi"]),
        ):
            degrees = table.column("p")
            for name, colour in zip(peers, COLOURS, strict=False):
                axes.semilogy(degrees, table.column(name), "s-", color=colour, label=name)
            axes.semilogy(degrees, table.column("vempar"), "o-", color=INK, label="vempar")
            axes.set(xlabel="degree $p$", xticks=degrees)
            axes.yaxis.set_major_formatter("{x:g}")
            axes.legend()
        for *point, ratio in zip(*map(local.column, ("p", "vempar", "ratio")), strict=True):
            left.annotate(rf"{ratio:.1f}$\times$", point, (5, -9), textcoords="offset points", size=8)
        left.margins(0.09)
        left.set(title="Cell matrices on 1000 Voronoi cells", ylabel="ms a cell")
        right.set(title="Mesh to solution on cubes", ylabel="seconds")
