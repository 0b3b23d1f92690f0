import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from support import SHARED

from vempar.runtime.launcher import launch_environment

# Before NumPy or MPI start: one BLAS thread, and an MPI that starts quickly.
os.environ.update(launch_environment())

# The same examples on every run and every rank, however busy the machine is.
settings.register_profile(
    "vempar",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("vempar")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that tests/slow.txt lists")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--slow"):
        return
    slow = {f"tests/{line}" for line in Path(__file__).with_name("slow.txt").read_text().splitlines()}
    for item in items:
        if slow & {item.nodeid, item.nodeid.partition("[")[0]}:
            item.add_marker(pytest.mark.skip(reason="slow: give --slow"))


@pytest.fixture(scope="session")
def shared():
    """The folder of reference meshes and results beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("needs the folder ../shared")
    return SHARED


@pytest.fixture(scope="session", params=["serial", pytest.param("world", marks=pytest.mark.mpi)])
def comm(request):
    """The same test runs in one process, and on all ranks under mpiexec."""
    from vempar.partition import SerialCommunicator, communicator

    return SerialCommunicator() if request.param == "serial" else communicator()
