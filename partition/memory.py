"""How much memory the ranks have between them."""

from __future__ import annotations

import math
import os
from pathlib import Path

from vempar.partition.communicators import Communicator


def total_memory(comm: Communicator) -> float:
    """In bytes, over the hosts of these ranks, or infinity where the system does not tell. Collective."""
    return comm.sum(host_memory() / comm.sum_on_host(1))


def host_memory() -> float:
    """This host's memory in bytes, or the limit of the container or batch job if that is lower."""
    try:
        physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf
    return min([physical, *_control_group_limits()])


def _control_group_limits() -> list[int]:
    try:
        groups = [line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines()]
        limits = [
            Path(
                f"/sys/fs/cgroup/{controller}{folder}",
                "memory.limit_in_bytes" if controller else "memory.max",
            )
            for _, controller, group in groups
            if controller in ("", "memory")
            for folder in (group, *Path(group).parents)
            if "task_" not in str(folder)  # SLURM's limit for one task is not that of the host's ranks
        ]
        texts = [path.read_text().strip() for path in limits if path.exists()]
    except OSError:
        return []
    return [int(text) for text in texts if text.isdecimal()]
