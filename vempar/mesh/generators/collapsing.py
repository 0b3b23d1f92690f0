"""The unit cube as a flattening octahedron and four non-convex cells around it."""

from __future__ import annotations

from itertools import product

import numpy as np

from vempar.mesh.generators.sides import SIDES
from vempar.mesh.mesh import Mesh
from vempar.mesh.topology import canonical_loops
from vempar.runtime.arrays import Ragged

Point = tuple[float, float, float]


def collapsing_mesh(step: int) -> Mesh:
    """The whole mesh. Cell 0 is the octahedron, whose tips on the x axis are 0.5 / 2**step apart."""
    outer = [_quadrant(0.25 / 2**step, y, z) for y, z in product((-1, 1), repeat=2)]
    cells = [[loop[::-1] for cell in outer for loop in cell if len(loop) == 3], *outer]
    corners = sorted({corner for cell in cells for loop in cell for corner in loop})
    loops, signs = canonical_loops(
        Ragged.from_rows([[corners.index(corner) for corner in loop] for cell in cells for loop in cell])
    )
    listed = [tuple(loops[row]) for row in range(len(loops))]
    distinct = sorted(set(listed))
    points, faces = 0.5 + np.array(corners), Ragged.from_rows(distinct)
    return Mesh(
        points=points,
        faces=faces,
        cells=Ragged.from_counts(
            np.array([len(cell) for cell in cells]), np.array([distinct.index(loop) for loop in listed])
        ),
        signs=signs,
        point_ids=np.arange(len(points)),
        cell_ids=np.arange(len(cells)),
        boundaries={
            name: np.flatnonzero(faces.sum(abs(points[faces.values, side // 2] - side % 2)) == 0)
            for side, name in enumerate(SIDES)
        },
    )


def _quadrant(tip: float, y_sign: int, z_sign: int) -> list[list[Point]]:
    """The outward loops of one outer cell, about the centre of the cube."""
    x, y, z = 0.5, 0.5 * y_sign, 0.5 * z_sign
    a, b, on_y, on_z = (-tip, 0, 0), (tip, 0, 0), (0, y / 2, 0), (0, 0, z / 2)
    loops: list[list[Point]] = [
        [(-x, 0, 0), (-x, 0, z), (-x, y, z), (-x, y, 0)],
        [(x, 0, 0), (x, y, 0), (x, y, z), (x, 0, z)],
        [(-x, y, 0), (-x, y, z), (x, y, z), (x, y, 0)],
        [(-x, 0, z), (x, 0, z), (x, y, z), (-x, y, z)],
        [(-x, 0, 0), (-x, y, 0), (x, y, 0), (x, 0, 0), b, on_y, a],
        [(-x, 0, 0), a, on_z, b, (x, 0, 0), (x, 0, z), (-x, 0, z)],
        [a, on_y, on_z],
        [b, on_z, on_y],
    ]
    return [loop[:: y_sign * z_sign] for loop in loops]
