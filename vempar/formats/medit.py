"""Medit's meshes, as text (.mesh) or binary (.meshb), of any order. References become names."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.formats.elements import Elements
from vempar.formats.node_orders import GMSH, in_vtk_order
from vempar.formats.numbers import Numbers, cut_short, require_3d, whole, without_comments
from vempar.formats.paths import plain_bytes
from vempar.formats.raw import RawMesh, in_range
from vempar.runtime.arrays import Ints
from vempar.runtime.errors import InputError

# A keyword's shape, its number of nodes, and its code in binary files.
_ELEMENTS = {
    stem + suffix: (shape, count, code)
    for stem, shape, kinds in (
        ("Triangles", "triangle", {"": (3, 6), "P2": (6, 24), "P3": (10, 90), "P4": (15, 91)}),
        ("Quadrilaterals", "quad", {"": (4, 7), "Q2": (9, 27), "Q3": (16, 88), "Q4": (25, 89)}),
        ("Tetrahedra", "tetra", {"": (4, 8), "P2": (10, 30), "P3": (20, 96), "P4": (35, 97)}),
        ("Pyramids", "pyramid", {"": (5, 49), "P2": (14, 87), "P3": (30, 100), "P4": (55, 101)}),
        ("Prisms", "wedge", {"": (6, 9), "P2": (18, 86), "P3": (40, 102), "P4": (75, 103)}),
        ("Hexahedra", "hexahedron", {"": (8, 10), "Q2": (27, 33), "Q3": (64, 98), "Q4": (125, 99)}),
    )
    for suffix, (count, code) in kinds.items()
}
_SPELLINGS = {name.lower(): name for name in (*_ELEMENTS, "Vertices", "Dimension", "End")} | {
    "hexaedra": "Hexahedra",
    "pentahedra": "Prisms",
    "quadrangles": "Quadrilaterals",
}
_CODES = {code: name for name, (_, _, code) in _ELEMENTS.items()} | {3: "Dimension", 4: "Vertices", 54: "End"}
_CODES |= {46: "Polyhedra", **dict.fromkeys((*range(129, 141), *range(143, 155)), "Ordering")}
# Gmsh puts elements of higher order under these keywords too, with so many nodes.
_GMSH_COUNTS = {"Quadrilaterals": (8, 9, 12, 16, 25), "Hexahedra": (20, 27, 32, 44, 64, 125)}
_KEYWORD = re.compile(r"(?<!\S)(?!nan\b|inf\b)[A-Za-z]\w+")

Table = tuple[str, NDArray[Any], NDArray[Any]]  # a keyword, its rows, and their references


def read_medit(path: Path) -> RawMesh:
    data = plain_bytes(path)
    if data.startswith(b"MFEM"):
        raise InputError("MFEM's .mesh is not supported, only Medit's: have MFEM write VTK with PrintVTU")
    binary = data[:4] in (b"\1\0\0\0", b"\0\0\0\1")
    tables = list(_binary_tables(data) if binary else _text_tables(data.decode(errors="replace")))
    vertices = [rows for name, rows, _ in tables if name == "Vertices"]
    if len(vertices) != 1:
        raise InputError(
            f"a Medit mesh has the keyword Vertices once, and this file has it {len(vertices)} times"
        )
    elements = Elements(vertices[0])
    references: list[Ints] = [np.empty(0, np.int64)]
    for name, rows, tags in tables:
        if name != "Vertices":
            shape, nodes = _ELEMENTS[name][0], in_range(whole(rows, name), 1, len(elements.points), "vertex")
            elements.add(shape, nodes if name[-1].isdigit() else in_vtk_order(shape, nodes, GMSH))
            references.append(whole(tags, f"the references of the {name}"))
    elements.data["medit:ref"] = np.concatenate(references)
    elements.name_dimensions_by_tags()
    return elements.raw_mesh()


def _text_tables(text: str) -> Iterator[Table]:
    text = without_comments(text)
    keywords = list(_KEYWORD.finditer(text))
    for keyword, end in zip(keywords, [*(word.start() for word in keywords[1:]), len(text)], strict=False):
        name = _SPELLINGS.get(keyword[0].lower(), keyword[0])
        _refuse_unsupported(name)
        if name == "End":
            return
        if name == "Dimension":
            require_3d(Numbers.parse(text, keyword.end(), end).count("dimensions"))
        elif name == "Vertices" or name in _ELEMENTS:
            numbers = Numbers.parse(text, keyword.end(), end)
            count, width = numbers.count(name), 4 if name == "Vertices" else _ELEMENTS[name][1] + 1
            if count > len(text):
                raise InputError(f"{count} {name} ask for far more memory than a file of its size can need")
            if count and numbers.remaining // count - 1 in _GMSH_COUNTS.get(name, ()):
                width = numbers.remaining // count
            table = numbers.table(count, width, name)
            numbers.finish(name)
            yield name, table[:, :-1], table[:, -1]


def _binary_tables(data: bytes) -> Iterator[Table]:
    def read(kind: Any, start: int, count: int = 1, what: str = "keywords") -> NDArray[Any]:
        dtype = np.dtype(kind).newbyteorder("<" if data[0] else ">")
        if count < 0 or start + count * dtype.itemsize > len(data):
            raise cut_short(count, what)
        return np.frombuffer(data, dtype, count, start)

    version = int(read("i4", 4)[0])
    if not 1 <= version <= 4:
        raise InputError(f"version {version} of binary Medit is not supported, only 1 to 4")
    real, integer, address = "f4" if version == 1 else "f8", 8 if version == 4 else 4, 8 if version > 2 else 4
    position = 8
    while position and (name := _CODES.get(int(read("i4", position)[0]), "")) != "End":
        _refuse_unsupported(name)
        following, start = int(read(f"i{address}", position + 4)[0]), position + 4 + address
        if name == "Dimension":
            require_3d(int(read("i4", start)[0]))
        elif name:
            row = (real, 3) if name == "Vertices" else (f"i{integer}", _ELEMENTS[name][1])
            count = int(read(f"i{integer}", start)[0])
            table = read([("row", *row), ("reference", f"i{integer}")], start + integer, count, name)
            yield name, table["row"].astype(row[0]), table["reference"]
        if following and following <= position:
            raise InputError(f"the keyword at byte {position} points back to byte {following}")
        position = following


def _refuse_unsupported(name: str) -> None:
    if name.endswith("Ordering") and not name.startswith("Edges"):
        raise InputError(f"{name} tables, which give nodes an order of their own, are not supported")
    if name.startswith(("Polyhedra", "BoundaryPolygon", "InnerPolygon")):
        raise InputError(f"the keyword {name} is not supported: write polyhedra as VTK")
