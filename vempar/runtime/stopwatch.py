"""Time and memory, as the report gives them."""

from __future__ import annotations

import re
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from vempar.partition import Communicator

STAGES = ("mesh", "partition", "local", "assemble", "solve", "errors")


class Stopwatch:
    """This rank's wall-clock seconds by stage. A stage within another is not charged to the outer one."""

    def __init__(self, so_far: Mapping[str, float] | None = None) -> None:
        self._spent = dict(so_far or dict.fromkeys(STAGES, 0.0))
        self._open: list[str] = []
        self._last = time.perf_counter()
        self._start = self._last - self._spent.pop("total", 0.0)

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        self._charge()
        self._open.append(stage)
        try:
            yield
        finally:
            self._charge()
            self._open.pop()

    @contextmanager
    def watching(self) -> Iterator[Stopwatch]:
        """Be charged for each `stage` that is entered meanwhile."""
        token = _watching.set(self)
        try:
            yield self
        finally:
            _watching.reset(token)

    def seconds(self) -> dict[str, float]:
        return {**self._spent, "total": time.perf_counter() - self._start}

    def _charge(self) -> None:
        before, self._last = self._last, time.perf_counter()
        if self._open:
            self._spent[self._open[-1]] = self._spent.get(self._open[-1], 0.0) + self._last - before


_watching: ContextVar[Stopwatch | None] = ContextVar("stopwatch", default=None)


def stage(name: str) -> AbstractContextManager[None]:
    """Mark a stage of the work, for whichever stopwatch is watching."""
    clock = _watching.get()
    return nullcontext() if clock is None else clock(name)


def resources(seconds: dict[str, float], comm: Communicator) -> dict[str, Any]:
    """The report's entries: each stage's slowest rank, and the largest rank's memory. Collective."""
    slowest = {stage: comm.max(spent) for stage, spent in seconds.items()}
    return {"seconds": slowest, "peak_memory_mb": comm.max(peak_memory_mb())}


def peak_memory_mb() -> float:
    """The most memory that this process has had resident, in MiB; 0 where the system does not tell."""
    with suppress(OSError):  # Linux's getrusage would also count the process that started this one
        if match := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(match[1]) / 2**10
    if sys.platform == "win32":
        return 0.0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
