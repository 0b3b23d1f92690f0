"""Line charts of named series, as images or as tables."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from itertools import cycle, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from vempar.formats.write import check_path
from vempar.partition import Communicator
from vempar.results.pictures.options import IMAGES, TABLE
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError
from vempar.runtime.files import atomic_write

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_MARKED = 40  # points in a series that still get a marker each
_MOST_INSIDE = 4  # series whose legend still stands inside the axes
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}


def check_chart(path: str | Path, comm: Communicator) -> None:
    """Refuse a chart that could not be written. Collective."""
    check_path(path, (*IMAGES, TABLE), comm)


def draw_chart(
    path: str | Path | None,
    x: ArrayLike,
    series: Mapping[str, ArrayLike],
    comm: Communicator,
    *,
    xlabel: str,
    ylabel: str = "",
    title: str = "",
    log_x: bool = False,
    log_y: bool = False,
    rules: Sequence[float] = (),
) -> Figure | None:
    """Draw rank 0's series (n,) over x (n,), or write them to a .csv file. Collective.

    A NaN leaves a gap, as does a value that a logarithmic axis cannot show. ``rules`` are places along x to
    mark. Without a path, rank 0 gets the figure back.
    """
    if path is not None:
        check_chart(path, comm)
    with comm.agree():
        if comm.rank > 0:
            return None
        x, columns = np.asarray(x, float), {name: np.asarray(each, float) for name, each in series.items()}
        for name, values in columns.items():
            if x.ndim != 1 or values.shape != x.shape:
                raise InputError(f"the series {name!r} has the shape {values.shape}, and {xlabel} {x.shape}")
        if is_table(path):
            write_table(str(path), [(xlabel, x), *columns.items()])
            return None
        from vempar.results.pictures.figure import literal, new_figure

        with new_figure(path, 6, 3.8) as figure:
            axes = figure.add_subplot()
            plot_series(
                axes, _shown(x, log_x), {name: _shown(each, log_y) for name, each in columns.items()}, ylabel
            )
            for place in rules:
                axes.axvline(place, color="0.55", linewidth=0.7, linestyle=(0, (4, 3)), zorder=1)
            axes.set(xlabel=literal(xlabel), ylabel=literal(ylabel), title=literal(title))
            finish_axes(axes, log_x, log_y)
        return figure if path is None else None


def is_table(path: str | Path | None) -> bool:
    return path is not None and Path(path).suffix.lower() == TABLE


def write_table(path: str | Path, columns: Sequence[tuple[str, Floats]]) -> None:
    """Named columns (n,) as CSV, with all their digits and with nothing for a NaN."""
    # A spreadsheet would run a name that starts like a formula.
    names = ["'" * str(name).lstrip().startswith(tuple("=+-@")) + str(name) for name, _ in columns]
    rows = np.column_stack([values for _, values in columns]).tolist()
    with (
        atomic_write(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        csv.writer(file).writerows(
            [names, *(["" if np.isnan(each) else each for each in row] for row in rows)]
        )


def _shown(values: Floats, log: bool) -> Floats:
    return np.where(np.isfinite(values) & ((values > 0) | (not log)), values, np.nan)


def plot_series(axes: Axes, x: Floats, series: Mapping[str, Floats], ylabel: str) -> None:
    from vempar.results.pictures.figure import COLOURS, literal

    marker = "o" if len(x) <= _MOST_MARKED else ""
    lines = [
        axes.plot(x, values, style, color=colour, marker=marker, markersize=4, linewidth=1.4)[0]
        for values, (style, colour) in zip(series.values(), cycle(product(("-", "--", ":"), COLOURS)))
    ]
    if list(series) not in ([], [ylabel]):
        # Named afterwards, since Matplotlib leaves out a name that starts with an underscore.
        legend = axes.legend(lines, ["series"] * len(lines), **(_BESIDE if len(lines) > _MOST_INSIDE else {}))
        for text, name in zip(legend.get_texts(), series, strict=True):
            text.set_text(literal(name))
    # A gap at either end is part of the chart.
    axes.update_datalim(np.column_stack([x, np.zeros_like(x)]), updatey=False)


def finish_axes(axes: Axes, log_x: bool, log_y: bool) -> None:
    from vempar.results.pictures.colours import margin_of_constant

    low, high = axes.dataLim.intervaly
    axes.ticklabel_format(useOffset=False, scilimits=(-3, 5), useMathText=True)
    if np.isfinite(low):  # or else there is nothing to take the logarithm of
        axes.set(**{name: "log" for name, log in (("xscale", log_x), ("yscale", log_y)) if log})
        if margin := margin_of_constant(low, high):
            axes.set_ylim(low - margin, high + margin)
    axes.grid(linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
