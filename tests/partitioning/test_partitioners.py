from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import needs_petsc

from vempar.formats.source import load_mesh
from vempar.mesh import distribute as distribution
from vempar.mesh.distribute import assign_parts, distribute, gather_mesh, migrate, on_communicator
from vempar.mesh.geometry import cell_centroids, cell_volumes
from vempar.partition import SerialCommunicator
from vempar.partition.bisection import bisect
from vempar.runtime.errors import InputError

partitioners = pytest.mark.parametrize("partitioner", ["geometric", pytest.param("graph", marks=needs_petsc)])


def whole(spec):
    return load_mesh(spec, comm=SerialCommunicator())


@given(st.integers(0, 2**32), st.integers(1, 20), st.integers(0, 300), st.sampled_from([1, 3, 10**6]))
def test_bisection_balances_any_points_however_they_are_spread(comm, seed, parts, count, distinct):
    rng = np.random.default_rng(seed)
    points, weights = rng.integers(distinct, size=(count, 3)) / 7, rng.integers(1, 10, count).astype(float)
    ids = np.arange(count)
    mine = rng.integers(comm.size, size=count) == comm.rank
    serial = bisect(SerialCommunicator(), points, weights, ids, parts)
    np.testing.assert_array_equal(bisect(comm, points[mine], weights[mine], ids[mine], parts), serial[mine])
    # Each cut errs by half a point, which the later cuts share out: by at most 2/3 to one side.
    assert np.abs(np.bincount(serial, weights, parts) - weights.sum() / parts).max() <= 1.5 * 9


def test_bisection_cuts_a_cube_into_octants(comm):
    mesh = load_mesh("cube:6", comm=comm)
    parts = assign_parts(mesh, np.ones(len(mesh.cells)), 8)
    np.testing.assert_array_equal(parts, (cell_centroids(mesh) > 0.5) @ [1, 2, 4])


@partitioners
@pytest.mark.parametrize("parts", [2, 7])
def test_parts_have_equal_weight_and_few_cut_faces(comm, partitioner, parts):
    mesh = load_mesh("random:2000", comm=comm)
    weights = np.where(cell_centroids(mesh)[:, 0] < 0.3, 5.0, 1.0)
    assigned = assign_parts(mesh, weights, parts, partitioner)
    loads = comm.sum(np.bincount(assigned, weights, parts))
    assert loads.max() / loads.mean() < 1.05
    gathered = gather_mesh(replace(mesh, cell_data={"part": assigned}))
    assert cut_faces(gathered, gathered.cell_data["part"]) <= 0.2 * len(gathered.faces)


def cut_faces(mesh, parts):
    sides = np.unique(mesh.cells.values * (parts.max(initial=0) + 1) + parts[mesh.cells.rows()])
    return len(sides) - len(mesh.faces)


@partitioners
@pytest.mark.parametrize("spec", ["cube:1", "cube:2x1x1", "cube:2", "collapsing:1", "random:300"])
def test_distribute_reports_the_partition_that_it_made(comm, partitioner, spec):
    serial = whole(spec)
    mesh = on_communicator(serial, comm)
    mesh, balance = distribute(mesh, mesh.cells.counts, partitioner)
    ranks = comm.sum(np.bincount(mesh.cell_ids, minlength=len(serial.cells)) * comm.rank)
    loads = np.bincount(ranks, serial.cells.counts, comm.size)
    assert comm.sum(len(mesh.cells)) == len(serial.cells)
    assert balance.imbalance == pytest.approx(loads.max() / loads.mean() - 1)
    assert balance.cut_faces == cut_faces(serial, ranks)


def named_faces(mesh, name):
    return {tuple(mesh.point_ids[mesh.faces[face]]) for face in mesh.boundaries[name]}


@given(st.integers(0, 2**32))
def test_names_and_cell_data_follow_the_cells(comm, seed):
    rng = np.random.default_rng(seed)
    serial = whole("random:20")
    serial = replace(
        serial,
        boundaries={"some": np.flatnonzero(rng.random(len(serial.faces)) < 0.5), "none": np.zeros(0, int)},
        regions={"even": np.arange(0, 20, 2)},
        cell_data={"tensor": rng.random((20, 3, 3)), "tag": np.arange(20, dtype=np.int16)},
        repairs=("a repair",),
    )
    mesh = on_communicator(serial, comm)
    for _ in range(2):
        mesh = migrate(mesh, rng.integers(rng.integers(comm.size) + 1, size=20)[mesh.cell_ids])
        all_faces = {tuple(mesh.point_ids[mesh.faces[face]]) for face in range(len(mesh.faces))}
        assert len(all_faces) == len(mesh.faces)
        assert list(mesh.boundaries) == ["some", "none"]
        assert named_faces(mesh, "some") == named_faces(serial, "some") & all_faces
        np.testing.assert_array_equal(mesh.regions["even"], np.flatnonzero(mesh.cell_ids % 2 == 0))
        for name, values in serial.cell_data.items():
            np.testing.assert_array_equal(mesh.cell_data[name], values[mesh.cell_ids], strict=True)
        np.testing.assert_allclose(cell_volumes(mesh), cell_volumes(serial)[mesh.cell_ids], rtol=1e-13)
        assert mesh.repairs == serial.repairs
    assert gather_mesh(mesh).cell_ids.tolist() == (list(range(20)) if comm.rank == 0 else [])


def test_a_partitioner_that_is_not_there_is_refused(comm, monkeypatch):
    mesh = load_mesh("cube:2", comm=comm)
    with pytest.raises(InputError, match="unknown partitioner 'metis'"):
        distribute(mesh, mesh.cells.counts, "metis")
    monkeypatch.setattr(distribution, "graph_package", lambda comm: None)
    with pytest.raises(InputError, match="PT-Scotch or ParMETIS"):
        distribute(mesh, mesh.cells.counts, "graph")


@pytest.mark.mpi(min_size=2)
def test_a_distributed_mesh_is_refused_on_other_ranks():
    with pytest.raises(InputError, match="spread over other ranks"):
        on_communicator(load_mesh("cube:2"), SerialCommunicator())
