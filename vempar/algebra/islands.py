"""Parts of the mesh whose level the matrix cannot determine.

An island is a set of cells that conduct far better among themselves than to anything that holds them: copper
in glass, or a body with a feeble Robin condition. Rounding in its own entries outweighs those links, so the
assembled matrix is singular as far as a double can tell. A floating body is the limit with no link at all.

Each is pinned at one vertex, which leaves a well-conditioned matrix. The levels of the islands then get
equations of their own, whose entries are formed without the large terms that cancel.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from vempar.algebra.operator import Block, Operator
from vempar.mesh.topology import incidence
from vempar.runtime.arrays import Bools, Floats, Ints, Ragged
from vempar.space.space import VirtualSpace

# Decades between an island and its links. Below that, each step of iterative refinement gains several digits.
_GAP = 8
_NEVER = 1000  # decades: more than doubles span


@dataclass(frozen=True, eq=False)
class Survey:
    """What holds each part of the mesh in place. Islands may nest; all ranks number them alike.

    Attributes:
        island_pins, body_pins: the one vertex that stands for each island or floating body, if it is here.
        islands: (points, islands) 1 where the vertex is in the island.
        floating: (points,) the vertex's floating body, from 0, or -1.
        floating_count: on all ranks.
    """

    island_pins: Ints
    body_pins: Ints
    islands: sparse.csr_array
    floating: Ints
    floating_count: int


def survey(operator: Operator, fixed: Bools) -> Survey:
    """Add the cells in order of falling conductance, and see which groups stay unheld for long.

    Collective.
    """
    space, (links, strengths, holds) = operator.space, _conductances(operator)
    mesh, topology, comm = space.mesh, space.topology, space.comm
    top = comm.max(float(strengths.max(initial=0)))
    link_decades, hold_decades = _decades_below(top, strengths), _decades_below(top, holds)
    hold_decades[fixed[: len(mesh.points)]] = 0
    point_decades = np.full(len(mesh.points), _NEVER)
    np.minimum.at(point_decades, links.values, np.repeat(link_decades, links.counts))
    point_decades = topology.point_sharing.min(point_decades)
    # A group goes by the lowest key in it, which is that of a vertex of its best conductor.
    stride = comm.max(int(mesh.point_ids.max(initial=0))) + 1
    keys = point_decades * stride + topology.point_names

    present = np.bincount(np.append(link_decades, hold_decades), minlength=_NEVER + 1)[:_NEVER]
    steps = np.flatnonzero(comm.sum(present)).tolist()
    members, labels = [np.zeros((2, 0), np.int64)], np.full(len(keys), -1)
    for step, following in zip(steps, [*steps[1:], _NEVER], strict=True):
        if following >= _GAP:
            through = links.take(np.flatnonzero(link_decades <= step))
            labels = topology.lowest_connected(np.where(hold_decades <= step, -1, keys), through)
            points = np.flatnonzero(
                (labels >= 0) & (point_decades <= step) & (following - labels // stride >= _GAP)
            )
            members.append(np.array([points, labels[points]]))

    points, peaks = np.unique(np.hstack(members), axis=1)
    bodies = _on_any_rank(space, labels[labels >= 0])
    linked = ~np.isin(peaks, bodies)
    names = _on_any_rank(space, peaks[linked])
    entries = np.ones(linked.sum()), (points[linked], np.searchsorted(names, peaks[linked]))
    return Survey(
        np.flatnonzero(np.isin(keys, names)),
        np.flatnonzero(np.isin(keys, bodies)),
        sparse.csr_array(entries, shape=(len(keys), len(names))),
        np.where(labels < 0, -1, np.searchsorted(bodies, labels)),
        len(bodies),
    )


class IslandLevels:
    """The equations Zᵀ A Z of the islands' levels, where Z has each island's indicator. All is collective."""

    def __init__(self, operator: Operator, islands: sparse.csr_array) -> None:
        self._space = operator.space
        self._Z = _indicators(self._space, islands)
        count = islands.shape[1]
        share = sum((self._share(block) for block in operator.blocks), sparse.csr_array((count, count)))
        matrix = sum(self._space.comm.allgather(share), sparse.csr_array((count, count)))
        self._scale = np.abs(matrix.diagonal()) ** -0.5
        scale = sparse.diags_array(self._scale)
        self._factors = linalg.splu((scale @ matrix @ scale).tocsc())

    def solve(self, residual: Floats) -> Floats:
        """(size,) the shifts of the islands that balance a residual (size,) over each of them."""
        totals = self._space.comm.sum((residual * self._space.dofs.owned) @ self._Z)
        return self._Z @ (self._scale * self._factors.solve(self._scale * totals))

    def _share(self, block: Block) -> sparse.csr_array:
        """In each cell, the constant replaces the first basis function.

        It is then all that an inner cell sees.
        """
        (count, size), one = block.dofs.shape, self._space.one[block.dofs]
        K = np.array(np.broadcast_to(block.matrices.dense(), (count, size, size)))
        K[:, 0] = K[:, :, 0] = 0 if block.matrices.of_one is None else block.matrices.of_one
        K[:, 0, 0] = np.sum(K[:, 0] * one, axis=1)
        one[:, 0] = 0
        firsts = sparse.diags_array(one.ravel()) @ self._Z[np.repeat(block.dofs[:, 0], size)]
        Z = self._Z[block.dofs.ravel()] - firsts
        return Z.T @ (sparse.bsr_array((K, np.arange(count), np.arange(count + 1))).tocsr() @ Z)


def _conductances(operator: Operator) -> tuple[Ragged, Floats, Floats]:
    """The vertices of each cell and contact, the conductance of each, and (points,) that to the ground."""
    space = operator.space
    strengths, holds = np.zeros(len(space.mesh.cells)), np.zeros(len(space.mesh.points))
    for block, batch in zip(operator.cells, space.batches, strict=True):
        strengths[batch.cells] = np.abs(block.matrices.diagonal[:, 0])
    for block in operator.blocks:
        if block.matrices.of_one is not None:
            np.add.at(
                holds, block.dofs[:, 0], np.abs(block.matrices.of_one * space.one[block.dofs]).sum(axis=1)
            )
    links = [space.topology.cell_points]
    for block in operator.faces:
        if block.matrices.of_one is None:
            vertices = (block.dofs >= 0) & (block.dofs < len(holds))
            links.append(Ragged.from_counts(vertices.sum(axis=1), block.dofs[vertices]))
            strengths = np.append(strengths, np.abs(block.matrices.diagonal).max(axis=1))
    return links[0] if len(links) == 1 else Ragged.concatenate(links), strengths, holds


def _decades_below(top: float, values: Floats) -> Ints:
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.log10(top) - np.log10(values), nan=_NEVER).clip(0, _NEVER).astype(np.int64)


def _on_any_rank(space: VirtualSpace, labels: Ints) -> Ints:
    if not space.comm.any(len(labels) > 0):
        return labels
    return np.unique(np.concatenate(space.comm.allgather(np.unique(labels))))


def _indicators(space: VirtualSpace, islands: sparse.csr_array) -> sparse.csr_array:
    """(size, islands) the dofs of 1 on each entity whose vertices are all in the island."""
    topology, blocks = space.topology, [islands]
    for rows in Ragged.from_rows(topology.edges), space.mesh.faces, topology.cell_points:
        counts = incidence(rows, islands.shape[0]).astype(float) @ islands
        counts.data = (counts.data == np.repeat(rows.counts, np.diff(counts.indptr))).astype(float)
        blocks.append(counts)
    starts = np.cumsum([0, *(block.shape[0] for block in blocks)])
    entities = space.dofs.repeat([np.arange(*ends) for ends in pairwise(starts)])
    return sparse.diags_array(space.one) @ sparse.vstack(blocks, format="csr")[entities]
