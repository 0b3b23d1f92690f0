"""The files that a study leaves in its folder, and what it prints."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Any

from vempar import __version__
from vempar.runtime.errors import InputError
from vempar.runtime.files import check_writable, write_json
from vempar.runtime.progress import Progress
from vempar.studies.charts import charts_of
from vempar.studies.columns import table_of
from vempar.studies.page import Section, write_page
from vempar.studies.plan import Experiment, Study
from vempar.studies.plots import draw_chart
from vempar.studies.rows import Row, tabulate
from vempar.studies.runner import Results
from vempar.studies.store import FORMAT
from vempar.studies.style import FORMATS
from vempar.studies.tables import format_table, printable, write_csv

CSV, JSON, PAGE, PLOTS, CASES = "study.csv", "study.json", "study.html", "plots", "cases"


def check_folder(folder: Path) -> None:
    """Refuse before the work what could not be written after it. Makes nothing."""
    for place in (folder, folder / PLOTS):
        if place.is_dir():
            for name in (CSV, JSON, PAGE):
                check_writable(place / name)
        elif place.exists():
            raise InputError(f"cannot write the study to {place}: it is not a folder")


def write_outputs(
    study: Study, results: Results, folder: Path, progress: Progress
) -> tuple[dict[str, Any], str]:
    """Returns the content of the JSON file, and the text for the terminal."""
    (folder / PLOTS).mkdir(exist_ok=True)
    earlier = _plots_listed_in(folder / JSON)
    sections = [_drawn(experiment, results, folder / PLOTS, progress) for experiment in study.experiments]
    rows = [row for section in sections for row in section.rows]
    plots = [
        path.with_suffix(suffix) for section in sections for path in section.pictures for suffix in FORMATS
    ]
    content = {
        "format": FORMAT,
        "vempar": __version__,
        "settings": asdict(results.settings),
        "solved": len(results.outcomes) - results.reused,
        "reused": results.reused,
        "plots": [f"{PLOTS}/{path.name}" for path in plots],
        "cases": [asdict(row) for row in rows],
    }
    write_csv(folder / CSV, [field.name for field in fields(Row)], map(astuple, rows))
    write_page(folder / PAGE, study, sections, _provenance(results, rows))
    for path in (folder / PLOTS).iterdir():
        if f"{PLOTS}/{path.name}" in earlier and path not in plots:  # it would pass for one of this study
            path.unlink()
    write_json(folder / JSON, content)
    wrote = f"Wrote {PAGE}, {CSV}, {JSON} and {PLOTS}/ to {printable(str(folder))}"
    return content, "\n\n".join([*_summary(sections), wrote])


def _drawn(experiment: Experiment, results: Results, folder: Path, progress: Progress) -> Section:
    blocks, pictures = tabulate(experiment, results), []
    for chart in charts_of(experiment, blocks):
        progress.update(f"drawing {chart.name}")
        draw_chart(chart, folder / chart.name)
        pictures.append(folder / f"{chart.name}.png")
    return Section(experiment, blocks, pictures)


def _plots_listed_in(path: Path) -> set[str]:
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        return set(json.loads(path.read_bytes())["plots"])
    return set()


def _provenance(results: Results, rows: list[Row]) -> str:
    settings = asdict(results.settings) | {"petsc_options": " ".join(results.settings.petsc_options)}
    settings["ranks"] = " and ".join(map(str, sorted({row.ranks for row in rows if row.ranks})))
    given = (
        f"{name.replace('_', ' ')} {value}" for name, value in settings.items() if value not in (None, "")
    )
    return f"{len(results.outcomes)} cases by vempar {__version__}: {', '.join(given)}."


def _summary(sections: list[Section]) -> Iterator[str]:
    """The tables of a single experiment; of several, one line each."""
    if len(sections) == 1:
        for table in map(table_of, sections[0].blocks):
            yield f"{printable(table.caption)}\n{format_table(table.header, table.lines, table.names)}"
        return
    lines = [
        [each.experiment.title, str(len(each.rows)), str(sum(bool(row.breakdown) for row in each.rows))]
        for each in sections
    ]
    yield format_table(["experiment", "cases", "breakdowns"], lines, left=1)
