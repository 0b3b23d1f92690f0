"""Cut the unit cube into equal boxes, and send each box the seeds in and around it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vempar.mesh.generators.seeds import Seeds, join_seeds
from vempar.partition import Communicator
from vempar.runtime.arrays import Bools, Floats

_MOST_SEEDS = 16_000  # bounds Qhull's memory
_FEWEST_SEEDS = 100  # a smaller block would be all halo


class Block(NamedTuple):
    """A box from `low` (3,) up to but without `high` (3,), and the seeds near it by ascending id."""

    low: Floats
    high: Floats
    seeds: Seeds

    def inside(self) -> Bools:
        return np.all((self.low <= self.seeds.points) & (self.seeds.points < self.high), axis=1)


def gather_blocks(seeds: Seeds, count: int, halo: float, comm: Communicator) -> dict[int, Block]:
    """This rank's blocks by number, with those of all `count` seeds that are within `halo`. Collective."""
    ranks = min(comm.size, max(count // _FEWEST_SEEDS, 1))
    per_rank = -(-count // (ranks * _MOST_SEEDS))
    parcels: dict[int, dict[int, Block]] = defaultdict(dict)
    for number, block in _split(Block(np.zeros(3), np.ones(3), seeds), range(ranks * per_rank), halo):
        parcels[number // per_rank][number] = block
    parts: dict[int, list[Block]] = defaultdict(list)
    for parcel in comm.deliver(parcels):
        for number, block in parcel.items():
            parts[number].append(block)
    return {number: _joined(parts[number]) for number in sorted(parts)}


def _split(block: Block, numbers: range, halo: float) -> Iterator[tuple[int, Block]]:
    """Halve the longest side until there is a box for each number, leaving out those with no seeds."""
    low, high, seeds = block
    if len(seeds.ids) == 0:
        return
    if len(numbers) == 1:
        yield numbers[0], block
        return
    axis, lower = 2 - np.argmax((high - low)[::-1]), len(numbers) // 2
    cut = low[axis] + (high - low)[axis] * lower / len(numbers)
    on_axis, coordinates = np.arange(3) == axis, seeds.points[:, axis]
    below, above = np.flatnonzero(coordinates < cut + halo), np.flatnonzero(coordinates >= cut - halo)
    yield from _split(Block(low, np.where(on_axis, cut, high), seeds.take(below)), numbers[:lower], halo)
    yield from _split(Block(np.where(on_axis, cut, low), high, seeds.take(above)), numbers[lower:], halo)


def _joined(parts: list[Block]) -> Block:
    seeds = join_seeds([part.seeds for part in parts])
    return parts[0]._replace(seeds=seeds.take(np.argsort(seeds.ids)))
