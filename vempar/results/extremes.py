"""The least and the greatest value of a function, and where they are."""

from __future__ import annotations

from typing import Any

import numpy as np

from vempar.element.quadrature import lobatto_rule
from vempar.mesh.pieces import select_cells
from vempar.runtime.arrays import Floats, Ints
from vempar.space.function import VirtualFunction
from vempar.space.locate import CellLocator
from vempar.space.space import VirtualSpace

_CELLS_SEARCHED = 12  # on a rank, twice: those with the highest means, and those at the highest node
_RULE, _MOST_DIRECTIONS = 7, 150  # the degree of the rule whose points a search steps towards
_HALVINGS = 12  # of the search's reach, which leaves the value right to seven digits
_ROUNDING = 1e-12  # of u: a polynomial that is no higher than this ties with the nodes


def extremes(u: VirtualFunction) -> dict[str, Any]:
    """``minimum`` and ``maximum``, with their places ``minimum_at`` and ``maximum_at``. Collective.

    The nodes on vertices and edges hold true values of u. Between them there is only each cell's polynomial,
    which overshoots near a singularity. So it counts only where it exceeds all nodes by more than twice what
    it misses its own cell's nodes by.
    """
    found: dict[str, Any] = {}
    for name, sign in ("minimum", -1), ("maximum", 1):
        mine = _highest(u, sign) if len(u.space.mesh.cells) else (-np.inf, [])
        value, place = max(u.space.comm.allgather(mine))
        found |= {name: sign * value + 0.0, f"{name}_at": place}
    return found


def _highest(u: VirtualFunction, sign: int) -> tuple[float, list[float]]:
    """Of sign times u on this rank."""
    space, mesh, means = u.space, u.space.mesh, sign * u.projections.integrals / u.projections.volumes
    cells = np.union1d(_at_highest_node(space, sign * u.dofs), np.argsort(-means)[:_CELLS_SEARCHED])
    dofs, nodes = _nodes(space, cells)
    values = sign * u.dofs[dofs]
    row, column = np.unravel_index(values.argmax(), values.shape)
    value, point, cell = values[row, column], nodes[:, row, column], cells[row]
    if space.degrees.highest > 1:
        misses = np.abs(u.projections.l2.values(cells, nodes) - u.dofs[dofs]).max(axis=1)
        peaks, places = _climb(u, sign, cells, nodes)
        higher = np.flatnonzero(peaks - 2 * misses > value + _ROUNDING * np.abs(values).max())
        if len(higher):  # a step may have left a cell that is not convex
            spots = mesh.positions(cells[higher], places[:, higher, None])[:, :, 0].T
            which, holders, _ = CellLocator(select_cells(mesh, cells[higher]), space.box).find(spots)
            higher = higher[which[holders == which]]
        for best in higher[np.argsort(-peaks[higher])[:1]]:
            value, point, cell = peaks[best], places[:, best], cells[best]
    return float(value), (mesh.positions(np.array([cell]), point[:, None, None]).ravel() + 0.0).tolist()


def _at_highest_node(space: VirtualSpace, dofs: Floats) -> Ints:
    """The cells with the highest nodes, on vertices and on edges, of a function (size,)."""
    topology, (first, last) = space.topology, space.dofs.offsets[1][[0, -1]]
    on_edges, inner = np.full(len(topology.edges), -np.inf), space.degrees.edges > 1
    on_edges[inner] = np.maximum.reduceat(dofs[first:last], space.dofs.offsets[1][:-1][inner] - first)
    tables = (topology.cell_points, dofs), (topology.cell_edges, on_edges)
    highest = np.maximum(
        *(np.maximum.reduceat(values[rows.values], rows.offsets[:-1]) for rows, values in tables)
    )
    return np.argsort(-highest)[:_CELLS_SEARCHED]


def _nodes(space: VirtualSpace, cells: Ints) -> tuple[Ints, Floats]:
    """The dofs (B, n) on the cells' edges and their flat places (3, B, n). Some stand twice."""
    topology, most = space.topology, space.degrees.highest
    edges = topology.cell_edges.values[topology.cell_edges.padded_positions(cells)[0]]
    degrees, ends = space.degrees.edges[edges][:, :, None], topology.edges[edges]
    steps = np.minimum(np.arange(most + 1), degrees)
    table = np.array([np.pad(lobatto_rule(p)[0], (0, most - p)) for p in range(1, most + 1)])
    t, tails, heads = table[degrees - 1, steps], ends[:, :, :1], ends[:, :, 1:]
    dofs = np.select(
        [steps == 0, steps == degrees], [tails, heads], space.dofs.offsets[1][edges, None] + steps - 1
    )
    places = (1 - t) * space.mesh.points.T[:, tails] + t * space.mesh.points.T[:, heads]
    return dofs.reshape(len(cells), -1), places.reshape(3, len(cells), -1)


def _climb(u: VirtualFunction, sign: int, cells: Ints, nodes: Floats) -> tuple[Floats, Floats]:
    """The peaks (B,) of the cells' polynomials and their places (3, B), by ever shorter steps."""
    U, rows = u.projections.l2, np.arange(len(cells))
    places = U.centroid[cells].T[:, :, None]
    surface = u.space.family.rule(cells, places[:, :, 0], _RULE).surface + places
    targets = np.concatenate([nodes, surface], axis=2)
    targets = targets[:, :, np.linspace(0, targets.shape[2] - 1, _MOST_DIRECTIONS).astype(int)]
    for reach in np.repeat(0.5 ** np.arange(_HALVINGS), 2):
        trials = np.concatenate([places, places + reach * (targets - places)], axis=2)
        values = sign * U.values(cells, trials)
        places = trials[:, rows, values.argmax(axis=1), None]
    return values.max(axis=1), places[:, :, 0]
