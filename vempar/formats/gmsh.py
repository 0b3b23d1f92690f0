"""Gmsh 2.2 and 4.1: solids become cells, and physical groups give the names."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vempar.formats.elements import Elements
from vempar.formats.gmsh_file import Block, Contents, Entity, GmshFile
from vempar.formats.gmsh_v2 import read_version_2
from vempar.formats.gmsh_v4 import read_version_4
from vempar.formats.lattices import gmsh_nodes
from vempar.formats.paths import plain_bytes, plain_name
from vempar.formats.raw import PERIODIC, Index, RawMesh
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError

# In format 2.2 Gmsh may replace each physical group by one for each partition, named like this.
_PARTITION_GROUP = re.compile(r"_part\{([\d,]*)\}_physical\{(-?\d{1,18})\}_dim\{\d\}")


def read_gmsh(path: Path) -> RawMesh:
    file = GmshFile(plain_bytes(path))
    number = re.search(r"_(\d+)$", plain_name(path).stem)
    contents = (
        read_version_4(file) if file.has_entities else read_version_2(file, int(number[1]) if number else 0)
    )
    blocks = [block for block in contents.blocks if block.kind.dimension > 1 and len(block.ids)]
    names = file.physical_names()
    if not any(block.kind.dimension == 3 for block in blocks):
        raise InputError(
            "it holds no 3D cells; vempar needs a volume mesh, not a 2D or surface mesh. Mesh with gmsh -3, "
            "and if there are physical groups, put the volumes in one too"
        )
    elements, nodes = Elements(contents.points), Index(contents.node_ids)
    places = _places(elements, blocks)
    for block, block_places in zip(blocks, places, strict=True):
        shape, dimension, count, order = block.kind
        reference = gmsh_nodes(shape, order, count) if dimension == 3 else None
        elements.add(shape, nodes.positions(block.nodes, "node"), block_places, reference)
    elements.groups += _physical_groups(blocks, places, names, file.neper_groups())
    # Format 2.2 repeats an element for each of its groups.
    original = np.arange(elements.count) if file.has_entities else elements.merge_repeats()
    ids, standing = Index(np.concatenate([block.ids for block in blocks])), original[np.concatenate(places)]
    for name, view_ids, values in file.element_data():
        found = ids.find(view_ids)
        _add_data(elements, name, standing[found[found >= 0]], values[found >= 0])
    for name, block in _marks(contents.blocks, names):
        # A line lists its two ends, and then the nodes between them.
        points = nodes.positions(block.nodes, "node")
        elements.mark(name, np.hstack([points[:, :1], points[:, 2:], points[:, 1:2]]))
    raw = elements.raw_mesh()
    raw.name_faces_within({name: nodes.find(members) for name, members in file.neper_sides()})
    _report(raw, file, contents, names)
    return raw


def _places(elements: Elements, blocks: list[Block]) -> list[Ints]:
    """Each element's place in the file."""
    order = np.argsort(np.concatenate([block.positions for block in blocks]))
    places = np.empty_like(order)
    places[order] = elements.reserve(len(order))
    return np.split(places, np.cumsum([len(block.ids) for block in blocks])[:-1])


def _physical_groups(
    blocks: list[Block], places: list[Ints], names: dict[Entity, str], neper_groups: dict[int, int]
) -> Iterator[tuple[str, Ints]]:
    of_partitions = _partition_groups(names)
    volume_tags = {tag for (dimension, _), (tag, _) in of_partitions.items() if dimension == 3}
    for block, block_places in zip(blocks, places, strict=True):
        dimension = block.kind.dimension
        for given in map(abs, block.physical_tags):  # The sign is an orientation.
            tag, between_partitions = of_partitions.get((dimension, given), (given, False))
            # A surface between partitions carries the tags of the volume that it cuts.
            if tag and not (between_partitions and dimension == 2 and tag in volume_tags):
                yield names.get((dimension, tag), str(tag)), block_places
            if dimension == 3 and tag in neper_groups:
                yield f"group{neper_groups[tag]}", block_places


def _marks(blocks: list[Block], names: dict[Entity, str]) -> Iterator[tuple[str, Block]]:
    """The physical points and curves. Those between partitions carry the tags of what they cut."""
    of_partitions = _partition_groups(names)
    for block in blocks:
        dimension = block.kind.dimension
        for given in map(abs, block.physical_tags if block.kind.shape in ("point", "line") else ()):
            tag, between_partitions = of_partitions.get((dimension, given), (given, False))
            if tag and not between_partitions:
                yield names.get((dimension, tag), str(tag)), block


def _partition_groups(names: dict[Entity, str]) -> dict[Entity, tuple[int, bool]]:
    """The tag that each stands for, and whether it lies between partitions."""
    return {
        group: (abs(int(found[2])), "," in found[1])
        for group, name in names.items()
        if (found := _PARTITION_GROUP.fullmatch(name))
    }


def _add_data(elements: Elements, name: str, places: Ints, values: Floats) -> None:
    """Elements that a view leaves out get NaN. Of several time steps, the last counts."""
    values = values[:, 0] if values.shape[1] == 1 else values
    if name not in elements.data:
        elements.data[name] = np.full((elements.count, *values.shape[1:]), np.nan)
    if elements.data[name].shape[1:] != values.shape[1:]:
        raise InputError(f"two views are named {name!r}, and differ in their numbers of components")
    elements.data[name][places] = values


def _report(raw: RawMesh, file: GmshFile, contents: Contents, names: dict[Entity, str]) -> None:
    """Say what the file holds or lacks that the mesh does not show."""
    raw.notes += contents.notes
    if contents.only_partition:
        raw.warnings.append(
            f"the file holds only partition {contents.only_partition} of a mesh that Gmsh has split, so "
            "the cuts are boundaries. For the whole mesh, save it with Mesh.PartitionSplitMeshFiles = 0"
        )
    named = [name for (dimension, _), name in names.items() if dimension > 1]
    if named and not any(any(block.physical_tags) for block in contents.blocks):
        raw.warnings.append(
            f"no element is in a physical group, so these names were lost: {', '.join(named)}. "
            "Format 2.2 drops the groups with Mesh.SaveAll = 1, and format 4.1 keeps them"
        )
    for section in ("Periodic", "Periodicity"):  # The second is Neper's.
        if any(body[:8].split(b"\n")[0].strip(b" 0\0") for body in file.sections.get(section, ())):
            raw.notes.append(f"${section}: {PERIODIC}")
    if views := file.node_views():
        raw.notes.append(f"data on the nodes were not read: {', '.join(map(repr, views))}")
