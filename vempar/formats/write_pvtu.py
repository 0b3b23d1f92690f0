"""A PVTU index and its pieces, which appear together or not at all.

The pieces take names that no earlier run has used, so an old index stays whole until the new one replaces it.
"""

from __future__ import annotations

import re
import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from vempar.formats.grid import Grid
from vempar.formats.vtk_index import CHECKED_TAG, WARNING_TAG
from vempar.formats.write_vtu import attribute, description, header, roles, write_vtu
from vempar.partition import Communicator
from vempar.runtime.files import atomic_write


def write_pvtu(pieces: Iterable[tuple[int, Grid]], path: Path, comm: Communicator) -> None:
    """Write this rank's numbered pieces beside the index. Those without cells are left out. Collective."""
    prefix = f"{path.stem}-{comm.broadcast(secrets.token_hex(3))}-"
    written: dict[int, Path] = {}
    declarations: list[str] = []
    try:
        with comm.agree():
            for number, grid in pieces:
                if len(grid.cells):
                    written[number], declarations = (
                        path.with_name(f"{prefix}{number}.vtu"),
                        _declarations(grid),
                    )
                    write_vtu(grid, written[number])
        reports = comm.gather((list(written), declarations))
        with comm.agree():
            if comm.rank == 0:
                numbers = sorted(number for numbers, _ in reports for number in numbers)
                declarations = next(lines for _, lines in reports if lines)
                _replace_index(path, declarations, [f"{prefix}{number}.vtu" for number in numbers])
    except BaseException:
        _remove(set(written.values()) - _own_pieces(path))
        raise


def _declarations(grid: Grid) -> list[str]:
    sections = {
        "PPointData": grid.point_data,
        "PCellData": grid.cell_data,
        "PPoints": {"Points": grid.points},
    }
    lines = []
    for tag, arrays in sections.items():
        declared = (f"<PDataArray {description(name, array)}/>" for name, array in arrays.items())
        lines += [f"<{tag}{roles(arrays)}>", *declared, f"</{tag}>"]
    # Pieces are loaded without the checks that gave these. VTK passes over tags that it does not know.
    return [
        *lines,
        f"<{CHECKED_TAG}/>",
        *(f"<{WARNING_TAG} Text={attribute(line)}/>" for line in grid.warnings),
    ]


def _replace_index(path: Path, declarations: list[str], sources: list[str]) -> None:
    lines = [
        header("PUnstructuredGrid"),
        '<PUnstructuredGrid GhostLevel="0">',
        *declarations,
        *(f"<Piece Source={attribute(source)}/>" for source in sources),
        "</PUnstructuredGrid>\n</VTKFile>\n",
    ]
    outdated = _own_pieces(path)
    with atomic_write(path) as temporary:
        temporary.write_text("\n".join(lines), encoding="utf-8")
    _remove(outdated)


def _own_pieces(path: Path) -> set[Path]:
    """The pieces that the index now at this path lists, if they bear the names that we would give them."""
    try:
        sources = [piece.get("Source", "") for piece in ElementTree.parse(path).iter("Piece")]
    except (OSError, ValueError, LookupError, ElementTree.ParseError):
        return set()
    ours = re.compile(re.escape(path.stem) + r"-[0-9a-f]{6}-\d+\.vtu")
    return {path.with_name(source) for source in sources if ours.fullmatch(source)}


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
