"""RF (REGN_FACE): vertices in NAME.node, and each cell's faces in NAME.ele."""

from __future__ import annotations

from pathlib import Path

from vempar.arrays import Floats, Ints
from vempar.errors import InputError
from vempar.files import read_text
from vempar.formats.numbers import Numbers, whole, without_comments
from vempar.formats.paths import companion, naming
from vempar.formats.raw import RawMesh, own_faces, renumbered


def read_rf(path: Path) -> RawMesh:
    ids, points = read_nodes(companion(path, ".node"))
    elements = companion(path, ".ele")
    with naming(elements):
        numbers = Numbers.parse(without_comments(read_text(elements)))
        count = numbers.count("cells")
        numbers.count("cell flags")
        face_counts, faces = numbers.nested_lists(count, "cells", labels=1)
        numbers.finish("cells")
        return RawMesh(points, renumbered(faces, ids, "vertex"), own_faces(face_counts))


def read_nodes(path: Path) -> tuple[Ints, Floats]:
    """The ids (points,) and coordinates (points, 3) in a .node file, which RF has from TetGen."""
    with naming(path):
        numbers = Numbers.parse(without_comments(read_text(path)))
        count, dimension, attributes, markers = map(
            numbers.count, ("vertices", "dimensions", "attributes", "markers")
        )
        if dimension != 3:
            raise InputError(f"the mesh is {dimension}D, and vempar needs a 3D mesh")
        table = numbers.table(count, 4 + attributes + markers, "vertices")
        numbers.finish("vertices")
        return whole(table[:, 0], "vertex ids"), table[:, 1:4].copy()
