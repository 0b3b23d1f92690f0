"""The course of a run: probes, fluxes and stored heat against time, or the estimate against the dofs."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vempar.partition import Communicator
from vempar.results.pictures.chart import (
    check_chart,
    draw_chart,
    finish_axes,
    is_table,
    plot_series,
    write_table,
)
from vempar.runtime.arrays import Floats
from vempar.runtime.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEATS = "stored_heat", "heat_supplied", "heat_out"


def draw_history(report: dict[str, Any], path: str | Path | None, comm: Communicator) -> Figure | None:
    """Into an image or a .csv file. Without a path, rank 0 gets the figure back. Collective."""
    if "steps" in report:
        dofs, estimates = ([step[name] for step in report["steps"]] for name in ("dofs", "estimate"))
        series = {"estimate": estimates, "tolerance": [report["tolerance"]] * len(dofs)}
        return draw_chart(
            path, dofs, series, comm, xlabel="dofs", ylabel="relative error", log_x=True, log_y=True
        )
    if "history" not in report:
        raise InputError("only a problem in time, or one that was solved to a tolerance, has a history")
    if path is not None:
        check_chart(path, comm)
    with comm.agree():
        return _in_time(report, path) if comm.rank == 0 else None


def _in_time(report: dict[str, Any], path: str | Path | None) -> Figure | None:
    history = report["history"]
    times, columns = np.array(history["times"]), np.array(history["probes"], float).T
    names = ("({:.12g}, {:.12g}, {:.12g})".format(*point) for point in history["probe_points"])
    probes: dict[str, Floats] = dict(zip(names, columns, strict=True))
    fluxes = {name: np.array(each) for name, each in history["fluxes"].items()}
    if is_table(path):
        named = [(f"u{name}", each) for name, each in probes.items()]
        named += [(f"flux {name}", each) for name, each in fluxes.items()]
        write_table(str(path), [("t", times), *named, *((name, np.array(history[name])) for name in _HEATS)])
        return None
    from vempar.results.pictures.figure import new_figure

    panels = {
        "u": probes,
        "flux": {name: each for name, each in fluxes.items() if each.any()},
        "stored heat": {"stored heat": np.array(history["stored_heat"])},
    }
    panels = {label: series for label, series in panels.items() if series}
    with new_figure(path, 6, 0.6 + 2 * len(panels)) as figure:
        for axes, (label, series) in zip(
            figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0], panels.items(), strict=True
        ):
            plot_series(axes, times, series, label)
            axes.set_ylabel(label)
            finish_axes(axes, False, False)
        axes.set_xlabel("t")
    return figure if path is None else None
