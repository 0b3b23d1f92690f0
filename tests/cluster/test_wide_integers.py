"""Debian's PETSc of 64-bit integers, whose PT-Scotch has 32-bit ones."""

import json
import sys
from pathlib import Path

import pytest
from support import ROOT, needs_petsc, run_python

PETSC_DIR = Path("/usr/lib/petsc64")
PACKAGES = PETSC_DIR / "lib/python3/dist-packages"


@needs_petsc
@pytest.mark.skipif(
    not (PACKAGES / "petsc4py").is_dir() or Path(sys.base_prefix) != Path("/usr"),
    reason="needs python3-petsc4py-64-real, and the system's Python",
)
def test_the_graph_partitioner_balances_and_cuts_few_faces():
    code = """
        import json
        import vempar
        from vempar.mesh.distribute import distribute
        from vempar.partition.petsc import load_petsc

        found = []
        for spec in "cube:2x1x1", "cube:12":  # the first leaves a rank empty
            mesh = vempar.load_mesh(spec)
            found.append(distribute(mesh, mesh.cells.counts, "graph")[1])
        vempar.solve("cube:3", partitioner="graph")
        if mesh.comm.rank == 0:
            print(json.dumps([load_petsc().IntType().nbytes, found[1].imbalance, found[1].cut_faces]))
    """
    result = run_python(code, ranks=3, env={"PYTHONPATH": f"{ROOT}:{PACKAGES}", "PETSC_DIR": PETSC_DIR})
    assert result.returncode == 0, result.stderr
    integer_bytes, imbalance, cut_faces = json.loads(result.stdout)
    assert integer_bytes == 8
    assert imbalance < 0.05
    assert cut_faces < 3 * 12**2  # slabs would cut 2 * 12**2, and a random choice over 3,000
