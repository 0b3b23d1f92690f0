"""TetGen: NAME.node, NAME.ele, and boundary markers in NAME.face if it is there.

meshio's reader has no markers or second order, and never returns from an empty file.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from vempar.formats.elements import Elements
from vempar.formats.numbers import Numbers, require_3d, whole, without_comments
from vempar.formats.paths import companion, find, naming, plain_name
from vempar.formats.raw import Index, RawMesh, marked
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError
from vempar.runtime.files import read_text

# TetGen's midside nodes lie on the edges 23, 03, 01, 12, 13 and 02.
_IN_VTK_ORDER = [0, 1, 2, 3, 6, 7, 9, 5, 8, 4]


def read_tetgen(path: Path) -> RawMesh:
    ids, points = read_nodes(companion(path, ".node"))
    elements = Elements(points)
    with naming(cells := companion(path, ".ele")):
        _add_tetrahedra(elements, read_numbers(cells), ids)
    if faces := find(path.parent, plain_name(path).stem + ".face"):
        with naming(faces):
            _add_marked_faces(elements, read_numbers(faces), ids)
    return elements.raw_mesh()


def read_numbers(path: Path) -> Numbers:
    return Numbers.parse(without_comments(read_text(path)))


def read_nodes(path: Path) -> tuple[Ints, Floats]:
    """The ids (points,) and coordinates (points, 3) in a .node file."""
    with naming(path):
        numbers = read_numbers(path)
        count = numbers.count("vertices")
        require_3d(numbers.count("dimensions"))
        table = numbers.table(count, 4 + numbers.count("attributes") + numbers.count("markers"), "vertices")
        numbers.finish("vertices")
        ids = whole(table[:, 0], "vertex ids")
        Index(ids).positions(ids, "vertex")  # An id that stands twice is this file's fault.
        return ids, table[:, 1:4].copy()


def _add_tetrahedra(elements: Elements, numbers: Numbers, ids: Ints) -> None:
    count, nodes, attributes = map(numbers.count, ("tetrahedra", "nodes", "attributes"))
    if nodes not in (4, 10):
        raise InputError(f"a tetrahedron has 4 or 10 nodes, and the header says {nodes}")
    table = numbers.table(count, 1 + nodes + attributes, "tetrahedra")
    numbers.finish("tetrahedra")
    vertices = Index(ids).positions(whole(table[:, 1 : 1 + nodes], "tetrahedra"), "vertex")
    elements.add("tetra", vertices[:, _IN_VTK_ORDER[:nodes]])
    if attributes and count:
        # The region's attribute is the last.
        elements.data = {f"attribute{k}": table[:, nodes + k].copy() for k in range(1, attributes)}
        tags = elements.data["attribute"] = table[:, -1].copy()
        if np.array_equal(tags, np.rint(tags)):
            elements.groups += marked(whole(tags, "attributes")).items()


def _add_marked_faces(elements: Elements, numbers: Numbers, ids: Ints) -> None:
    count, has_markers = numbers.count("faces"), numbers.count("markers")
    if not count or not has_markers:
        return
    # Midside nodes may stand before the marker (-o2), and the two neighbours after it (-nn).
    width = numbers.remaining // count
    if width not in (5, 7, 8, 10) or numbers.remaining % count:
        raise InputError(
            f"the data are not those of {count} faces: the file is cut short, or a count is wrong"
        )
    table = whole(numbers.table(count, width, "faces"), "faces")
    places = elements.add("triangle", Index(ids).positions(table[:, 1:4], "vertex"))
    elements.groups += [
        (name, places[faces]) for name, faces in marked(table[:, 4 if width < 8 else 7]).items()
    ]
