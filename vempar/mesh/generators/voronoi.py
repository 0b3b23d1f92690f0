"""Voronoi meshes of the unit cube, built block by block on all ranks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from vempar.mesh.generators.blocks import gather_blocks
from vempar.mesh.generators.diagram import Degenerate, Diagram, HaloTooThin, clipped_diagram
from vempar.mesh.generators.seeds import Seeds, join_seeds, shaken
from vempar.mesh.generators.sides import SIDES
from vempar.mesh.mesh import Mesh
from vempar.mesh.pieces import empty_mesh, join_pieces
from vempar.mesh.topology import canonical_loops
from vempar.partition import Communicator, Sharing
from vempar.partition.keys import group_rows
from vempar.runtime.arrays import Floats, Ints, Ragged
from vempar.runtime.errors import VemparError

T = TypeVar("T")

# Overshooting the centroid makes each of Lloyd's steps do the work of about two.
_LLOYD_STEPS = (1.0, *[1.8] * 14, 1.0)
# These are in units of the seeds' spacing.
_FIRST_HALO = 3.3
_HALO_MARGIN = 0.3  # so that the next relaxation seldom outgrows the halo
_SHAKE = 1e-3  # enough to part seeds that lie on one sphere
_ATTEMPTS = 10  # a count, far more than any mesh has needed
_IDS_PER_SEED = 256  # a cell has 27 corners on average


def voronoi_mesh(seeds: Seeds, comm: Communicator, *, relax: bool = False) -> Mesh:
    """The cells of seeds with ids from 0, on any ranks, after Lloyd's relaxation if asked. Collective."""
    tessellator = _Tessellator(comm.sum(len(seeds.ids)), comm)
    if relax:
        for factor in _LLOYD_STEPS:
            seeds = tessellator.lloyd_step(seeds, factor)
        # A few seeds relax into a lattice, whose cells would have edges close to zero in length.
        seeds = tessellator.shake(seeds)
    return tessellator.mesh(seeds)


class _Cells(NamedTuple):
    """A block's cells, in which the points whose lowest seed is in another block have no id yet.

    Attributes:
        seam: the points that other blocks have too.
        seam_sites: (seam, 4) their sites: seeds' global ids, or negative for the sides.
        seam_counts: (seam,) how many of those sites are this block's seeds.
    """

    mesh: Mesh
    seam: Ints
    seam_sites: Ints
    seam_counts: Ints


class _Tessellator:
    """Runs over all blocks' diagrams, widening the halo or shaking the seeds until they are sound."""

    def __init__(self, count: int, comm: Communicator) -> None:
        self._count, self._comm = count, comm
        self._spacing = count ** (-1 / 3)
        self._halo = _FIRST_HALO * self._spacing
        self._shakes = 0

    def shake(self, seeds: Seeds) -> Seeds:
        self._shakes += 1
        return shaken(seeds, _SHAKE * self._spacing, stream=2**63 + self._shakes)

    def lloyd_step(self, seeds: Seeds, factor: float) -> Seeds:
        def move(diagram: Diagram) -> Seeds:
            ids, points = diagram.block.seeds.take(np.flatnonzero(diagram.inside))
            centroids = diagram.centroids(self._spacing)
            return Seeds(ids, _short_of_sides(points + factor * (centroids - points), centroids))

        return self._persist(seeds, lambda tried: join_seeds(self._map(move, tried)))

    def mesh(self, seeds: Seeds) -> Mesh:
        blocks = self._persist(seeds, lambda tried: _sew(self._map(_block_cells, tried), self._comm))
        pieces = [_in_standard_order(blocks.pop(0)) for _ in range(len(blocks))]
        return replace(join_pieces(pieces or [empty_mesh(SIDES)]), comm=self._comm)

    def _persist(self, seeds: Seeds, attempt: Callable[[Seeds], T]) -> T:
        for _ in range(_ATTEMPTS):
            try:
                return attempt(seeds)
            except Degenerate:
                seeds = self.shake(seeds)
        raise VemparError(
            "the Voronoi diagram stays degenerate however its seeds are shaken: try another seed"
        )

    def _map(self, function: Callable[[Diagram], T], seeds: Seeds) -> list[T]:
        """The function of each of this rank's diagrams. Raises Degenerate on all ranks or none."""
        results: dict[int, T] = {}
        halo, reach, unfinished = self._halo, 0.0, True
        while unfinished:
            blocks = gather_blocks(seeds, self._count, halo, self._comm)
            unfinished = False
            with self._comm.agree():
                for number, block in blocks.items():
                    if number in results or not block.inside().any():
                        continue
                    try:
                        diagram = clipped_diagram(block, halo, self._spacing)
                    except HaloTooThin:
                        unfinished = True
                    else:
                        results[number], reach = function(diagram), max(reach, diagram.reach)
            unfinished = self._comm.any(unfinished)
            halo *= 1.4
        self._halo = self._comm.max(reach) + _HALO_MARGIN * self._spacing
        return [results[number] for number in sorted(results)]


def _short_of_sides(points: Floats, centroids: Floats) -> Floats:
    """An overshoot goes at most halfway from the centroid to a side of the cube."""
    return np.clip(points, centroids / 2, (1 + centroids) / 2)


def _block_cells(diagram: Diagram) -> _Cells:
    inside, sites, face_sites = diagram.inside, diagram.corner_sites, diagram.face_sites
    seed_ids = diagram.block.seeds.ids
    seed_count = len(seed_ids)

    uses = np.flatnonzero(inside[face_sites.ravel()])
    uses = uses[np.argsort(face_sites.ravel()[uses], kind="stable")]
    face_counts = np.bincount(face_sites.ravel(), minlength=len(inside))[inside]
    mesh = Mesh(
        points=diagram.corners,
        faces=diagram.faces,
        cells=Ragged.from_counts(face_counts, uses // 2),
        signs=(1 - 2 * (uses % 2)).astype(np.int8),
        point_ids=np.where(inside[sites[:, 0]], seed_ids[sites[:, 0]] * _IDS_PER_SEED + _places(sites), -1),
        cell_ids=seed_ids[inside[:seed_count]],
        boundaries={
            name: np.flatnonzero(face_sites[:, 1] == seed_count + side) for side, name in enumerate(SIDES)
        },
    )
    counts = np.count_nonzero(inside[sites], axis=1)
    seam = np.flatnonzero(counts < np.count_nonzero(sites < seed_count, axis=1))
    return _Cells(mesh, seam, np.append(seed_ids, np.arange(-6, 0))[sites[seam]], counts[seam])


def _places(sites: Ints) -> Ints:
    """Each corner's place, in lexical order, among the corners (n, 4) that have the same lowest site."""
    base = sites.max() + 1
    order = np.lexsort([sites[:, 2] * base + sites[:, 3], sites[:, 0] * base + sites[:, 1]])
    counts = np.bincount(sites[:, 0])
    places = np.empty(len(sites), np.int64)
    places[order] = np.arange(len(sites))
    return places - (np.cumsum(counts) - counts)[sites[:, 0]]


def _sew(blocks: list[_Cells], comm: Communicator) -> list[Mesh]:
    """Fill in the ids on the seams, and check that each of a corner's seeds has found it. Collective."""
    none = np.zeros(0, np.int64)
    sites = np.concatenate([none.reshape(0, 4), *(block.seam_sites for block in blocks)])
    counts = np.concatenate([none, *(block.seam_counts for block in blocks)])
    known = np.concatenate([none, *(block.mesh.point_ids[block.seam] for block in blocks)])
    first, groups = group_rows(sites)
    sharing = Sharing(comm, sites[first])
    found = sharing.sum(np.bincount(groups, counts).astype(np.int64))
    if comm.any(np.any(found != np.count_nonzero(sites[first] >= 0, axis=1))):
        raise Degenerate
    ids = np.full(len(first), -1)
    np.maximum.at(ids, groups, known)
    ids = sharing.max(ids)[groups]
    for block in blocks:
        block.mesh.point_ids[block.seam], ids = np.split(ids, [len(block.seam)])
    return [block.mesh for block in blocks]


def _in_standard_order(mesh: Mesh) -> Mesh:
    """Sort the points by id, and turn the loops to suit."""
    order = np.argsort(mesh.point_ids)
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    faces, flips = canonical_loops(mesh.faces.with_values(places[mesh.faces.values]))
    signs = mesh.signs * flips[mesh.cells.values]
    return replace(mesh, points=mesh.points[order], faces=faces, signs=signs, point_ids=mesh.point_ids[order])
