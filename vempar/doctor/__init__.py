"""Which MPI, PETSc and BLAS a run would use, where its ranks are, and what is wrong with that."""

from __future__ import annotations

import platform
import sys
from importlib.metadata import version
from typing import Any

from vempar import __version__
from vempar.doctor.faults import find_faults, find_warnings
from vempar.doctor.hosts import describe_hosts
from vempar.doctor.libraries import describe_blas, describe_launcher, describe_mpi, describe_petsc
from vempar.partition import Communicator


def examine(comm: Communicator) -> dict[str, Any]:
    """The findings, ready for JSON. Libraries are rank 0's, faults are any rank's. Collective."""
    with comm.agree():
        findings: dict[str, Any] = {
            "versions": {
                "vempar": __version__,
                "python": platform.python_version(),
                **{name: version(name) for name in ("numpy", "scipy", "pyamg")},
            },
            "executable": sys.executable,
            "platform": platform.platform(),
            "ranks": comm.size,
            "mpi": describe_mpi(),
            "petsc": describe_petsc(),
            "launcher": describe_launcher() if comm.size == 1 else None,
            "blas": describe_blas(),
        }
        faults = find_faults(findings)
    findings = comm.broadcast(findings)
    findings["hosts"] = describe_hosts(comm)
    findings["faults"] = comm.broadcast(
        [*dict.fromkeys(fault for own in comm.gather(faults) for fault in own)]
    )
    findings["warnings"] = find_warnings(findings)
    return findings
