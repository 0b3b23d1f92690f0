"""The sections of a Gmsh file, and those of them in which meshio loses names or data."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats.numbers import Numbers, cut_short, whole
from vempar.runtime.arrays import Ints
from vempar.runtime.errors import InputError

_OPENING = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)
_NAME = re.compile(r'^\s*(\d)\s+(-?\d+)\s+"?(.*?)"?\s*$', re.MULTILINE)
_RESAVE = "save it again with gmsh FILE -save -format msh41 -o NEW.msh"

Entity = tuple[int, int]  # dimension, tag


class GmshFile:
    def __init__(self, data: bytes) -> None:
        self.sections = _sections(data)
        header = self.body("MeshFormat").split()
        if len(header) < 3 or header[1] not in (b"0", b"1") or header[2] not in (b"4", b"8"):
            raise InputError("$MeshFormat must give a version, 0 or 1 for binary, and a size")
        version = header[0].decode(errors="replace")
        if version != "4.1" and not version.startswith("2"):
            raise InputError(f"Gmsh's format {version} is not supported: {_RESAVE}")
        self.has_entities, self.binary = version == "4.1", header[1] == b"1"
        if not self.binary:  # Some sections are read line by line.
            self.sections = {
                name: [re.sub(rb"\n\s*\n", b"\n", body.lstrip()) for body in bodies]
                for name, bodies in self.sections.items()
            }
        self.types = {"int": np.dtype("i4"), "size": np.dtype(f"i{int(header[2])}"), "real": np.dtype("f8")}

    def body(self, name: str) -> bytes:
        if name not in self.sections:
            raise InputError(f"the section ${name} is missing: the file is cut short, or holds no mesh")
        return self.sections[name][0]

    def geometry(self) -> bytes:
        """The file with only its nodes and elements, once their counts are known to be possible."""
        parts = []
        for name in ("MeshFormat", "Nodes", "Elements"):
            body = self.body(name)
            if name != "MeshFormat":
                self._check_count(name, body)
            parts += [f"${name}\n".encode(), body, f"$End{name}\n".encode()]
        return b"".join(parts)

    def _check_count(self, name: str, body: bytes) -> None:
        what = name.lower()
        if self.has_entities:
            cursor = _Cursor(self, body)
            blocks, count, _, _ = cursor.take("size", 4, f"header numbers of ${name}").tolist()
            if not 0 <= min(blocks, count) <= max(blocks, count) <= len(body) // 4:
                raise cut_short(count, what)
            if name == "Nodes":
                self._check_node_blocks(cursor, blocks, count)
            return
        first_line, _, rest = body.partition(b"\n")
        count = Numbers.parse(first_line.decode("latin-1")).count(what)
        held = len(rest) // 4 if self.binary else rest.count(b"\n")
        if count > held:
            raise cut_short(count, what)
        if count < held and not self.binary:
            raise InputError(f"${name} announces {count} {what}, and holds {held}")

    @staticmethod
    def _check_node_blocks(cursor: _Cursor, blocks: int, count: int) -> None:
        held = 0
        for _ in range(blocks):
            if cursor.take("int", 3, "header numbers of a block")[2]:
                raise InputError(f"parametric nodes are not supported: {_RESAVE}")
            nodes = len(cursor.counted("size", "nodes"))
            cursor.take("real", 3 * nodes, "coordinates")
            held += nodes
        if held != count:
            raise InputError(f"$Nodes announces {count} nodes, and holds {held}")

    def physical_names(self) -> dict[Entity, str]:
        text = self.sections.get("PhysicalNames", [b""])[0].decode(errors="replace")
        lines = (_NAME.match(line) for line in text.splitlines())
        return {(int(line[1]), int(line[2])): line[3] for line in lines if line and line[3]}

    def physical_tags(self) -> dict[Entity, list[int]]:
        """All physical groups of each entity, in format 4.1. meshio keeps only the first."""
        tags: dict[Entity, list[int]] = {}
        for name in ("Entities", "PartitionedEntities"):
            if name in self.sections:
                tags.update(_entities(_Cursor(self, self.body(name)), name != "Entities"))
        return tags

    def neper_sides(self) -> Iterator[tuple[str, Ints]]:
        """The nodes, from 0, on each side in $Fasets, which Neper adds. A row is an element and its nodes."""
        text = self.sections.get("Fasets", [b""])[0].decode(errors="replace")
        for name, rows in re.findall(r"^([^\W\d]\S*)\s+\d+\n([\d\s]*)", text, re.MULTILINE):
            nodes = Numbers.parse(re.sub(r"^ *\d+", "", rows, flags=re.MULTILINE)).values
            yield name, whole(nodes, "$Fasets") - 1

    def element_ids(self, shapes: list[tuple[int, int]]) -> Ints:
        """The id of each element, given the (elements, nodes) of each block."""
        body, total = self.body("Elements"), sum(count for count, _ in shapes)
        if not self.has_entities:
            ids = range(1, total + 1) if self.binary else re.findall(rb"\n[ \t]*(\d+)[ \t]", body)
            return np.array(list(map(int, ids)))
        cursor, parts = _Cursor(self, body), []
        declared = cursor.take("size", 4, "header numbers of $Elements")[1]
        if declared != total:
            raise InputError(f"$Elements announces {declared} elements, and holds {total}")
        for count, nodes in shapes:
            cursor.take("int", 3, "header numbers of a block")
            cursor.take("size", 1, "header numbers of a block")
            parts.append(cursor.take("size", count * (1 + nodes), "elements")[:: 1 + nodes])
        return np.concatenate([np.empty(0, np.int64), *parts])

    def element_data(self) -> Iterator[tuple[str, Ints, NDArray[Any]]]:
        """The name, element ids and values (ids, components) of each $ElementData."""
        for body in self.sections.get("ElementData", ()):
            tags = []
            for _ in ("strings", "reals", "integers"):
                count, _, body = body.partition(b"\n")
                *lines, body = body.split(b"\n", int(count))
                tags.append(lines)
            name, (width, rows) = tags[0][0].decode(errors="replace").strip(' "\r'), map(int, tags[2][1:3])
            if self.binary:
                records = np.frombuffer(body, [("id", "i4"), ("values", "f8", (width,))], rows)
                yield name, records["id"], records["values"]
            else:
                table = Numbers.parse(body.decode("latin-1")).table(rows, 1 + width, f"values of {name!r}")
                yield name, whole(table[:, 0], "element ids"), table[:, 1:]


class _Cursor:
    """Reads the numbers of a section in turn, whether ASCII or binary."""

    def __init__(self, file: GmshFile, body: bytes) -> None:
        self.types, self.body, self.position = file.types, body, 0
        self.numbers = None if file.binary else Numbers.parse(body.decode("latin-1"))

    def take(self, kind: str, count: int, what: str) -> NDArray[Any]:
        dtype = self.types[kind]
        if count < 0 or (self.numbers is None and self.position + count * dtype.itemsize > len(self.body)):
            raise cut_short(count, what)
        if self.numbers is not None:
            return (
                self.numbers.table(count, 1, what) if kind == "real" else self.numbers.integers(count, what)
            )
        start, self.position = self.position, self.position + count * dtype.itemsize
        return np.frombuffer(self.body, dtype, count, start)

    def counted(self, kind: str, what: str, width: int = 1) -> NDArray[Any]:
        return self.take(kind, width * int(self.take("size", 1, what)[0]), what)


def _sections(data: bytes) -> dict[str, list[bytes]]:
    sections: dict[str, list[bytes]] = {}
    position = 0
    while opening := _OPENING.search(data, position):
        name = opening[1].decode()
        end = data.find(b"$End" + opening[1], opening.end())
        if end < 0:
            raise InputError(f"${name} has no $End{name}: the file is cut short")
        sections.setdefault(name, []).append(data[opening.end() : end])
        position = end + 1
    return sections


def _entities(cursor: _Cursor, partitioned: bool) -> Iterator[tuple[Entity, list[int]]]:
    if partitioned:
        cursor.take("size", 1, "partitions")
        cursor.counted("int", "ghost entities", width=2)
    for dimension, count in enumerate(cursor.take("size", 4, "counts of entities").tolist()):
        for _ in range(count):
            tag, *parent = cursor.take("int", 3 if partitioned else 1, "entities").tolist()
            if partitioned:
                cursor.counted("int", "partitions")
            cursor.take("real", 6 if dimension else 3, "bounds of an entity")
            physical = cursor.counted("int", "physical tags").tolist()
            if dimension:
                cursor.counted("int", "bounding entities")
            # A surface between two partitions carries the tags of the volume that it cuts.
            if not parent or parent[0] == dimension:
                yield (dimension, tag), physical
