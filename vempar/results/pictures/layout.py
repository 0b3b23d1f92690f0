"""Put a cut or a body on the page, with its title and its colour bar."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from vempar.mesh.section import linear_form
from vempar.results.pictures.colours import Scale
from vempar.results.pictures.cut import Cut
from vempar.results.pictures.field import Field
from vempar.results.pictures.figure import INK, literal
from vempar.results.pictures.options import Picture
from vempar.results.pictures.screen import Screen
from vempar.results.pictures.shading import shade
from vempar.results.pictures.solid import Solid
from vempar.runtime.arrays import Floats

_CORNER, _SIDE = 0.1, 0.8  # of the figure: where the image starts, and its longer side
_SHORTEST_BAR = 0.4
_WIDE = 1.8  # the aspect from which the bar lies under the image
_FADING = (7, 24)  # widths of a cell, in pixels, between which its outline appears
_OUTLINE_WEIGHT, _RIM_WEIGHT = 0.35, 1.5
_BORDER_WEIGHTS, _MOST_INK = (0.25, 1.1), 0.04  # borders grow thinner, lest they cover more of the cut
_CONTOURS: dict[str, Any] = {"colors": "white", "linewidths": 0.45, "alpha": 0.55, "linestyles": "solid"}
_ARROW = 0.055  # of the figure


def lay_out_cut(figure: Figure, cut: Cut, field: Field, picture: Picture) -> None:
    scale = Scale.over(cut.values, cut.limits, log=picture.log, classes=field.table is not None)
    axes, (low, high) = _add_axes(figure, cut.screen, scale, field.label, 0.1), cut.screen.bounds
    window: dict[str, Any] = {"origin": "lower", "extent": (low[0], high[0], low[1], high[1])}
    # Interpolating colours, and not values, invents no class between two others.
    image = scale.clipped(cut.values)
    axes.imshow(image, scale.colours, scale.norm, aspect="auto", interpolation_stage="rgba", **window)
    if field.name == "u" and len(scale.levels):
        axes.contour(
            np.where(scale.crowded(cut.values), np.nan, cut.values), scale.levels, **window, **_CONTOURS
        )

    length = np.linalg.norm((cut.borders[:, 1] - cut.borders[:, 0]) / cut.screen.steps, axis=1).sum()
    points_per_pixel = 72 * _SIDE * figure.get_figwidth() / max(cut.screen.shape)
    weight = np.clip(_MOST_INK * cut.values.size / max(length, 1) * points_per_pixel, *_BORDER_WEIGHTS)
    # The rim lies under the image, and so hides nothing of it, not even at a hole narrower than the line.
    for lines, width, order in (cut.rim, _RIM_WEIGHT, -1), (cut.borders, weight, 3):
        style: dict[str, Any] = {"capstyle": "round", "zorder": order, "clip_on": picture.zoom is not None}
        axes.add_collection(LineCollection(list(lines), colors=INK, linewidths=width, **style))
    inks = to_rgba_array(INK, _outline_opacity(field) * np.interp(cut.widths, _FADING, (0, 1)))
    axes.add_collection(LineCollection(list(cut.outlines), colors=inks, linewidths=_OUTLINE_WEIGHT))

    across, up = map(linear_form, cut.plane.axes)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=across, ylabel=up)
    stretched = "" if cut.screen.steps.max() < 1.02 * cut.screen.steps.min() else ", not to scale"
    axes.set_title(f"{literal(field.label)} on {cut.plane}   ({_degrees(field)}{stretched})")
    axes.spines[:].set_visible(False)
    axes.locator_params(axis="x", nbins=max(1, round(6 * cut.screen.shape[1] / max(cut.screen.shape))))


def lay_out_solid(figure: Figure, solid: Solid, field: Field, picture: Picture) -> None:
    scale = Scale.over(solid.values, solid.limits, log=picture.log, classes=field.table is not None)
    axes = _add_axes(figure, solid.screen, scale, field.label, 0.045)
    image = shade(
        solid, scale, contours=field.name == "u", outlines=picture.outlines * _outline_opacity(field)
    )
    axes.imshow(np.rint(255 * image).astype(np.uint8), origin="lower", aspect="auto")
    where = "on the surface" if solid.plane is None else f"cut open at {solid.plane}"
    zoom = "" if picture.zoom is None else f", {literal(picture.zoom)}"
    axes.set_title(f"{literal(field.label)} {where}   ({_degrees(field)}{zoom})")
    axes.set_axis_off()
    _add_triad(figure, solid.screen.axes)


def _outline_opacity(field: Field) -> float:
    """Full where the cells themselves are the subject."""
    return 0.5 if field.table is None else 1.0


def _degrees(field: Field) -> str:
    degrees = field.u.space.degrees
    return f"degrees {degrees.lowest} to {degrees.highest}" if degrees.mixed else f"degree {degrees.highest}"


def _add_axes(figure: Figure, screen: Screen, scale: Scale, label: str, below: float) -> Axes:
    """Those of the image, with the colour bar beside them, or this far under wide ones."""
    height, width = _SIDE * np.array(screen.shape) / max(screen.shape)
    axes = figure.add_axes((_CORNER, _CORNER, width, height))
    if width > _WIDE * height:
        scale.add_bar(figure, (_CORNER + 0.05, _CORNER - below - 0.025, width - 0.1, 0.025), label)
    else:
        scale.add_bar(figure, (_CORNER + width + 0.035, _CORNER, 0.028, max(height, _SHORTEST_BAR)), label)
    return axes


def _add_triad(figure: Figure, directions: Floats) -> None:
    """Arrows along x, y and z, at the lower left."""
    axes = figure.add_axes((_CORNER - 2.6 * _ARROW, _CORNER - 0.4 * _ARROW, 2.6 * _ARROW, 2.6 * _ARROW))
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3))
    axes.set_axis_off()
    for name, tip in zip("xyz", directions[:2].T, strict=True):
        if (length := np.linalg.norm(tip)) > 0.2:
            axes.arrow(0, 0, *tip, head_width=0.11, length_includes_head=True, color="0.35", linewidth=0.7)
            across, up = tip * (1 + 0.25 / length)
            axes.text(across, up, name, ha="center", va="center", fontsize=9)
