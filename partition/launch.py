"""What the launcher told this process, read from the environment without starting MPI."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import NamedTuple

from vempar.partition.slurm_task import is_lone_command

# MPI's own launchers come first: inside an allocation they start their daemons with srun.
# SLURM_NTASKS would not do, since a batch script has it too, and is one process.
_RANK_AND_SIZE = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_RANK_ALONE = ("PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE", "PMI_ID")
# Any launcher sets or changes one of these.
_OF_A_LAUNCHER = (*sum(_RANK_AND_SIZE, ()), *_RANK_ALONE, "PMIX_NAMESPACE", "PMI_FD", "MPI_LOCALRANKID")


class LaunchError(RuntimeError):
    """Several processes were started, but they cannot work together."""


class Launch(NamedTuple):
    """This process's rank among `size`, which is None if the launcher does not tell."""

    rank: int
    size: int | None


def launch(environment: Mapping[str, str] = os.environ) -> Launch:
    """How this process was started. With no launcher it is rank 0 of 1."""
    if inherits_launch(environment):
        return Launch(0, 1)
    for rank, size in _RANK_AND_SIZE:
        if environment.get(rank, "").isdecimal() and environment.get(size, "").isdecimal():
            return Launch(int(environment[rank]), int(environment[size]))
    for rank in _RANK_ALONE:
        if environment.get(rank, "").isdecimal():
            return Launch(int(environment[rank]), None)
    return Launch(0, 1)


def inherits_launch(environment: Mapping[str, str] = os.environ) -> bool:
    """Whether this is one process in a SLURM job, whatever ranks its variables tell of."""
    return is_lone_command(environment, _OF_A_LAUNCHER)


def launched_by_srun() -> bool:
    """Whether this is a task of a SLURM step, and no rank of an mpiexec or of Flux inside it."""
    inner = ("OMPI_COMM_WORLD_RANK", "MPI_LOCALRANKID", "FLUX_JOB_ID")
    return "SLURM_STEP_ID" in os.environ and not any(name in os.environ for name in inner)


def launch_fault(world_size: int) -> str | None:
    """What is wrong, if MPI's world is a single rank although the launcher started several."""
    rank, size = launch()
    if world_size > 1 or (rank == 0 and size in (1, None)):
        return None
    return (
        f"the launcher started {size or 'several'} processes, but each is alone in its own MPI world. "
        "Use the mpiexec of the MPI that mpi4py was built with, or give srun a matching --mpi "
        "(often --mpi=pmix; 'srun --mpi=list' shows the choices)"
    )
