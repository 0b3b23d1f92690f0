"""Where the ranks run, and how many cores they have there."""

from __future__ import annotations

import math
import os
import platform
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from vempar.partition import Communicator

# A container's CPU time and the period that it is counted over, in cgroups 2 and 1.
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))


def describe_hosts(comm: Communicator) -> list[dict[str, Any]]:
    """For each host its name, processor, ranks, and the cores that those ranks may use. Collective."""
    by_host = defaultdict(list)
    for name, *rest in comm.gather((platform.node(), _processor(), _allowed_cores(), _core_quota())):
        by_host[name].append(rest)
    hosts = []
    for name, ranks in by_host.items():
        processors, allowed, quotas = zip(*ranks, strict=True)
        cores = min(len(set().union(*allowed)), *quotas)
        hosts.append({"name": name, "processor": processors[0], "ranks": len(ranks), "cores": cores})
    return comm.broadcast(hosts)


def is_oversubscribed(hosts: list[dict[str, Any]]) -> bool:
    return any(host["ranks"] > host["cores"] for host in hosts)


def _allowed_cores() -> set[str]:
    """The physical cores that this process may run on. Hardware threads of one core count once."""
    threads = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    return {_read(f"/sys/devices/system/cpu/cpu{i}/topology/thread_siblings_list") or str(i) for i in threads}


def _core_quota() -> float:
    for names in _QUOTA_FILES:
        words = " ".join(_read(f"/sys/fs/cgroup/{name}") for name in names).split()
        if len(words) == 2 and all(word.isdecimal() for word in words):
            return max(1, int(words[0]) // int(words[1]))
    return math.inf


def _processor() -> str:
    model = re.search(r"^model name\s*: (.+)", _read("/proc/cpuinfo"), re.MULTILINE)
    return model[1] if model else platform.machine()


def _read(path: str) -> str:
    try:
        return Path(path).read_text().strip()
    except OSError:
        return ""
