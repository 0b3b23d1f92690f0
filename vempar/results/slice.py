"""Draw a cut through a solution. Each pixel holds the value of its own cell's polynomial."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vempar.formats.write import check_path
from vempar.mesh.section import Plane, Section, covered_pixels, cut_mesh, linear_form, parse_plane, spread
from vempar.partition import Communicator
from vempar.runtime.arrays import Bools, Floats, Ints
from vempar.runtime.files import atomic_write

if TYPE_CHECKING:
    from matplotlib.figure import Figure

from vempar.space.function import VirtualFunction

_EXTENSIONS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_PIXELS = 900  # along the longer side
_MAX_ASPECT = 6  # a longer cut is stretched to this
_RUN, _RUNS_PER_BATCH = 16, 2048  # pixels of one cell, and such runs, evaluated at a time
# Outlines are thinner on a finer mesh. Round a cell of a few pixels they fade, lest they hide the solution
# there.
_LINE_PER_PIXEL, _LINE_WEIGHTS, _FADING_BELOW = 0.008, (0.08, 0.8), 8
_INK = "#14161f"
_CONTOURS: dict[str, Any] = {"colors": "white", "linewidths": 0.45, "alpha": 0.55, "linestyles": "solid"}


def check_plot(path: str | Path, comm: Communicator, plane: str | None = None) -> None:
    """Refuse, before the solve, a path that cannot be written or a plane that cannot be read. Collective."""
    check_path(path, _EXTENSIONS, comm)
    if plane is not None:
        parse_plane(plane)


def plot_slice(u: VirtualFunction, path: str | Path | None = None, plane: str | None = None) -> Figure | None:
    """Draw u and the cells' outlines on a plane such as "x", "z=0.5" or "x+y=1". Collective.

    Without a path, rank 0 gets the figure back.
    """
    comm, degrees = u.space.comm, u.space.degrees
    if path is not None:
        check_plot(path, comm, plane)
    section = cut_mesh(u.space.mesh, plane)
    image, bounds = sample_section(u, section)
    outlines, sizes = comm.gather(section.segments), comm.gather(_outline_sizes(section))
    extremes = _extremes(u, section)
    label = f"degrees {degrees.lowest} to {degrees.highest}" if degrees.mixed else f"degree {degrees.highest}"
    with comm.agree():
        if comm.rank > 0:
            return None
        figure = _draw(
            image, bounds, extremes, np.concatenate(outlines), np.concatenate(sizes), section.plane, label
        )
        if path is None:
            return figure
        with atomic_write(path) as temporary:
            figure.savefig(temporary, format=Path(path).suffix[1:].lower(), bbox_inches="tight")
    return None


def _extremes(u: VirtualFunction, section: Section) -> tuple[float, float]:
    """Of u at the corners of the cut cells, where a peak that is narrower than a pixel shows. Collective.

    A cell's polynomial only comes near its nodal values, so it is held within them.
    """
    ends = section.plane.lift(section.segments[:, :, 0], section.segments[:, :, 1])
    values, corners = np.zeros(0), u.space.topology.cell_points.take(section.cells)
    if len(corners):
        lowest, highest = (
            each.reduceat(u.dofs[corners.values], corners.offsets[:-1]) for each in (np.minimum, np.maximum)
        )
        values = u.projections.l2.values(section.cells, ends).clip(lowest[:, None], highest[:, None])
    return u.space.comm.min(float(values.min(initial=np.inf))), u.space.comm.max(
        float(values.max(initial=-np.inf))
    )


def _outline_sizes(section: Section) -> Floats:
    """(segments, 2) the width and height of the cut through each segment's cell."""
    cells = np.unique(section.cells, return_inverse=True)[1]
    low, high = np.full((2, len(cells), 2), [[[np.inf]], [[-np.inf]]])
    np.minimum.at(low, cells, section.segments.min(axis=1))
    np.maximum.at(high, cells, section.segments.max(axis=1))
    return (high - low)[cells]


def sample_section(u: VirtualFunction, section: Section, pixels: int = _PIXELS) -> tuple[Floats, Floats]:
    """The image (rows, columns), whole on rank 0 and NaN off the mesh, and its corners (2, 2). Collective."""
    comm, ends = u.space.mesh.comm, section.segments.reshape(-1, 2)
    low, high = comm.min(ends.min(axis=0, initial=np.inf)), comm.max(ends.max(axis=0, initial=-np.inf))
    shape = np.rint(pixels * np.maximum((high - low) / (high - low).max(), 1 / _MAX_ASPECT)).astype(np.int64)
    steps = (high - low) / shape
    origin = low + steps / 2
    cells, rows, columns, inside = _equal_runs(*covered_pixels(section, origin, steps))
    values = np.empty(columns.shape)
    for start in range(0, len(cells), _RUNS_PER_BATCH):
        batch = slice(start, start + _RUNS_PER_BATCH)
        points = section.plane.lift(origin[0] + steps[0] * columns[batch], origin[1] + steps[1] * rows[batch])
        values[batch] = u.projections.l2.values(cells[batch], points)
    image = np.full(shape[::-1], np.nan)
    for places, part in comm.gather(((rows * shape[0] + columns)[inside], values[inside])):
        image.flat[places] = part
    return image, np.stack([low, high])


def _equal_runs(cells: Ints, rows: Ints, starts: Ints, lengths: Ints) -> tuple[Ints, Ints, Ints, Bools]:
    """Runs of one length: cells (B,), rows (B, 1), columns (B, length), and which columns are no padding."""
    run, part = spread(np.zeros_like(starts), -(-lengths // _RUN))
    offsets = _RUN * part[:, None] + np.arange(_RUN)
    return cells[run], rows[run, None], starts[run, None] + offsets, offsets < lengths[run, None]


def _draw(
    image: Floats,
    bounds: Floats,
    extremes: tuple[float, float],
    outlines: Floats,
    sizes: Floats,
    plane: Plane,
    label: str,
) -> Figure:
    # A figure made without pyplot needs no display, and leaves the user's backend alone.
    from matplotlib.collections import LineCollection
    from matplotlib.colors import to_rgba_array

    from vempar.results.figure import NotebookFigure

    height, width = image.shape
    figure = NotebookFigure(figsize=(6, 6), dpi=150)
    side, wide = 0.8 / max(image.shape), width > 1.8 * height
    axes = figure.add_axes((0.1, 0.1, side * width, side * height))
    low, high = _colour_range(image, extremes)
    extent = (bounds[0, 0], bounds[1, 0], bounds[0, 1], bounds[1, 1])
    colours = axes.imshow(image, "viridis", vmin=low, vmax=high, origin="lower", extent=extent, aspect="auto")
    if low in (np.nanmin(image), extremes[0]):
        levels = np.linspace(low, high, 14)[1:-1]
        axes.contour(image, levels, origin="lower", extent=extent, **_CONTOURS)
    outlines, first = np.unique(outlines, axis=0, return_index=True)
    pixels = sizes[first] * (width, height) / (bounds[1] - bounds[0])
    weight = float(np.clip(_LINE_PER_PIXEL * np.sqrt(pixels.prod(axis=1).mean()), *_LINE_WEIGHTS))
    inks = to_rgba_array(_INK, np.clip(pixels.min(axis=1) / _FADING_BELOW, 0, 1) ** 2)
    axes.add_collection(
        LineCollection(list(outlines), colors=inks, linewidths=weight, capstyle="round", clip_on=False)
    )

    axes.set(
        xlim=extent[:2], ylim=extent[2:], xlabel=linear_form(plane.axes[0]), ylabel=linear_form(plane.axes[1])
    )
    shown, true = width / height, np.divide(*(bounds[1] - bounds[0]))
    scale = "" if np.isclose(shown, true, rtol=0.02, atol=0) else ", not to scale"
    axes.set_title(f"u on {plane}   ({label}{scale})", loc="left", fontsize=11)
    axes.spines[:].set_visible(False)
    axes.tick_params(labelsize=9, color="0.6")
    axes.locator_params(axis="x", nbins=max(1, round(6 * width / max(image.shape))))
    place = (0.1, -0.03, 0.8, 0.025) if wide else (0.13 + side * width, 0.1, 0.03, side * height)
    bar = figure.colorbar(colours, figure.add_axes(place), orientation="horizontal" if wide else "vertical")
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(labelsize=9, color="0.6")
    return figure


def _colour_range(image: Floats, extremes: tuple[float, float]) -> tuple[float, float]:
    """Widened for a constant, so that rounding noise is not drawn as a pattern."""
    low, high = min(float(np.nanmin(image)), extremes[0]), max(float(np.nanmax(image)), extremes[1])
    size = max(abs(low), abs(high))
    margin = 0.0 if high - low > 1e-9 * size else 0.05 * size or 1.0
    return low - margin, high + margin
