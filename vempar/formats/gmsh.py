"""Gmsh 2.2 and 4.1: meshio reads the nodes and elements, and physical groups give the names."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from vempar.arrays import Ints
from vempar.formats.elements import Elements
from vempar.formats.gmsh_file import Entity, GmshFile
from vempar.formats.isolation import isolated
from vempar.formats.meshio import gather_elements, load_bytes
from vempar.formats.paths import plain_bytes
from vempar.formats.raw import Index, RawMesh, members_by_tag


def read_gmsh(path: Path) -> RawMesh:
    return isolated(parse_gmsh, path, size=path.stat().st_size)


def parse_gmsh(path: Path) -> RawMesh:
    file = GmshFile(plain_bytes(path))
    mesh = load_bytes(file.geometry(), "gmsh")
    elements, places = gather_elements(mesh)
    names = file.physical_names()
    for group, members in _physical_groups(file, mesh, places):
        elements.groups.append((names.get(group, str(group[1])), members))
    if not file.has_entities:  # Format 2.2 repeats an element for each of its groups.
        elements.merge_repeats()
    _add_data(elements, file, Index(file.element_ids([block.data.shape for block in mesh.cells])))
    return elements.raw_mesh()


def _physical_groups(file: GmshFile, mesh: Any, places: list[Ints]) -> Iterator[tuple[Entity, Ints]]:
    of_entity = file.physical_tags() if file.has_entities else {}
    tags = mesh.cell_data.get("gmsh:geometrical" if file.has_entities else "gmsh:physical", ())
    for block, block_places, block_tags in zip(mesh.cells, places, tags, strict=False):
        for tag, members in members_by_tag(block_tags).items():
            for physical in of_entity.get((block.dim, tag), ()) if file.has_entities else [tag]:
                if physical:  # Its sign is an orientation.
                    yield (block.dim, abs(physical)), block_places[members]


def _add_data(elements: Elements, file: GmshFile, index: Index) -> None:
    """Elements that a view leaves out get NaN. Of several time steps, the last counts."""
    for name, ids, values in file.element_data():
        shape = (elements.count,) if values.shape[1] == 1 else (elements.count, values.shape[1])
        array = elements.data.setdefault(name, np.full(shape, np.nan))
        places = index.find(ids)
        array[places[places >= 0]] = values[places >= 0].reshape(-1, *shape[1:])
