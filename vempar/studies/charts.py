"""Decide which plots an experiment gets."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from vempar.studies.columns import sequence_name
from vempar.studies.meshes import StudyMesh
from vempar.studies.plan import Axis, Experiment
from vempar.studies.rows import Block, Row


@dataclass(frozen=True)
class Chart:
    """The errors for one solution, against the degree or along the meshes. ``name`` is that of its files."""

    name: str
    axis: Axis
    meshes: list[StudyMesh]
    rows: list[Row]
    where: str


def charts_of(experiment: Experiment, blocks: list[Block]) -> list[Chart]:
    """One for each block and axis. With a single degree, meshes that form no sequence stand side by side."""
    solutions = list(dict.fromkeys(block.rows[0].exact for block in blocks))
    several_degrees = len({case.degree for case in experiment.cases}) > 1
    charts = []
    for number, exact in enumerate(solutions, 1):
        prefix = f"{experiment.name}-{exact if exact.isalpha() else f'u{number}'}"
        own = [block for block in blocks if block.rows[0].exact == exact]
        for block in own:
            label, where = f"{prefix}-{_label(block)}", sequence_name(block)
            if "mesh" in experiment.axes and len(block.meshes) > 1:
                charts.append(Chart(f"{label}-h", "mesh", block.meshes, block.rows, where))
            if "degree" in experiment.axes and several_degrees:
                charts.append(Chart(f"{label}-p", "degree", block.meshes, block.rows, where))
        if not several_degrees and any(len(block.meshes) == 1 for block in own):
            meshes = [mesh for block in own for mesh in block.meshes]
            rows = [row for block in own for row in block.rows]
            charts.append(Chart(f"{prefix}-meshes", "mesh", meshes, rows, ""))
    return _with_distinct_names(charts)


def _label(block: Block) -> str:
    """Fit for a file name, whatever the mesh is called."""
    first = block.meshes[0]
    stem = first.generator or first.name.rstrip("/").rpartition("/")[2].partition(".")[0]
    return re.sub("[^a-z0-9]+", "-", stem.lower())[:40].strip("-") or "mesh"


def _with_distinct_names(charts: list[Chart]) -> list[Chart]:
    names = [chart.name for chart in charts]
    return [
        replace(chart, name=f"{chart.name}-{repeat}")
        if (repeat := names[: i + 1].count(chart.name)) > 1
        else chart
        for i, chart in enumerate(charts)
    ]
