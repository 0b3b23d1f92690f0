"""What a rank hands to MPI must not grow with the number of ranks or of parts."""

import numpy as np
import pytest

from vempar.partition import SerialCommunicator, communicator
from vempar.partition.bisection import bisect
from vempar.partition.communicators import MpiCommunicator
from vempar.partition.memory import host_memory, total_memory

pytestmark = pytest.mark.mpi(min_size=2)


class Watched:
    """An mpi4py communicator that lists its calls, and those of its parts, as (name, bytes in arrays)."""

    def __init__(self, mpi, calls):
        self.mpi, self.calls = mpi, calls

    def __getattr__(self, name):
        def call(*arguments):
            self.calls.append((name, sum(getattr(argument, "nbytes", 0) for argument in arguments)))
            result = getattr(self.mpi, name)(*arguments)
            return Watched(result, self.calls) if name.startswith("Split") else result

        return call if not name.startswith("Get_") else getattr(self.mpi, name)


@pytest.fixture
def watched():
    return MpiCommunicator(Watched(communicator().mpi, []))


def test_bisection_into_17000_parts_reduces_kilobytes(watched):
    rng = np.random.default_rng(0)
    points, weights, ids = rng.random((34_000, 3)), np.ones(34_000), np.arange(34_000)
    mine = ids % watched.size == watched.rank
    parts = bisect(watched, points[mine], weights[mine], ids[mine], 17_000)
    np.testing.assert_array_equal(parts, bisect(SerialCommunicator(), points, weights, ids, 17_000)[mine])
    levels = watched.size.bit_length()
    assert sum(size for _, size in watched.mpi.calls) < 10_000 * levels
    assert watched.bytes_sent < 100 * mine.sum() * levels


def test_a_scalar_takes_one_small_reduction(watched):
    watched.sum(0.5 if watched.rank else 0), watched.max(watched.rank), watched.any(False)
    assert watched.mpi.calls == [("Allreduce", 40)] * 3


def test_nothing_routine_is_pickled(watched):
    assert total_memory(watched) == pytest.approx(host_memory())
    watched.exscan(1)
    with watched.agree():
        pass
    assert [name for name, _ in watched.mpi.calls if name.islower()] == []
