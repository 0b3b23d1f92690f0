"""The text formats, JSON and RF. Coordinates keep every bit."""

from __future__ import annotations

import json
from itertools import pairwise
from pathlib import Path
from typing import Any

from vempar.formats.grid import outward_loops
from vempar.formats.names import version_for
from vempar.formats.stored import map_table
from vempar.mesh.mesh import Mesh
from vempar.runtime.arrays import Ragged
from vempar.runtime.files import atomic_write


def write_json(mesh: Mesh, path: Path) -> None:
    named = {"boundaries": mesh.boundaries, "regions": mesh.regions, "cell_data": mesh.cell_data}
    document: dict[str, Any] = {
        "version": version_for(mesh.maps is not None),
        "points": mesh.points.tolist(),
        "faces": _lists(mesh.faces),
        "cells": _lists(mesh.cells),
        **{key: {name: array.tolist() for name, array in arrays.items()} for key, arrays in named.items()},
    }
    if mesh.marks:
        document["marks"] = {name: mark.tolist() for name, mark in mesh.marks.items()}
    if maps := mesh.maps:
        document["maps"] = {
            "degree": maps.degree,
            "rows": maps.rows.tolist(),
            "table": map_table(maps).tolist(),
        }
    with atomic_write(path) as temporary:
        temporary.write_text(json.dumps(document, separators=(",", ":")) + "\n", encoding="utf-8")


def write_rf(mesh: Mesh, path: Path) -> None:
    """NAME.ele and NAME.node, which have no place for names, cell arrays or curved cells."""
    loops = _lists(outward_loops(mesh))
    with atomic_write(path) as elements, atomic_write(path.with_suffix(".node")) as nodes:
        with nodes.open("w") as file:
            print(len(mesh.points), 3, 0, 0, file=file)
            for number, point in enumerate(mesh.points.tolist()):
                print(number, *point, file=file)
        with elements.open("w") as file:
            print(len(mesh.cells), 0, file=file)
            for number, (start, end) in enumerate(pairwise(mesh.cells.offsets.tolist())):
                print(number, end - start, file=file)
                for face, loop in enumerate(loops[start:end]):
                    file.write(f"  {face} {len(loop)} {' '.join(map(str, loop))}\n")


def _lists(rows: Ragged) -> list[list[int]]:
    values = rows.values.tolist()
    return [values[start:end] for start, end in pairwise(rows.offsets.tolist())]
