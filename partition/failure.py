"""End a job when any of its ranks fails, with one report and no rank left waiting."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from functools import cache
from typing import Any

_SECONDS_FOR_ALL_TO_FAIL = 1.0  # an error that all ranks raise reaches them within this
_SECONDS_FOR_NOTICES = 0.3  # for a message to cross a busy machine
_SECONDS_FOR_ANOTHER_TO_ABORT = 10.0  # after which the rank that was to report is taken for dead


@cache
def guard_world() -> Any:
    """Make an uncaught exception end the job, and return the communicator kept for that. Collective."""
    from mpi4py import MPI

    show = sys.excepthook
    sys.excepthook = lambda *failure: fail(lambda: show(*failure), status=1)
    return MPI.COMM_WORLD.Dup()


def fail(report: Callable[[], None], status: int) -> None:
    """Call `report` on just one of the ranks that fail. Not collective, but `guard_world` must have run.

    If all ranks fail at about the same time, this returns on all, and they can exit in good order.
    Otherwise the rest may be waiting for this rank, and the job is aborted with `status`.
    """
    from mpi4py import MPI

    if MPI.Is_finalized():
        report()
        return
    world = guard_world()
    if _happens_within(_SECONDS_FOR_ALL_TO_FAIL, world.Ibarrier().Test):
        world.Barrier()  # holds a latecomer back if an earlier rank has given up and is about to abort
        if world.rank == 0:
            _flushed(report)
        world.Barrier()
        return
    try:
        if _chosen_to_report(world):
            _flushed(report)
            time.sleep(_SECONDS_FOR_NOTICES)  # a launcher drops the output that it has not passed on
        else:
            time.sleep(_SECONDS_FOR_ANOTHER_TO_ABORT)
    finally:
        world.Abort(status)


def _chosen_to_report(world: Any) -> bool:
    """The first rank to give up tells the others. Of those that do so at once, the lowest is chosen."""
    if world.Iprobe():
        return False
    for rank in range(world.size):
        if rank != world.rank:
            world.Isend(b"", rank).Free()
    return not _happens_within(
        _SECONDS_FOR_NOTICES, lambda: any(world.Iprobe(rank) for rank in range(world.rank))
    )


def _happens_within(seconds: float, event: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not event():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True


def _flushed(report: Callable[[], None]) -> None:
    report()
    sys.stderr.flush()
