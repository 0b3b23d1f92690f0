"""The look of every plot, and how plots are saved."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib import style
from matplotlib.figure import Figure

from vempar.runtime.files import atomic_write
from vempar.studies.tables import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
MARKERS = ("s", "^", "v", "D", "p", "h", "<", ">")
INK, GREY = "#14161f", "#8a8d96"
FORMATS = (".png", ".pdf")

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "figure.titlesize": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e7eb",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "savefig.dpi": 160,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}


@contextmanager
def figure_saved_as(stem: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches, which is written as PNG and PDF if the block ends well."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        for suffix in FORMATS:
            with atomic_write(stem.with_name(stem.name + suffix)) as temporary:
                figure.savefig(temporary, metadata={"CreationDate": None})
            figure.set_layout_engine("none")  # the layout is found once, which halves the time


def literal(text: str, longest: int = 60) -> str:
    """A user's text, which matplotlib must not read as mathematics, shortened in the middle."""
    text = printable(text)
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return text.replace("$", r"\$")
