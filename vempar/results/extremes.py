"""The least and the greatest value of a function, and where they are."""

from __future__ import annotations

from typing import Any

import numpy as np

from vempar.element.quadrature import lobatto_rule
from vempar.runtime.arrays import Floats, Ints
from vempar.space.function import VirtualFunction

_CELLS_SEARCHED = 12  # on a rank: those with the highest means, and those at the highest node
_DIRECTIONS = 9  # the degree of the rule whose points give the directions of search
_ROUNDING = 1e-12  # of u: a polynomial that is no higher than this ties with the nodes
_HALVINGS = 12  # of the search's reach, which leaves the value right to seven digits


def extremes(u: VirtualFunction) -> dict[str, Any]:
    """``minimum`` and ``maximum``, with their places ``minimum_at`` and ``maximum_at``. Collective.

    The nodes on vertices and edges hold true values of u. Between them there is only each cell's polynomial,
    which overshoots near a singularity. So it counts only where it exceeds the nodes by more than twice what
    it misses its own cell's vertices by.
    """
    found: dict[str, Any] = {}
    for name, sign in ("minimum", -1), ("maximum", 1):
        mine = _highest(u, sign) if len(u.space.mesh.cells) else (-np.inf, [])
        value, place = max(u.space.comm.allgather(mine))
        found |= {name: sign * value + 0.0, f"{name}_at": place}
    return found


def _highest(u: VirtualFunction, sign: int) -> tuple[float, list[float]]:
    """Of sign times u on this rank."""
    space, mesh, U = u.space, u.space.mesh, u.projections.l2
    value, point, near = _highest_node(u, sign)
    cell, means = near[0], sign * u.projections.integrals / u.projections.volumes
    if space.degrees.highest > 1:
        cells = np.union1d(near[:_CELLS_SEARCHED], np.argsort(-means)[:_CELLS_SEARCHED])
        positions, _ = space.topology.cell_points.padded_positions(cells)
        vertices = space.topology.cell_points.values[positions]
        corners = mesh.points[vertices].transpose(2, 0, 1)
        misses = 2 * np.abs(U.values(cells, corners) - u.dofs[vertices]).max(axis=1)
        size = np.abs(u.dofs[vertices]).max()
        peaks, places = _climb(u, sign, cells, corners)
        higher = np.flatnonzero(peaks - misses > value + _ROUNDING * size)
        if len(higher):  # a step may have left a cell that is not convex
            spots = mesh.positions(cells[higher], places[:, higher, None])[:, :, 0].T
            which, holders, _ = space.locator.find(spots)
            higher = higher[which[holders == cells[higher[which]]]]
        for best in higher[np.argsort(-peaks[higher])[:1]]:
            value, point, cell = peaks[best], places[:, best], cells[best]
    return float(value), (mesh.positions(np.array([cell]), point[:, None, None]).ravel() + 0.0).tolist()


def _highest_node(u: VirtualFunction, sign: int) -> tuple[float, Floats, Ints]:
    """Its value, its flat place (3,), and this rank's cells that have it."""
    space, topology = u.space, u.space.topology
    values = sign * u.dofs[: space.dofs.offsets[2][0]]
    if len(space.mesh.twins):  # the far side of a contact may have no cell here
        tables = topology.cell_points, topology.cell_edges
        used = [
            np.bincount(rows.values, minlength=len(at) - 1) > 0
            for rows, at in zip(tables, space.dofs.offsets, strict=False)
        ]
        values[~np.append(used[0], np.repeat(used[1], space.degrees.edges - 1))] = -np.inf
    node = int(values.argmax())
    if node < len(space.mesh.points):
        entity, rows, point = node, topology.cell_points, space.mesh.points[node]
    else:
        entity, rows = (
            int(np.searchsorted(space.dofs.offsets[1], node, side="right")) - 1,
            topology.cell_edges,
        )
        t = lobatto_rule(int(space.degrees.edges[entity]))[0][1 + node - space.dofs.offsets[1][entity]]
        point = np.array([1 - t, t]) @ space.mesh.points[topology.edges[entity]]
    return (
        values[node],
        point,
        np.searchsorted(rows.offsets, np.flatnonzero(rows.values == entity), side="right") - 1,
    )


def _climb(u: VirtualFunction, sign: int, cells: Ints, corners: Floats) -> tuple[Floats, Floats]:
    """The peaks (B,) of the cells' polynomials and their places (3, B), by ever shorter steps."""
    U, rows = u.projections.l2, np.arange(len(cells))
    centroids = U.centroid[cells].T
    surface = u.space.family.rule(cells, centroids, _DIRECTIONS).surface + centroids[:, :, None]
    targets, places = np.concatenate([corners, surface], axis=2), centroids[:, :, None]
    for reach in np.repeat(0.5 ** np.arange(_HALVINGS), 2):
        trials = np.concatenate([places, places + reach * (targets - places)], axis=2)
        values = sign * U.values(cells, trials)
        places = trials[:, rows, values.argmax(axis=1), None]
    return values.max(axis=1), places[:, :, 0]
