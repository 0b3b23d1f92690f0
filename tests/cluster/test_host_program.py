"""A program that uses PETSc itself, and lets vempar solve before it does."""

import pytest
from support import needs_petsc, run_python

pytestmark = needs_petsc

HOST = """
    import sys
    import petsc4py
    from mpi4py import MPI
    import vempar
    from vempar.partition import communicator
    from vempar.partition.petsc import load_petsc

    world, (colours, start) = MPI.COMM_WORLD, sys.argv[1:]
    colour = colours[world.rank]
    comm = world.Split(MPI.UNDEFINED if colour == "-" else int(colour))
    if comm:
        first = vempar.solve("cube:2", comm=comm, backend="petsc").errors
        kept = load_petsc().Vec().createMPI(6, comm=comm)
        kept.set(1)
        try:  # passing one of PETSc's errors on must not count as the host's start
            with communicator(comm).agree():
                raise load_petsc().Error(63)
        except RuntimeError:
            pass

    expected = world.Split(int(world.rank > 0)) if start == "init on a part" else world
    if start != "import":
        petsc4py.init(["host", "-host_steps", "7", "-log_view"], comm=None if expected is world else expected)
    from petsc4py import PETSc

    petsc4py.init(["host", "-host_steps", "8"] if start != "import" else None)  # only the first counts
    assert PETSc.Options().getInt("host_steps", 0) == (0 if start == "import" else 7)
    assert PETSc.COMM_WORLD.size == expected.size
    own = PETSc.Vec().createMPI((1, None))
    own.set(1)
    assert own.sum() == expected.size
    if comm:
        assert kept.sum() == 6
        kept.destroy()
        assert vempar.solve("cube:2", comm=comm, backend="petsc").errors == first
"""


@pytest.mark.parametrize(
    ("colours", "start"),
    [
        ("0", "init"),
        ("00", "init on a part"),
        ("01", "import"),
        ("-00", "init"),
        ("0-", "import"),
    ],
)
def test_the_host_keeps_its_options_and_its_world(colours, start):
    """Ranks with one digit solve together, and those with a dash do not solve."""
    result = run_python(HOST, colours, start, ranks=len(colours), timeout=60)
    assert result.returncode == 0, result.stderr
    logs = {"import": 0, "init": 1, "init on a part": 2}[start]
    assert result.stdout.count("PETSc Performance Summary") == logs


def test_the_options_of_the_host_do_not_reach_the_graph_partitioner():
    code = """
        import numpy as np
        import vempar
        from vempar.mesh.distribute import assign_parts
        from vempar.partition.graph import graph_package
        from petsc4py import PETSc

        mesh = vempar.load_mesh("cube:4")
        if graph_package(mesh.comm):
            options = PETSc.Options()
            options.insertString("-mat_type dense -mat_view -mat_partitioning_view -mat_partitioning_improve")
            before = options.getAll()
            assert set(assign_parts(mesh, np.ones(64), 4, "graph")) == {0, 1, 2, 3}
            assert options.getAll() == before
    """
    result = run_python(code)
    assert (result.returncode, result.stdout) == (0, ""), result.stderr
