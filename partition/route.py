"""Send rows to the ranks that they are meant for, and bring answers back."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.partition.communicators import Communicator


class Route:
    """A reusable plan that takes row i to rank ``destinations[i]``. Collective, as are its methods.

    Rows arrive sorted by the sender's rank, and from each sender in the order in which it holds them.
    """

    def __init__(self, comm: Communicator, destinations: NDArray[Any]) -> None:
        self._comm = comm
        # NumPy sorts 16-bit integers in linear time.
        narrow = np.asarray(destinations).astype(np.min_scalar_type(comm.size))
        self._order = np.argsort(narrow, kind="stable")
        self._sent = np.bincount(narrow, minlength=comm.size)
        self._received = comm.transpose(self._sent)

    def sources(self) -> NDArray[np.int64]:
        """The rank (received,) that each row comes from. Not collective."""
        return np.repeat(np.arange(self._comm.size), self._received)

    def send(self, rows: NDArray[Any]) -> NDArray[Any]:
        """From (n, ...) to (received, ...)."""
        return self._comm.exchange(rows[self._order], self._sent, self._received)

    def reply(self, answers: NDArray[Any]) -> NDArray[Any]:
        """From one answer (received, ...) for each row that came, the answers (n, ...) to this rank's."""
        returned = self._comm.exchange(answers, self._received, self._sent)
        result = np.empty_like(returned)
        result[self._order] = returned
        return result
