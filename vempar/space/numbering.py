"""Global numbers for things of which several ranks hold copies."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.partition import Communicator, Route
from vempar.runtime.arrays import Bools, Ints


class Numbering:
    """This rank's n things, of which those ``owned`` (n,) are numbered from ``start`` on. All is collective.

    Attributes:
        numbers: (n,) global numbers. Periodic images have the same one, and all but one count as copies.
        start, count, total: the first number that this rank owns, how many it owns, and how many all do.
        own: (count,) where the owned things stand, in the order of their numbers.
        copies: where the others stand.
    """

    def __init__(self, comm: Communicator, numbers: Ints, owned: Bools) -> None:
        count = int(np.count_nonzero(owned))
        self.comm, self.numbers, self.count = comm, numbers, count
        self.start, self.total = comm.exscan(count), comm.sum(count)
        self._ends = np.cumsum(comm.transpose(np.full(comm.size, count)))
        self.own = np.empty(count, np.int64)
        self.own[numbers[owned] - self.start] = np.flatnonzero(owned)
        self.copies = np.flatnonzero(~owned)
        self._to_owners = self.route(numbers[self.copies])
        self._originals = self._to_owners.send(numbers[self.copies]) - self.start

    def route(self, numbers: Ints) -> Route:
        """The way to the owners of these numbers."""
        return Route(self.comm, np.searchsorted(self._ends, numbers, side="right"))

    def collect(self, shares: NDArray[Any]) -> NDArray[Any]:
        """From each rank's shares (n, ...), the totals (count, ...) of the things that this rank owns."""
        totals = shares[self.own]
        np.add.at(totals, self._originals, self._to_owners.send(shares[self.copies]))
        return totals

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """From the owners' values (count, ...), those (n, ...) of all the things that this rank holds."""
        held = np.empty((len(self.numbers), *values.shape[1:]), values.dtype)
        held[self.own] = values
        held[self.copies] = self._to_owners.reply(values[self._originals])
        return held
