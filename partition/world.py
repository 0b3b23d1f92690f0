"""Find the ranks that this process runs with, starting MPI only if there are several."""

from __future__ import annotations

from typing import Any

from vempar.partition.communicators import Communicator, MpiCommunicator, SerialCommunicator
from vempar.partition.failure import guard_world
from vempar.partition.launch import LaunchError, launch, launch_fault
from vempar.partition.mpi import is_started, start_mpi


def communicator(comm: Any = None) -> Communicator:
    """Wrap an mpi4py or petsc4py communicator. None stands for all the processes that were launched."""
    if isinstance(comm, Communicator):
        return comm
    if comm is None:
        return _world()
    if hasattr(comm, "tompi4py"):
        comm = comm.tompi4py()
    if not hasattr(comm, "Alltoallv"):
        raise TypeError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
    if not comm:
        raise ValueError("comm is MPI.COMM_NULL: this rank is not in the communicator")
    return MpiCommunicator(comm)


def _world() -> Communicator:
    if launch().size == 1 and not is_started():
        return SerialCommunicator()
    try:
        MPI = start_mpi()
    except (ImportError, RuntimeError) as error:  # mpi4py 4 raises the latter if it finds no MPI library
        if launch_fault(world_size=1) is None:
            return SerialCommunicator()
        raise LaunchError(f"several processes were started, but mpi4py does not load: {error}") from error
    if fault := launch_fault(MPI.COMM_WORLD.Get_size()):
        raise LaunchError(fault)
    if MPI.COMM_WORLD.Get_size() > 1:
        guard_world()
    return MpiCommunicator(MPI.COMM_WORLD)
