"""The library on several ranks: the same answers, errors on every rank, and nothing left behind."""

import json

import numpy as np
import pytest
from support import needs_petsc, run_python

import vempar
from vempar.partition import SerialCommunicator
from vempar.runtime.errors import InputError

pytestmark = needs_petsc

ON_THE_FIRST_RANKS = """
    import json, sys
    from mpi4py import MPI
    import vempar
    errors = []
    for ranks, spec, options in json.loads(sys.argv[1]):
        comm = MPI.COMM_WORLD.Split(0 if MPI.COMM_WORLD.rank < ranks else MPI.UNDEFINED)
        if comm:
            solution = vempar.solve(spec, comm=comm, **options)
            assert solution.report["ranks"] == ranks
            errors.append([solution.errors["h1"], solution.errors["l2"]])
            comm.Free()
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(errors))
"""


def errors_on_sub_communicators(cases):
    """Errors (cases, 2) of one job, in which the first ranks solve each (ranks, mesh, options)."""
    result = run_python(ON_THE_FIRST_RANKS, json.dumps(cases), ranks=max(case[0] for case in cases))
    assert result.returncode == 0, result.stderr
    return np.array(json.loads(result.stdout))


def test_errors_agree_between_ranks_and_backends_at_degree_4():
    setups = [("cube:3", "normalized"), ("voronoi:20", "normalized"), ("random:2", "normalized")]
    setups += [("cube:2", "standard"), ("voronoi:12", "orthogonal"), ("voronoi:12", "hybrid")]
    runs = [(1, "scipy"), (1, "petsc"), (2, "petsc"), (3, "petsc"), (5, "petsc")]
    cases = [
        (ranks, spec, {"degree": 4, "basis": basis, "backend": backend})
        for spec, basis in setups
        for ranks, backend in runs
    ]
    for (_, basis), errors in zip(
        setups, np.split(errors_on_sub_communicators(cases), len(setups)), strict=True
    ):
        np.testing.assert_allclose(errors / errors[0], 1, rtol=1e-8 if basis == "normalized" else 1e-5)


def test_errors_agree_up_to_16_ranks_with_both_partitioners():
    cases = [
        (ranks, "random:400", {"degree": 1, "solver": "iterative", "partitioner": partitioner})
        for ranks in (16, 7, 1)
        for partitioner in ("geometric", "graph")
    ]
    errors = errors_on_sub_communicators(cases)
    np.testing.assert_allclose(errors / errors[-1], 1, rtol=1e-8)


def test_200_solves_neither_hang_nor_grow_when_one_rank_collects_garbage():
    code = """
        import gc
        import vempar
        from vempar import partition
        from vempar.runtime.stopwatch import peak_memory_mb
        comm = partition.communicator()
        mesh = vempar.load_mesh("cube:3")
        for count in range(200):
            vempar.solve(mesh, degree=2, solver=("direct", "iterative")[count % 2])
            if count == 3:
                gc.freeze()  # collecting is slow if it has to go through all the modules
            if comm.rank == 0:
                gc.collect()
            if count == 39:
                warm = peak_memory_mb()
        growth = comm.max(peak_memory_mb() - warm)
        assert growth < 3, f"grew by {growth} MB"
    """
    result = run_python(code, ranks=2)
    assert result.returncode == 0, result.stderr


@pytest.mark.mpi
def test_errors_in_the_input_are_raised_on_every_rank():
    with pytest.raises(InputError, match=r"missing\.vtu"):
        vempar.solve("missing.vtu")
    in_one_corner = vempar.Problem(
        source=lambda x, y, z: np.where(x + y + z > 2.7, np.nan, 1.0), boundary={"xmin": vempar.Dirichlet(0)}
    )
    with pytest.raises(InputError, match="source"):
        vempar.solve("cube:4", in_one_corner)


@pytest.mark.mpi
def test_a_mesh_that_every_rank_built_counts_once():
    solution = vempar.solve(vempar.load_mesh("cube:3", comm=SerialCommunicator()))
    assert solution.report["cells"] == 27
    assert len(solution.mesh.cells) < 27
