"""RF (REGN_FACE): vertices in NAME.node as TetGen has them, and each cell's faces in NAME.ele."""

from __future__ import annotations

from pathlib import Path

from vempar.formats.numbers import whole
from vempar.formats.paths import companion, naming
from vempar.formats.raw import RawMesh, marked, own_faces, renumbered
from vempar.formats.tetgen import read_nodes, read_numbers


def read_rf(path: Path) -> RawMesh:
    ids, points = read_nodes(companion(path, ".node"))
    elements = companion(path, ".ele")
    with naming(elements):
        numbers = read_numbers(elements)
        count, flags = numbers.count("cells"), numbers.count("cell flags")
        start = numbers.position
        face_counts, faces = numbers.nested_lists(count, "cells", labels=1, flags=flags)
        numbers.finish("cells")
        raw = RawMesh(points, renumbered(faces, ids, "vertex"), own_faces(face_counts))
        if flags and count:
            # A cell and each of its faces start with an id and a length, and the cell's flag comes next.
            lengths = 2 + flags + raw.cells.sum(2 + faces.counts)
            raw.regions = marked(whole(numbers.values[start + lengths.cumsum() - lengths + 2], "cell flags"))
        return raw
