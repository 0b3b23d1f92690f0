"""Run the tests marked `mpi` on the ranks that this was launched on, with one report and no hang."""

import os
import sys
import time

import pytest
from mpi4py import MPI

PATIENCE = 15  # seconds that a rank whose test failed waits for the others


class InStep:
    """Hold the ranks together between tests. One that fails may leave the others in a collective."""

    def __init__(self):
        self.comm = MPI.COMM_WORLD.Dup()
        self.failure = None

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.failure = f"\n{report.nodeid} failed on rank {self.comm.rank}:\n{report.longreprtext}"

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        result = yield
        arrived, deadline = self.comm.Ibarrier(), time.monotonic() + PATIENCE
        while not arrived.Test():
            if self.failure and time.monotonic() > deadline:
                print(self.failure, "The other ranks are stuck.", sep="\n", file=sys.stderr, flush=True)
                self.comm.Abort(1)
            time.sleep(0.001)
        failures = self.comm.allgather(self.failure)
        if not self.failure and any(failures):
            # Every rank counts it, so that they report, stop under -x and exit alike.
            item.ihook.pytest_runtest_logreport(report=failed_report(item, next(filter(None, failures))))
        self.failure = None
        return result


def failed_report(item, text):
    return pytest.TestReport(item.nodeid, item.location, {}, "failed", text, "teardown")


if __name__ == "__main__":
    if MPI.COMM_WORLD.rank > 0:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(pytest.main(["--only-mpi", "-m", "mpi", *sys.argv[1:]], plugins=[InStep()]))
