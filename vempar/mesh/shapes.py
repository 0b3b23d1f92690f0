"""Ordinary cells as lists of faces. Corners are in VTK's order, and names are meshio's where it has one."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from vempar.runtime.arrays import Ints, Ragged


def _prism(sides: int) -> list[list[int]]:
    ring = list(range(sides))
    walls = [[i, (i + 1) % sides, (i + 1) % sides + sides, i + sides] for i in ring]
    return [ring[::-1], [i + sides for i in ring], *walls]


SHAPES: dict[str, list[list[int]]] = {
    "tetra": [[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]],
    "pyramid": [[3, 2, 1, 0], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    "wedge": _prism(3),
    "hexahedron": _prism(4),
    "voxel": [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [1, 3, 7, 5], [3, 2, 6, 7], [2, 0, 4, 6]],
    "penta_prism": _prism(5),
    "hexa_prism": _prism(6),
}


def corner_count(shape: str) -> int:
    return max(map(max, SHAPES[shape])) + 1


def shape_faces(shape: str, nodes: Ints) -> tuple[Ragged, Ragged]:
    """The faces and cells that ``build_mesh`` takes, for cells of one shape.

    ``nodes`` is (cells, corners or more): the further nodes of higher-order cells are ignored.
    """
    template = Ragged.from_rows(SHAPES[shape])
    loops = nodes[:, template.values].astype(np.int64).ravel()
    faces = Ragged.from_counts(np.tile(template.counts, len(nodes)), loops)
    return faces, Ragged.from_counts(np.full(len(nodes), len(template)), np.arange(len(faces)))


def join_blocks(blocks: Iterable[tuple[Ragged, Ragged]], places: Ints | None = None) -> tuple[Ragged, Ragged]:
    """One list of faces and cells from several (faces, cells) over the same points.

    ``places`` gives the position in the result of each cell, block after block.
    """
    all_faces, all_cells, first_face = [], [], 0
    for faces, cells in blocks:
        all_faces.append(faces)
        all_cells.append(cells.with_values(cells.values + first_face))
        first_face += len(faces)
    cells = Ragged.concatenate(all_cells)
    return Ragged.concatenate(all_faces), cells if places is None else cells.take(np.argsort(places))
