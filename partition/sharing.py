"""Agree on things that several ranks hold, each known by a key of integers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.partition.communicators import Communicator
from vempar.partition.keys import group_rows, hash_rows, scramble
from vempar.partition.route import Route


class Sharing:
    """Who owns each key, and reductions over a key's holders. Collective, as are its methods.

    Holders find each other at a rank chosen from the key's hash. After that, only the values of shared
    keys travel: to the owner and back, so that all holders get the very same result.

    Args:
        keys: (n, k) integers, with the same k on all ranks.
        repeated: whether a row may stand twice on a rank. Each then counts as a holder.

    Attributes:
        owned: (n,) whether this rank is the key's one owner. Each holder is as likely as any other.
    """

    def __init__(self, comm: Communicator, keys: NDArray[Any], repeated: bool = False) -> None:
        keys = np.asarray(keys, np.int64)
        keys = keys[:, None] if keys.ndim == 1 else keys
        rows = _possibly_shared(comm, keys) if repeated or comm.size > 1 else np.zeros(0, np.int64)
        owners, rows_there = _elect_owners(comm, keys[rows], rows).T
        elsewhere = (owners != comm.rank) | (rows_there != rows)
        self._copies = rows[elsewhere]
        self._to_owners = Route(comm, owners[elsewhere])
        self._originals = self._to_owners.send(rows_there[elsewhere])
        self.owned = np.ones(len(keys), bool)
        self.owned[self._copies] = False

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        """From this rank's values (n, ...), the sum (n, ...) over all holders."""
        return self._reduce(np.add, values)

    def max(self, values: NDArray[Any]) -> NDArray[Any]:
        return self._reduce(np.maximum, values)

    def min(self, values: NDArray[Any]) -> NDArray[Any]:
        return self._reduce(np.minimum, values)

    def from_owner(self, values: NDArray[Any]) -> NDArray[Any]:
        """A copy of (n, ...) in which every key has its owner's value."""
        return self._update_copies(np.array(values))

    def _reduce(self, operation: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        result = np.array(values)
        operation.at(result, self._originals, self._to_owners.send(result[self._copies]))
        return self._update_copies(result)

    def _update_copies(self, values: NDArray[Any]) -> NDArray[Any]:
        values[self._copies] = self._to_owners.reply(values[self._originals])
        return values


def _possibly_shared(comm: Communicator, keys: NDArray[Any]) -> NDArray[np.int64]:
    """The rows whose hash occurs twice. Most keys are private, and this spares sending them whole."""
    hashes = hash_rows(keys)
    route = Route(comm, hashes % np.uint64(comm.size))
    _, groups, counts = np.unique(route.send(hashes), return_inverse=True, return_counts=True)
    return np.flatnonzero(route.reply(counts[groups] > 1))


def _elect_owners(comm: Communicator, keys: NDArray[Any], rows: NDArray[Any]) -> NDArray[np.int64]:
    """For keys (n, k) that stand in these rows (n,), the owner's rank and its row there, (n, 2)."""
    route = Route(comm, hash_rows(keys) % np.uint64(comm.size))
    received = route.send(keys)
    holders = np.column_stack([route.sources(), route.send(rows)])
    first, groups = group_rows(received)
    counts = np.bincount(groups)
    lots = (scramble(hash_rows(received[first])) % counts.astype(np.uint64)).astype(np.int64)
    winners = np.argsort(groups, kind="stable")[np.cumsum(counts) - counts + lots]
    return route.reply(holders[winners[groups]])
