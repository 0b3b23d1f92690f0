"""The nodes and elements of Gmsh's format 4.1, which come in blocks, one for each entity of the model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats.gmsh_file import Block, Contents, Entity, GmshFile, section_numbers
from vempar.formats.gmsh_types import element_type
from vempar.formats.numbers import cut_short
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError


@dataclass
class _Model:
    """The entities, with those that partitioning has made.

    Attributes:
        ghosts: the tags of the volumes that hold copies of other partitions' cells.
    """

    physical_tags: dict[Entity, list[int]] = field(default_factory=dict)
    partitions: dict[Entity, list[int]] = field(default_factory=dict)
    ghosts: set[int] = field(default_factory=set)
    partition_count: int = 0


def read_version_4(file: GmshFile) -> Contents:
    model = _Model()
    for name in ("Entities", "PartitionedEntities"):
        for body in file.sections.get(name, ()):
            _read_entities(_Cursor(file, name, body), model, partitioned=name != "Entities")
    nodes = [block for body in file.bodies("Nodes") for block in _nodes(_Cursor(file, "Nodes", body))]
    contents = Contents(
        np.concatenate([np.empty(0, np.int64), *(ids for ids, _ in nodes)]),
        np.concatenate([np.empty((0, 3)), *(points for _, points in nodes)]),
        [],
    )
    volumes: set[Entity] = set()
    first = 0
    for body in file.bodies("Elements"):
        for entity, block in _elements(_Cursor(file, "Elements", body), model):
            block.positions = block.positions + first
            first += len(block.ids)
            if entity[0] < 3 or entity[1] not in model.ghosts:
                contents.blocks.append(block)
                volumes |= {entity} if entity[0] == 3 and len(block.ids) else set()
    held = {partition for entity in volumes for partition in model.partitions.get(entity, ())}
    if len(held) == 1 < model.partition_count:
        contents.only_partition = held.pop()
    unsaved = [
        str(tag) for dimension, tag in model.physical_tags if dimension == 3 and (3, tag) not in volumes
    ]
    if unsaved and not model.partition_count:
        contents.notes.append(
            f"the file has no cells for these volumes of its model: {', '.join(unsaved)}. "
            "Where there are physical groups, Gmsh saves only their elements"
        )
    return contents


class _Cursor:
    """Reads the numbers of a section in turn, whether ASCII or binary."""

    def __init__(self, file: GmshFile, name: str, body: bytes) -> None:
        self.types, self.body, self.position = file.types, body, 0
        self.numbers = None if file.binary else section_numbers(body, name)

    def take(self, kind: str, count: int, what: str) -> NDArray[Any]:
        """The next numbers (count,), of the kind "int", "size" or "real"."""
        dtype = self.types[kind]
        if count < 0 or (self.numbers is None and self.position + count * dtype.itemsize > len(self.body)):
            raise cut_short(count, what)
        if self.numbers is not None:
            return (
                self.numbers.table(count, 1, what) if kind == "real" else self.numbers.integers(count, what)
            )
        start, self.position = self.position, self.position + count * dtype.itemsize
        return np.frombuffer(self.body, dtype, count, start).astype(float if kind == "real" else np.int64)

    def counted(self, kind: str, what: str, width: int = 1) -> NDArray[Any]:
        return self.take(kind, width * int(self.take("size", 1, what)[0]), what)

    def header(self, what: str) -> tuple[int, int]:
        """The numbers of blocks and of their entries."""
        blocks, count, _, _ = self.take("size", 4, f"header numbers of the {what}").tolist()
        if not 0 <= min(blocks, count) <= max(blocks, count) <= len(self.body) // 4:
            raise cut_short(count, what)
        return blocks, count


def _read_entities(cursor: _Cursor, model: _Model, partitioned: bool) -> None:
    if partitioned:
        model.partition_count = int(cursor.take("size", 1, "partitions")[0])
        model.ghosts.update(cursor.counted("int", "ghost entities", width=2)[::2].tolist())
    for dimension, count in enumerate(cursor.take("size", 4, "counts of entities").tolist()):
        for _ in range(count):
            tag, *parent = cursor.take("int", 3 if partitioned else 1, "entities").tolist()
            if partitioned:
                model.partitions[dimension, tag] = cursor.counted("int", "partitions").tolist()
            cursor.take("real", 6 if dimension else 3, "bounds of an entity")
            physical = cursor.counted("int", "physical tags").tolist()
            if dimension:
                cursor.counted("int", "bounding entities")
            # A surface between two partitions carries the tags of the volume that it cuts.
            if not parent or parent[0] == dimension:
                model.physical_tags[dimension, tag] = physical


def _nodes(cursor: _Cursor) -> Iterator[tuple[Ints, Floats]]:
    (blocks, count), held = cursor.header("nodes"), 0
    for _ in range(blocks):
        dimension, _, parametric = cursor.take("int", 3, "header numbers of a block").tolist()
        if not 0 <= dimension <= 3:
            raise InputError(f"a block of nodes has the dimension {dimension}")
        ids, width = cursor.counted("size", "nodes"), 3 + dimension * bool(parametric)
        yield ids, cursor.take("real", width * len(ids), "coordinates").reshape(-1, width)[:, :3]
        held += len(ids)
    if held != count:
        raise InputError(f"$Nodes announces {count} nodes, and holds {held}")


def _elements(cursor: _Cursor, model: _Model) -> Iterator[tuple[Entity, Block]]:
    (blocks, count), held = cursor.header("elements"), 0
    for _ in range(blocks):
        dimension, tag, number = cursor.take("int", 3, "header numbers of a block").tolist()
        kind = element_type(number)
        table = cursor.counted("size", "entries of elements", 1 + kind.nodes).reshape(-1, 1 + kind.nodes)
        physical = model.physical_tags.get((dimension, tag), [])
        yield (dimension, tag), Block(kind, table[:, 0], table[:, 1:], physical, np.arange(len(table)))
        held += len(table)
    if held != count:
        raise InputError(f"$Elements announces {count} elements, and holds {held}")
