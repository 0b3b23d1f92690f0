"""The look that all pictures share, and how they are saved."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from vempar.runtime.files import atomic_write

INK = "#14161f"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_STYLE: dict[Any, Any] = {
    "text.usetex": False,
    "text.parse_math": True,
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.edgecolor": "0.6",
    "axes.grid": False,
    "grid.color": "#e6e7eb",
    "xtick.color": "0.6",
    "ytick.color": "0.6",
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}


class NotebookFigure(Figure):
    """A figure made without pyplot, which needs no display and leaves the user's backend alone.

    Jupyter shows a plain figure only once pyplot has been loaded, but shows this one always.
    """

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", bbox_inches="tight")
        return image.getvalue()


@contextmanager
def new_figure(path: str | Path | None, width: float = 6, height: float = 6) -> Iterator[Figure]:
    """A figure of this size in inches. With a path, it is written there if the block ends well."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = NotebookFigure(figsize=(width, height), dpi=150)
        yield figure
        if path is not None:
            with atomic_write(path) as temporary:
                figure.savefig(temporary, format=Path(path).suffix[1:].lower(), bbox_inches="tight")


def literal(text: object) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return "".join(each if each.isprintable() else " " for each in str(text)).replace("$", r"\$")
