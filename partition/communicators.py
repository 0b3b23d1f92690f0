"""The few collective operations that are needed, for one process and for MPI."""

from __future__ import annotations

import math
import pickle
import sys
import traceback
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from vempar.partition.scalars import reduce_scalar

T = TypeVar("T")

_PACKET_BYTES = 256  # counting in these lets 32-bit counts reach 500 GB


class Communicator(ABC):
    """A group of ranks. Every method is collective.

    Attributes:
        mpi: the mpi4py communicator, or None without MPI.
        bytes_sent: array data that this rank has sent to others through `exchange`.
    """

    rank: int = 0
    size: int = 1
    mpi: Any = None
    bytes_sent: int = 0

    @abstractmethod
    def allgather(self, value: T) -> list[T]:
        """Every rank's value, on all ranks."""

    @abstractmethod
    def gather(self, value: T) -> list[T]:
        """Every rank's value on rank 0, and an empty list on the others."""

    @abstractmethod
    def broadcast(self, value: Any, root: int = 0) -> Any:
        """The root's value, on all ranks."""

    @abstractmethod
    def exscan(self, count: int) -> int:
        """The sum over the lower ranks."""

    @abstractmethod
    def transpose(self, counts: NDArray[np.int64]) -> NDArray[np.int64]:
        """From one number (size,) for each rank, the number (size,) that each rank has for this one."""

    @abstractmethod
    def exchange(self, rows: NDArray[Any], sent: NDArray[Any], received: NDArray[Any]) -> NDArray[Any]:
        """Send the next ``sent[r]`` rows to rank r, and return the ``received[r]`` from each, by rank.

        The type and the shape of a row must be the same on all ranks, even on those with no rows.
        """

    @abstractmethod
    def split(self, colour: int) -> AbstractContextManager[Communicator]:
        """The ranks that give the same colour, in their order here, for the length of a `with` block."""

    @abstractmethod
    def sum_on_host(self, value: Any) -> Any:
        """As `sum`, over those ranks that share this one's memory."""

    @abstractmethod
    def _reduce(self, value: Any, operation: str) -> Any: ...

    def sum(self, value: Any) -> Any:
        """Of a scalar, or entry by entry of an array that has one shape and type on all ranks.

        Scalars may differ in type between ranks. Their integers stay exact, and a NaN is never dropped.
        """
        return self._reduce(value, "SUM")

    def max(self, value: Any) -> Any:
        return self._reduce(value, "MAX")

    def min(self, value: Any) -> Any:
        return self._reduce(value, "MIN")

    def any(self, flag: Any) -> bool:
        return bool(self.max(bool(flag)))

    def deliver(self, parcels: dict[int, T]) -> list[T]:
        """Send ``parcels[r]`` to rank r, emptying the dict to save memory. Returns what came, by rank."""
        kept = {self.rank: parcels.pop(self.rank)} if self.rank in parcels else {}
        packed, sent = bytearray(), np.zeros(self.size, np.int64)
        for rank in sorted(parcels):
            start = len(packed)
            packed += pickle.dumps(parcels.pop(rank), pickle.HIGHEST_PROTOCOL)
            packed += bytes(-len(packed) % _PACKET_BYTES)
            sent[rank] = (len(packed) - start) // _PACKET_BYTES
        received = self.transpose(sent)
        packets = self.exchange(np.frombuffer(packed, np.uint8).reshape(-1, _PACKET_BYTES), sent, received)
        del packed
        senders = np.flatnonzero(received)
        pieces = np.split(packets, np.cumsum(received[senders]))[:-1]
        came = {int(rank): pickle.loads(data.data) for rank, data in zip(senders, pieces, strict=True)} | kept
        return [came[rank] for rank in sorted(came)]

    @contextmanager
    def agree(self) -> Iterator[None]:
        """Run rank-local code. If it raises on any rank, raise the lowest such rank's exception on all."""
        failure = None
        try:
            yield
        except Exception as error:
            failure = error
        first = int(self.min(np.array([self.size if failure is None else self.rank]))[0])
        if first == self.size:
            return
        if failure is not None and first == self.rank:
            self.broadcast(_portable(failure, first), first)
            raise failure
        raise self.broadcast(None, first)


def _portable(error: Exception, rank: int) -> Exception:
    """A copy that survives pickling and remembers where it was raised."""
    copy: Exception = RuntimeError(f"{type(error).__name__}: {error}")
    # Pickle would import the error's module, and `handover` takes an import of PETSc for a collective start.
    if type(error).__module__ in sys.modules:
        with suppress(Exception):
            copy = pickle.loads(pickle.dumps(error))
    copy.add_note(f"Raised on rank {rank}:\n{''.join(traceback.format_tb(error.__traceback__)).rstrip()}")
    return copy


class SerialCommunicator(Communicator):
    """One process, with no MPI."""

    def allgather(self, value: T) -> list[T]:
        return [value]

    def gather(self, value: T) -> list[T]:
        return [value]

    def broadcast(self, value: Any, root: int = 0) -> Any:
        return value

    def exscan(self, count: int) -> int:
        return 0

    def transpose(self, counts: NDArray[np.int64]) -> NDArray[np.int64]:
        return counts

    def exchange(self, rows: NDArray[Any], sent: NDArray[Any], received: NDArray[Any]) -> NDArray[Any]:
        return rows

    def split(self, colour: int) -> AbstractContextManager[Communicator]:
        return nullcontext(self)

    def sum_on_host(self, value: Any) -> Any:
        return self.sum(value)

    def _reduce(self, value: Any, operation: str) -> Any:
        return np.array(value) if np.ndim(value) else np.asarray(value).item()


class MpiCommunicator(Communicator):
    """The ranks of an mpi4py communicator, which stays the caller's to free."""

    def __init__(self, mpi: Any) -> None:
        self.mpi = mpi
        self.rank = mpi.Get_rank()
        self.size = mpi.Get_size()

    def allgather(self, value: T) -> list[T]:
        return self.mpi.allgather(value)

    def gather(self, value: T) -> list[T]:
        return self.mpi.gather(value) or []

    def broadcast(self, value: Any, root: int = 0) -> Any:
        return self.mpi.bcast(value, root)

    def exscan(self, count: int) -> int:
        below = np.zeros(1, np.int64)
        self.mpi.Exscan(np.array([count], np.int64), below)
        return int(below[0]) if self.rank else 0  # MPI leaves rank 0's undefined

    def transpose(self, counts: NDArray[np.int64]) -> NDArray[np.int64]:
        received = np.empty(self.size, np.int64)
        self.mpi.Alltoall(np.ascontiguousarray(counts, np.int64), received)
        return received

    def exchange(self, rows: NDArray[Any], sent: NDArray[Any], received: NDArray[Any]) -> NDArray[Any]:
        from mpi4py import MPI

        result = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
        row_bytes = rows.itemsize * math.prod(rows.shape[1:])
        if row_bytes == 0:
            return result
        # Counting rows, not bytes, keeps messages above 2 GB within MPI's 32-bit counts.
        row = MPI.BYTE.Create_contiguous(row_bytes).Commit()
        self.mpi.Alltoallv([_bytes(rows), sent, row], [_bytes(result), received, row])
        row.Free()
        self.bytes_sent += int(sent.sum() - sent[self.rank]) * row_bytes
        return result

    @contextmanager
    def split(self, colour: int) -> Iterator[Communicator]:
        part = MpiCommunicator(self.mpi.Split(colour, self.rank))
        yield part
        self.bytes_sent += part.bytes_sent
        part.mpi.Free()  # not after an exception, which the other ranks may not have met

    def sum_on_host(self, value: Any) -> Any:
        from mpi4py import MPI

        host = self.mpi.Split_type(MPI.COMM_TYPE_SHARED)
        total = MpiCommunicator(host).sum(value)
        host.Free()
        return total

    def _reduce(self, value: Any, operation: str) -> Any:
        from mpi4py import MPI

        if np.ndim(value) == 0:
            return reduce_scalar(self.mpi, np.asarray(value).item(), operation)
        given = np.asarray(value)
        result = given.astype(np.int64 if given.dtype == bool else given.dtype, order="C")
        self.mpi.Allreduce(MPI.IN_PLACE, result, getattr(MPI, operation))
        return result.astype(given.dtype, copy=False)


def _bytes(array: NDArray[Any]) -> NDArray[np.uint8]:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)
