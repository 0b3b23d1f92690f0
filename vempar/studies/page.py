"""One HTML page with all plots and tables of a study, which needs no other file."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from vempar.runtime.files import atomic_write
from vempar.studies.columns import Table, table_of
from vempar.studies.plan import Experiment, Study
from vempar.studies.rows import Block, Row
from vempar.studies.tables import printable

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #14161f; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { line-height: 1.2 }
h2 { margin-top: 3rem; border-bottom: 1px solid #d5d7dd }
nav a { display: block; color: #0072b2 }
img { display: block; max-width: 100%; margin: 1.5rem auto }
details { margin: .4rem 0; overflow-x: auto }
summary { cursor: pointer }
table { border-collapse: collapse; margin: .5rem 0 1rem; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .1rem .5rem; text-align: right; white-space: nowrap }
.name { text-align: left }
tbody { border-top: 1px solid #d5d7dd }
tbody tr:hover { background: #f2f3f6 }
.note { color: #565a66; font-size: 14px }
"""
_KEY = (
    "Errors are relative. The best approximation is the closest polynomial of degree p in each cell, which "
    "no variant can beat. h is the cube root of the mean cell volume. A rate is r in error ~ h^r, and a "
    "p-rate b in error ~ exp(-b p), both from the row above. A cross marks a breakdown: a case that gave "
    "no solution."
)


@dataclass(frozen=True)
class Section:
    """An experiment with its results, and the PNG files of its plots."""

    experiment: Experiment
    blocks: list[Block]
    pictures: list[Path]

    @property
    def rows(self) -> list[Row]:
        return [row for block in self.blocks for row in block.rows]


def write_page(path: Path, study: Study, sections: list[Section], provenance: str) -> None:
    links = (f'<a href="#{each.name}">{_text(each.title)}</a>' for each in study.experiments)
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(study.title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{_text(study.title)}</h1>\n<p>{_text(study.description)}</p>",
        f'<p class="note">{_text(_KEY)}</p>\n<p class="note">{_text(provenance)}</p>',
        f"<nav>{''.join(links)}</nav>" if len(sections) > 1 else "",
        *(part for section in sections for part in _section(section, unfolded=len(sections) == 1)),
        "</body>\n</html>\n",
    ]
    with atomic_write(path) as temporary:
        temporary.write_text("\n".join(parts), encoding="utf-8")


def _section(section: Section, unfolded: bool) -> Iterator[str]:
    experiment = section.experiment
    yield f'<h2 id="{experiment.name}">{_text(experiment.title)}</h2>\n<p>{_text(experiment.description)}</p>'
    for picture in section.pictures:
        data = base64.b64encode(picture.read_bytes()).decode()
        yield f'<img alt="The plot {picture.stem}" title="{picture.name}" src="data:image/png;base64,{data}">'
    for table in map(table_of, section.blocks):
        yield _details(f"Table: {table.caption}", _table(table), unfolded)
    if broken := [row for row in section.rows if row.breakdown]:
        items = (
            f"{row.mesh}, p = {row.degree}, {', '.join(row.variant)}, {row.exact}: {row.breakdown}"
            for row in broken
        )
        listed = "".join(f"<li>{_text(item)}</li>" for item in items)
        yield _details(f"Breakdowns: {len(broken)}", f'<ul class="note">{listed}</ul>', unfolded)


def _details(summary: str, body: str, unfolded: bool) -> str:
    return f"<details{' open' * unfolded}><summary>{_text(summary)}</summary>{body}</details>"


def _table(table: Table) -> str:
    def line(tag: str, cells: list[str]) -> str:
        kinds = [' class="name"' * (column < table.names) for column in range(len(cells))]
        marked = (f"<{tag}{kind}>{_text(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(marked)}</tr>\n"

    body = "".join(line("td", cells) if cells else "</tbody><tbody>" for cells in table.lines)
    return f"<table><thead>{line('th', table.header)}</thead><tbody>{body}</tbody></table>"


def _text(text: str) -> str:
    return html.escape(printable(text))
