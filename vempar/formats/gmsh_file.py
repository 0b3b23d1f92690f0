"""The sections of a Gmsh file, and those of them that formats 2.2 and 4.1 have in common."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats.gmsh_types import ElementType
from vempar.formats.numbers import Numbers, cut_short, whole
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError

_OPENING = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)
_NAME = re.compile(r'\s*(\d)\s+(-?\d{1,18})\s+"?(.*?)"?')
_RESAVE = "save it again with gmsh FILE -save -format msh41 -o NEW.msh"

Entity = tuple[int, int]  # dimension, tag


@dataclass(eq=False)
class Block:
    """Elements of one type that are in the same physical groups.

    Attributes:
        ids: (elements,).
        nodes: (elements, nodes) ids, in Gmsh's order.
        positions: (elements,) numbers that ascend through the file.
    """

    kind: ElementType
    ids: Ints
    nodes: Ints
    physical_tags: list[int]
    positions: Ints


@dataclass(eq=False)
class Contents:
    """A file's nodes, and its elements but for the ghosts.

    Attributes:
        node_ids: (nodes,).
        points: (nodes, 3).
        only_partition: the number of the partition, if the file holds just one of several.
    """

    node_ids: Ints
    points: Floats
    blocks: list[Block]
    only_partition: int | None = None
    notes: list[str] = field(default_factory=list)


class GmshFile:
    def __init__(self, data: bytes) -> None:
        self.sections = _sections(data)
        line, _, one = self.bodies("MeshFormat")[0].lstrip().partition(b"\n")
        header = line.split()
        if len(header) < 3 or header[1] not in (b"0", b"1") or header[2] not in (b"4", b"8"):
            raise InputError("$MeshFormat must give a version, 0 or 1 for binary, and a size")
        version = header[0][:20].decode(errors="replace")
        if version != "4.1" and not version.startswith("2"):
            raise InputError(f"Gmsh's format {version} is not supported: {_RESAVE}")
        self.has_entities, self.binary = version == "4.1", header[1] == b"1"
        if not self.binary:  # Some sections are read line by line.
            self.sections = {
                name: [re.sub(rb"\n\s*\n", b"\n", body.lstrip()) for body in bodies]
                for name, bodies in self.sections.items()
            }
        order = ">" if one.startswith(b"\0\0\0\1") else "<"
        kinds = {"int": "i4", "size": f"i{int(header[2])}", "real": "f8"}
        self.types = {name: np.dtype(order + kind) for name, kind in kinds.items()}

    def bodies(self, name: str) -> list[bytes]:
        """The content of a section that must be there, for each time that it comes."""
        if name not in self.sections:
            raise InputError(f"the section ${name} is missing: the file is cut short, or holds no mesh")
        return self.sections[name]

    def text(self, name: str) -> str:
        """The content of an optional section that is never binary."""
        return b"\n".join(self.sections.get(name, ())).decode(errors="replace")

    def physical_names(self) -> dict[Entity, str]:
        lines = (_NAME.fullmatch(line.rstrip()) for line in self.text("PhysicalNames").splitlines())
        return {(int(line[1]), abs(int(line[2]))): line[3] for line in lines if line and line[3]}

    def neper_sides(self) -> Iterator[tuple[str, Ints]]:
        """The node ids on each side in $Fasets, which Neper adds. A row is an element and its nodes."""
        for name, rows in re.findall(r"^([^\W\d]\S*)\s+\d+\n([\d\s]*)", self.text("Fasets"), re.MULTILINE):
            nodes = Numbers.parse(re.sub(r"^ *\d+", "", rows, flags=re.MULTILINE)).values
            yield name, whole(nodes, "$Fasets")

    def neper_groups(self) -> dict[int, int]:
        """The group of each physical volume in $Groups, which Neper adds."""
        kind, _, rest = self.text("Groups").strip().partition("\n")
        if kind.strip() != "elset":
            return {}
        numbers = Numbers.parse(rest)
        return dict(whole(numbers.table(numbers.count("$Groups"), 2, "$Groups"), "$Groups").tolist())

    def node_views(self) -> list[str]:
        """The names of the data that are given on nodes."""
        bodies = [*self.sections.get("NodeData", ()), *self.sections.get("ElementNodeData", ())]
        return list(dict.fromkeys(_view_header(body)[0] for body in bodies))

    def element_data(self) -> Iterator[tuple[str, Ints, NDArray[Any]]]:
        """The name, element ids and values (ids, components) of each $ElementData."""
        for body in self.sections.get("ElementData", ()):
            name, width, rows, body = _view_header(body)
            if not self.binary:
                table = Numbers.parse(body.decode("latin-1")).table(rows, 1 + width, f"values of {name!r}")
                yield name, whole(table[:, 0], "element ids"), table[:, 1:]
            elif rows * (4 + 8 * width) > len(body):
                raise cut_short(rows, f"values of {name!r}")
            else:
                layout = [("id", self.types["int"]), ("values", self.types["real"], (width,))]
                records = np.frombuffer(body, np.dtype(layout), rows)
                yield name, records["id"].astype(np.int64), records["values"]


def section_numbers(body: bytes, name: str) -> Numbers:
    """The numbers of an ASCII section."""
    try:
        return Numbers.parse(body.decode("latin-1"))
    except InputError as error:
        raise InputError(f"${name}, {error}") from None


def _view_header(body: bytes) -> tuple[str, int, int, bytes]:
    """A view's name, components and rows, and the data that follow."""
    tags = []
    try:
        for _ in ("strings", "reals", "integers"):
            count, _, body = body.partition(b"\n")
            *lines, body = body.split(b"\n", int(count))
            tags.append(lines)
        width, rows = map(int, tags[2][1:3])
    except (ValueError, OverflowError):
        width = rows = 0
    if not 0 < width <= 100 or rows < 0:
        raise InputError("the tags before a view's data must give its numbers of components and of rows")
    return b"".join(tags[0][:1]).decode(errors="replace").strip(' "\r') or "view", width, rows, body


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
