"""The table of a block, as people read it on the terminal and on the page."""

from __future__ import annotations

from dataclasses import dataclass

from vempar.studies.rows import Block, Row, grouped

_NAMES = ("basis", "stabilization", "mesh")
# A row's field, its heading, and the format of its values.
_COLUMNS = {
    "basis": ("basis", ""),
    "stabilization": ("stabilization", ""),
    "mesh": ("mesh", ""),
    "degree": ("p", "d"),
    "h_mean": ("h", "#.3g"),
    "dofs": ("dofs", ",d"),
    "h1": ("H1 error", ".3e"),
    "h1_rate": ("rate", ".2f"),
    "h1_p_rate": ("p-rate", ".2f"),
    "best_h1": ("best H1", ".3e"),
    "l2": ("L2 error", ".3e"),
    "l2_rate": ("rate", ".2f"),
    "l2_p_rate": ("p-rate", ".2f"),
    "best_l2": ("best L2", ".3e"),
    "condition_number": ("condition", ".2e"),
    "seconds": ("seconds", ".2f"),
}


@dataclass(frozen=True)
class Table:
    """An empty line parts two series, and the first ``names`` columns hold text, not numbers."""

    caption: str
    header: list[str]
    lines: list[list[str]]
    names: int


def table_of(block: Block) -> Table:
    """Without the columns that say nothing. What is the same in all rows goes to the caption."""
    rows = block.rows
    fields = [field for field in _COLUMNS if _is_telling(field, rows)]
    caption = f"u = {rows[0].exact} on {sequence_name(block)}"
    caption += "".join(f", {getattr(rows[0], name)} {name}" for name in _NAMES[:2] if name not in fields)
    series = grouped(rows, lambda row: (row.variant, row.degree if len(block.meshes) > 1 else None))
    gap: list[list[str]] = [[]] if len(series) < len(rows) else []
    lines = [line for each in series.values() for line in gap + [_cells(row, fields) for row in each]]
    header = [_COLUMNS[field][0] for field in fields]
    return Table(caption, header, lines[len(gap) :], sum(name in fields for name in _NAMES))


def sequence_name(block: Block) -> str:
    first, last = short_names([block.meshes[0].name, block.meshes[-1].name])
    return first if len(block.meshes) == 1 else f"{first} {'and' if len(block.meshes) == 2 else 'to'} {last}"


def short_names(names: list[str]) -> list[str]:
    """Without the folders that they share."""
    folder = names[0].rstrip("/")
    while folder and not all(
        name.startswith(f"{folder}/") and name[len(folder) :].strip("/") for name in names
    ):
        folder = folder.rpartition("/")[0]
    return [name.removeprefix(f"{folder}/") if folder else name for name in names]


def _is_telling(field: str, rows: list[Row]) -> bool:
    values = {getattr(row, field) for row in rows}
    if field in _NAMES:
        return len(values) > 1
    if field == "h_mean":
        return len({row.cells for row in rows}) > 1
    if field.endswith("p_rate") and any(row.h1_rate is not None for row in rows):
        return False
    if field.startswith("best") and all(row.is_patch_test for row in rows):
        return False
    return field == "h1" or values != {None}


def _cells(row: Row, fields: list[str]) -> list[str]:
    texts = {
        field: "" if (value := getattr(row, field)) is None else f"{value:{_COLUMNS[field][1]}}"
        for field in fields
    }
    return list((texts | {"h1": "breakdown"} if row.breakdown else texts).values())
