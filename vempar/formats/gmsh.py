"""Gmsh 2.2 and 4.1: meshio reads the nodes and elements, and physical groups give the names."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from vempar.formats.elements import Elements
from vempar.formats.gmsh_file import Entity, GmshFile
from vempar.formats.isolation import isolated
from vempar.formats.meshio import gather_elements, load_bytes
from vempar.formats.paths import plain_bytes
from vempar.formats.raw import Index, RawMesh, members_by_tag
from vempar.runtime.arrays import Floats, Ints

# Gmsh's element types of orders 3 to 5 that meshio lacks, with their numbers of nodes.
_MORE_TYPES = {
    ("triangle", 2): {20: 9, 22: 12, 24: 15},
    ("quad", 2): {39: 12, 40: 16, 41: 20},
    ("tetra", 3): {137: 16, 32: 22, 33: 28},
    ("hexahedron", 3): {99: 32, 100: 44, 101: 56},
    ("pyramid", 3): {118: 30, 119: 55, 120: 91, 125: 21, 126: 29, 127: 37},
}


def read_gmsh(path: Path) -> RawMesh:
    return isolated(parse_gmsh, path, size=path.stat().st_size)


def parse_gmsh(path: Path) -> RawMesh:
    file = GmshFile(plain_bytes(path))
    _teach_meshio()
    mesh = load_bytes(file.geometry(), "gmsh")
    elements, places = gather_elements(mesh)
    names = file.physical_names()
    for group, members in _physical_groups(file, mesh, places):
        elements.groups.append((names.get(group, str(group[1])), members))
    # Format 2.2 repeats an element for each of its groups.
    original = np.arange(elements.count) if file.has_entities else elements.merge_repeats()
    index = Index(file.element_ids([block.data.shape for block in mesh.cells]))
    for name, ids, values in file.element_data():
        found = index.find(ids)
        _add_data(elements, name, original[found[found >= 0]], values[found >= 0])
    raw = elements.raw_mesh()
    raw.name_faces_within(dict(file.neper_sides()))
    return raw


def _physical_groups(file: GmshFile, mesh: Any, places: list[Ints]) -> Iterator[tuple[Entity, Ints]]:
    of_entity = file.physical_tags() if file.has_entities else {}
    tags = mesh.cell_data.get("gmsh:geometrical" if file.has_entities else "gmsh:physical", ())
    for block, block_places, block_tags in zip(mesh.cells, places, tags, strict=False):
        for tag, members in members_by_tag(block_tags).items():
            for physical in of_entity.get((block.dim, tag), ()) if file.has_entities else [tag]:
                if physical:  # Its sign is an orientation.
                    yield (block.dim, abs(physical)), block_places[members]


def _add_data(elements: Elements, name: str, places: Ints, values: Floats) -> None:
    """Elements that a view leaves out get NaN. Of several time steps, the last counts."""
    values = values[:, 0] if values.shape[1] == 1 else values
    elements.data.setdefault(name, np.full((elements.count, *values.shape[1:]), np.nan))[places] = values


def _teach_meshio() -> None:
    from meshio._common import num_nodes_per_cell
    from meshio._mesh import topological_dimension
    from meshio.gmsh.common import _gmsh_to_meshio_type

    for (shape, dimension), types in _MORE_TYPES.items():
        for number, nodes in types.items():
            name = _gmsh_to_meshio_type[number] = f"{shape}{nodes}"
            num_nodes_per_cell[name], topological_dimension[name] = nodes, dimension
