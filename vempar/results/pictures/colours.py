"""From values to colours, and the bar that shows how."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vempar.results.pictures.figure import literal
from vempar.runtime.arrays import Bools, Floats
from vempar.runtime.errors import InputError

_DECADES = 10  # at most, on a logarithmic scale
_MOST_CLASSES = 16  # whole numbers that get a colour each
_BANDS, _CLOSEST = 13, 4  # between contours, and the pixels that one must be wide
_CLEAR = {"vertical": 0.05, "horizontal": 0.12}  # of the bar: how near to an end another label may come
_NOISE = 1e-9  # a field that varies by less of its size is constant


@dataclass(frozen=True)
class Scale:
    """The colours of one picture.

    Attributes:
        ticks: the values to label, and their labels.
        levels: those of the contours.
        open_ended: whether some values are too small for a logarithmic scale, and take its lowest colour.
    """

    norm: Normalize
    colours: Colormap
    ticks: dict[float, str]
    levels: Floats
    open_ended: bool = False

    @classmethod
    def over(cls, values: Floats, limits: Floats, *, log: bool, classes: bool) -> Scale:
        """From the lowest to the highest of the values and limits. With ``classes``, they may be counts."""
        shown = values[np.isfinite(values)]
        low, high = float(shown.min(initial=limits[0])), float(shown.max(initial=limits[1]))
        if not low <= high or (log and high <= 0):
            raise InputError(f"the field has no {'positive' if log else 'finite'} value in the picture")
        colours, none = colormaps["viridis"], np.zeros(0)
        if (
            classes
            and not log
            and high - low < _MOST_CLASSES
            and not (np.append(shown, [low, high]) % 1).any()
        ):
            ticks = {each: f"{each:.0f}" for each in np.arange(low, high + 1).tolist()}
            shades = ListedColormap(colours(np.linspace(0.2, 1, len(ticks))))  # on which outlines show
            return cls(Normalize(low - 0.5, high + 0.5), shades, ticks, none)
        if margin := margin_of_constant(low, high):
            return cls(Normalize(low - margin, high + margin), colours, {high: f"{high:.6g}"}, none)
        if log:
            floor = max(low, high / 10**_DECADES)
            norm: Normalize = LogNorm(floor, high)
            inner = 10.0 ** np.arange(np.ceil(np.log10(floor)), np.log10(high))
            inner = inner if len(inner) > 1 else np.geomspace(floor, high, 5)
            ticks = {each: _short(each) for each in [floor, *inner[(floor < inner) & (inner < high)], high]}
            return cls(norm, colours, ticks, none, low < floor)
        norm = Normalize(low, high)
        inner = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high))
        ticks = {
            each: _number(each, low, high) for each in [low, *inner[(low < inner) & (inner < high)], high]
        }
        return cls(norm, colours, ticks, np.linspace(low, high, _BANDS + 1)[1:-1])

    def clipped(self, values: Floats) -> Floats:
        return values.clip(min(self.ticks), max(self.ticks))

    def crowded(self, values: Floats) -> Bools:
        """The pixels (rows, columns) at which contours would lie so close as to hide the colours."""
        return np.hypot(*np.gradient(values)) * _CLOSEST > self.levels[1] - self.levels[0]

    def add_bar(self, figure: Figure, place: tuple[float, float, float, float], label: str) -> None:
        orientation = "horizontal" if place[2] > place[3] else "vertical"
        bar = figure.colorbar(
            ScalarMappable(self.norm, self.colours),
            figure.add_axes(place),
            orientation=orientation,
            extend="min" if self.open_ended else "neither",
            label=literal(label),
        )
        values = np.array(list(self.ticks))
        clear = np.abs(np.asarray(self.norm(values)) - 0.5) < 0.5 - _CLEAR[orientation]
        clear[[0, -1]] = True
        bar.set_ticks(values[clear].tolist(), labels=[self.ticks[each] for each in values[clear]])
        bar.minorticks_off()
        bar.ax.spines[:].set_visible(False)


def margin_of_constant(low: float, high: float) -> float:
    """By how much to widen the range, so that rounding noise is not drawn as a pattern. Mostly 0."""
    size = max(abs(low), abs(high))
    return 0.0 if high - low > _NOISE * size else 0.05 * size or 1.0


def _number(value: float, low: float, high: float) -> str:
    """To about a hundredth of the range, and in one form for all of it."""
    size = max(abs(low), abs(high))
    exponent = 0 if 1e-2 <= size < 1e5 else int(np.floor(np.log10(size)))
    decimals = max(2 + exponent - int(np.floor(np.log10(1.05 * (high - low)))), 0)
    return f"{round(value / 10.0**exponent, decimals) + 0.0:.{decimals}f}" + f"e{exponent}" * bool(exponent)


def _short(value: float) -> str:
    """To three digits."""
    if 1e-2 <= value < 1e3:
        return f"{value:.3g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"
