"""Netgen's text meshes (.vol): materials name regions, and boundary conditions name boundaries."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from vempar.formats.elements import Elements
from vempar.formats.node_orders import in_vtk_order
from vempar.formats.numbers import Numbers, require_3d, whole
from vempar.formats.raw import RawMesh, in_range, members_by_tag
from vempar.formats.records import number_lines, padded
from vempar.runtime.arrays import Ints
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_text

_SURFACES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad"}
_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 6: "wedge", 12: "wedge", 15: "wedge"}
_SOLIDS |= {8: "hexahedron", 20: "hexahedron"}
# A section's shapes by their number of nodes, the column of its tag, and that of the number of nodes.
_SECTIONS = {
    **dict.fromkeys(("surfaceelements", "surfaceelementsgi", "surfaceelementsuv"), (_SURFACES, 1, 4)),
    "volumeelements": (_SOLIDS, 0, 1),
}
_ORDERS = {
    "tetra": [0, 2, 1, 3, 5, 7, 4, 6, 9, 8],
    "pyramid": [0, 3, 2, 1, 4, 7, 6, 8, 5, 9, 12, 11, 10],
    "wedge": [0, 2, 1, 3, 5, 4, 7, 8, 6, 13, 14, 12, 9, 11, 10],
    "hexahedron": [0, 3, 2, 1, 4, 7, 6, 5, 10, 9, 11, 8, 14, 13, 15, 12, 16, 19, 18, 17],
}
_LINEAR_UPRIGHTS = {"wedge": [0, 2, 1, 3, 5, 4, 6, 8, 7, 9, 11, 10]}  # its wedge of 12 nodes
_KEYWORD = re.compile(r"^[ \t]*([A-Za-z]\w*)[ \t]*$", re.MULTILINE)
_NAME = re.compile(r"^[ \t]*([0-9]{1,9})[ \t]+(\S.*)", re.MULTILINE)


def read_netgen(path: Path) -> RawMesh:
    text = read_text(path).partition("endmesh")[0]  # The geometry may follow.
    before, *parts = _KEYWORD.split(re.sub(r"(?m)^[ \t]*#.*", "", text))
    sections, line = {}, 1 + before.count("\n")
    for name, body in zip(parts[::2], parts[1::2], strict=True):
        sections[name], line = (body, line), line + body.count("\n")
    if "mesh3d" not in sections or "points" not in sections:
        raise InputError("mesh3d or points is missing, so this is no Netgen mesh, or it is cut short")
    require_3d(Numbers.parse(sections.get("dimension", ("3",))[0]).count("dimensions"))
    numbers = Numbers(number_lines(*sections["points"])[0])
    elements = Elements(numbers.table(numbers.count("points"), 3, "points"))
    numbers.finish("points")
    tags = [_add(elements, name, *sections[name]) for name in sections if name in _SECTIONS]
    elements.data["netgen:index"] = np.concatenate([np.empty(0, np.int64), *tags])
    surface_names, solid_names = (
        {int(tag): name.strip() for tag, name in _NAME.findall(sections.get(section, ("",))[0])}
        for section in ("bcnames", "materials")
    )
    elements.name_dimensions_by_tags(surface_names, solid_names)
    if "identifications" in sections:
        elements.warnings.append("identifications are not applied, so periodic boundaries are ordinary ones")
    if "curvedelements" in sections:
        elements.warnings.append(
            "curvedelements are not read, so curved faces are flat: call SecondOrder() in place of Curve()"
        )
    return elements.raw_mesh()


def _add(elements: Elements, name: str, text: str, line: int) -> Ints:
    """Add the elements of a section, and return their tags."""
    shapes, tag, size = _SECTIONS[name]
    values, counts = number_lines(text, line)
    if not len(counts) or values[0] != len(counts) - 1:
        raise InputError(f"line {line}: the number of {name} is not that of the lines that follow")
    table = padded(values, counts, size + 1 + max(shapes))[1:]
    places = elements.reserve(len(table))
    for count, members in members_by_tag(whole(table[:, size], name)).items():
        if count not in shapes:
            raise InputError(f"{name} of {count} nodes are not supported")
        nodes = in_range(whole(table[members, size + 1 :][:, :count], name), 1, len(elements.points), "point")
        nodes = in_vtk_order(shapes[count], nodes, _LINEAR_UPRIGHTS if count == 12 else _ORDERS)
        elements.add_incomplete(shapes[count], nodes, places[members])
    return whole(table[:, tag], name)
