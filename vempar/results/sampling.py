"""Sample a high-order solution on small tetrahedra inside its cells."""

from __future__ import annotations

from itertools import permutations

import numpy as np

from vempar.formats.grid import Arrays, Grid
from vempar.mesh.metric import metric_at
from vempar.mesh.tetrahedra import fill_cells
from vempar.partition import Communicator
from vempar.partition.keys import scramble
from vempar.runtime.arrays import Ints, Ragged
from vempar.space.function import VirtualFunction

_POINTS_PER_BATCH = 2**15  # whose monomials then stay in the cache


def sampled_grid(u: VirtualFunction, samples: int, cell_data: Arrays) -> Grid:
    """This rank's cells as tetrahedra whose edges are cut into ``samples``. Each carries its cell's data.

    Cells share no points, since their polynomials differ where they meet. Points and gradients are
    those of the true shapes.
    """
    corners, tetrahedra, cells = fill_cells(u.space.mesh)
    weights, pattern = _lattice(samples)
    # A point is known by its cell and by its weights on the corners, whichever tetrahedron it came from.
    codes = scramble(tetrahedra + len(corners) * cells[:, None]) @ weights.astype(np.uint64)
    _, first, numbers = np.unique(codes, return_index=True, return_inverse=True)
    order = np.argsort(first)
    first, numbers = first[order], np.argsort(order)[numbers].reshape(codes.shape)

    fields = np.empty((7, *codes.shape))
    points, values, gradients = fields[:3], fields[3], fields[4:]
    step = max(1, _POINTS_PER_BATCH // weights.shape[1])
    for start in range(0, len(cells), step):
        batch = slice(start, start + step)
        points[:, batch] = corners.T[:, tetrahedra[batch]] @ (weights / samples)
        values[batch] = u.projections.l2.values(cells[batch], points[:, batch])
        gradients[:, batch] = u.projections.energy.gradients(cells[batch], points[:, batch])
        if (maps := u.space.mesh.maps) is not None:
            gradients[:, batch] = metric_at(maps, cells[batch], points[:, batch]).gradients(
                gradients[:, batch]
            )
            points[:, batch] = maps.positions(cells[batch], points[:, batch])
    fields = fields.reshape(7, -1)[:, first].T
    owners = np.repeat(cells, len(pattern))
    return Grid(
        fields[:, :3],
        Ragged.from_rows(numbers[:, pattern].reshape(-1, 4)),
        point_data={"solution": fields[:, 3], "gradient": fields[:, 4:]},
        cell_data={name: array[owners] for name, array in cell_data.items()},
    )


def gather_samples(grid: Grid, comm: Communicator) -> Grid:
    """On rank 0, all ranks' tetrahedra in the order of their cell array "cell". Collective."""
    grids = comm.deliver({0: grid}) or [grid]  # A gather cannot carry more than 2 GiB.
    firsts = np.cumsum([0, *(len(part.points) for part in grids)])
    corners = np.concatenate([part.cells.values + first for part, first in zip(grids, firsts, strict=False)])
    order = np.argsort(np.concatenate([part.cell_data["cell"] for part in grids]), kind="stable")
    return Grid(
        np.concatenate([part.points for part in grids]),
        Ragged.from_rows(corners.reshape(-1, 4)[order]),
        point_data={key: np.concatenate([part.point_data[key] for part in grids]) for key in grid.point_data},
        cell_data={
            key: np.concatenate([part.cell_data[key] for part in grids])[order] for key in grid.cell_data
        },
    )


def _lattice(n: int) -> tuple[Ints, Ints]:
    """Freudenthal's division: whole weights (4, points) that add up to n, and n^3 right-handed tetrahedra.

    The tetrahedron is n >= i >= j >= k >= 0, and each small one is a path along three edges of a unit cube.
    """
    steps = np.eye(3, dtype=np.int64)[list(permutations(range(3)))]
    paths = np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0), (0, 0)])
    odd = np.linalg.det(steps) < 0
    paths[odd] = paths[odd][:, [1, 0, 2, 3]]
    paths = (np.indices((n, n, n)).reshape(3, -1).T[:, None, None] + paths).reshape(-1, 4, 3)
    paths = paths[(np.diff(paths, axis=2) <= 0).all(axis=(1, 2))]
    points, pattern = np.unique(paths.reshape(-1, 3), axis=0, return_inverse=True)
    return -np.diff(points, axis=1, prepend=n, append=0).T, pattern.reshape(-1, 4)
