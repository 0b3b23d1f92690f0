"""Every rank draws all ranks' data from one seed, so each can work out what it should receive."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vempar.partition import Route, Sharing, communicator, keys, locality_order

seeds = st.integers(0, 2**32)


def test_reductions(comm):
    ranks = np.arange(comm.size)
    assert comm.sum(comm.rank + 0.5 if comm.rank else 0) == (ranks[1:] + 0.5).sum()
    assert comm.sum(2**70) == comm.size * 2**70
    assert comm.max(np.array([comm.rank, -comm.rank])).tolist() == [comm.size - 1, 0]
    assert comm.min(comm.rank + 1) == 1
    assert comm.max(ranks == comm.rank).all()
    assert np.isnan(comm.max(np.nan if comm.rank == comm.size - 1 else 1.0))
    assert comm.any(comm.rank == comm.size - 1)
    assert not comm.any(False)
    assert comm.exscan(comm.rank + 1) == comm.rank * (comm.rank + 1) // 2
    assert comm.gather(comm.rank) == (ranks.tolist() if comm.rank == 0 else [])


@pytest.mark.parametrize(
    ("last", "others"),
    [(0.5, 0), (0, -0.5), (True, False), (2**53 + 1, 1), (-(2**70) - 1, 3), (2**70, 0.5), (-np.inf, 7)],
)
def test_scalars_of_mixed_types_reduce_exactly(comm, last, others):
    values = [others] * (comm.size - 1) + [last]
    for name, reference in ("sum", sum), ("max", max), ("min", min):
        result = getattr(comm, name)(values[comm.rank])
        assert result == reference(values)
        if max(map(abs, values)) < 2**53:
            assert isinstance(result, float) == any(isinstance(value, float) for value in values)


@pytest.mark.parametrize("name", ["sum", "max", "min"])
def test_a_nan_on_any_rank_is_kept(comm, name):
    for rank in range(comm.size):
        assert np.isnan(getattr(comm, name)(np.nan if comm.rank == rank else 1))


def test_deliver_brings_objects_in_the_order_of_their_senders(comm):
    parcels = {rank: (comm.rank, "x" * 300 * rank) for rank in range(comm.rank, comm.size)}
    assert comm.deliver(parcels) == [(rank, "x" * 300 * comm.rank) for rank in range(comm.rank + 1)]


def test_agree_raises_the_lowest_failed_ranks_error_everywhere(comm):
    first = comm.size // 2
    with pytest.raises(KeyError, match=f"on {first}"), comm.agree():
        if comm.rank >= first:
            raise KeyError(f"on {comm.rank}")


def test_agree_passes_on_an_error_that_cannot_be_pickled(comm):
    class Local(RuntimeError):
        pass

    with pytest.raises(RuntimeError, match="the cause"), comm.agree():
        if comm.rank == comm.size - 1:
            raise Local("the cause")


def test_only_communicators_are_accepted():
    with pytest.raises(TypeError, match="mpi4py communicator, not int"):
        communicator(4)


@given(seeds, st.sampled_from(["i1", "f8", "?", "U3"]), st.sampled_from([(), (0,), (2, 3)]))
def test_route_delivers_in_order_and_brings_answers_back(comm, seed, dtype, shape):
    rng = np.random.default_rng(seed)
    destinations = [rng.integers(comm.size, size=rng.integers(6)) for _ in range(comm.size)]
    rows = [rng.integers(3, size=(len(each), *shape)).astype(dtype) for each in destinations]
    route = Route(comm, destinations[comm.rank])
    received = route.send(rows[comm.rank])
    np.testing.assert_array_equal(received, np.concatenate(rows)[np.concatenate(destinations) == comm.rank])
    np.testing.assert_array_equal(route.reply(received), rows[comm.rank])


def check_sharing(comm, seed):
    rng = np.random.default_rng(seed)
    names = np.column_stack([np.arange(12) // 3 - 2, np.arange(12) % 3 << 40])
    holds = rng.random((comm.size, 12)) < rng.choice([0, 0.5, 1], (comm.size, 1))
    values = rng.integers(1, 99, (comm.size, 12, 2))
    mine = rng.permutation(np.flatnonzero(holds[comm.rank]))
    sharing, given_here = Sharing(comm, names[mine]), values[comm.rank, mine]

    for name, neutral in ("sum", 0), ("max", 0), ("min", 100):
        expected = getattr(np, name)(np.where(holds[..., None], values, neutral), axis=0)
        np.testing.assert_array_equal(getattr(sharing, name)(given_here), expected[mine])
    np.testing.assert_array_equal(comm.sum(np.bincount(mine[sharing.owned], minlength=12)), holds.any(axis=0))
    owners = sharing.from_owner(np.full(len(mine), comm.rank))
    np.testing.assert_array_equal(owners == comm.rank, sharing.owned)
    np.testing.assert_array_equal(sharing.from_owner(given_here), values[owners, mine])


@given(seeds)
def test_sharing_reduces_over_the_holders_and_elects_one_owner(comm, seed):
    check_sharing(comm, seed)


def test_keys_with_equal_hashes_are_told_apart(comm, monkeypatch):
    monkeypatch.setattr(keys, "scramble", lambda values: values & np.uint64(1))
    for seed in range(10):
        check_sharing(comm, seed)


def test_ownership_is_balanced(comm):
    owned = Sharing(comm, np.arange(6000)[:, None]).owned
    assert owned.mean() == pytest.approx(1 / comm.size, rel=0.1)


def test_private_keys_cost_no_traffic_after_set_up(comm):
    sharing = Sharing(comm, np.append(-1, 1000 * comm.rank + np.arange(1000))[:, None])
    before = comm.bytes_sent
    assert sharing.sum(np.ones(1001))[0] == comm.size
    assert comm.sum(comm.bytes_sent - before) == 2 * 8 * (comm.size - 1)


def test_locality_order_visits_one_octant_after_another():
    points = np.random.default_rng(0).permutation(np.indices((8, 8, 8)).reshape(3, -1).T)
    octants = points[locality_order(1e6 + 1e-3 * points)].reshape(8, 64, 3)
    assert (np.ptp(octants, axis=1) == 3).all()
    assert locality_order(np.ones((2, 3))).tolist() == [0, 1]
    assert len(locality_order(np.zeros((0, 3)))) == 0
