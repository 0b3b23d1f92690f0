import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from support import ROOT, SHARED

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
STALE = pytest.StashKey()


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that tests/slow.txt lists")


@pytest.hookimpl(tryfirst=True)  # before -m and -k take any away
def pytest_collection_modifyitems(config, items):
    lines = Path(__file__).with_name("slow.txt").read_text().splitlines()
    slow, found = {f"tests/{line}" for line in lines if not line.startswith("#")}, set()
    for item in items:
        found |= (listed := slow & {item.nodeid, item.nodeid.partition("[")[0]})
        if listed and not config.getoption("--slow"):
            item.add_marker(pytest.mark.skip(reason="slow: give --slow"))
    is_partial = config.getoption("lf", False) or any("::" in word for word in config.args)
    whole = set() if is_partial else {item.path for item in items}
    files = {line: ROOT / line.partition("::")[0] for line in slow - found}
    config.stash[STALE] = sorted(line for line, path in files.items() if path in whole or not path.is_file())


@pytest.fixture
def stale_slow_tests(request):
    """The lines of slow.txt that name no test, as far as the files that were collected show."""
    return request.config.stash[STALE]


@pytest.fixture
def solve_file(tmp_path):
    """Solves a problem file with this text, on one cube."""
    import vempar

    def solve(text):
        (tmp_path / "part.toml").write_text(f'mesh = "cube:1"\n{text}\n')
        return vempar.solve(tmp_path / "part.toml")

    return solve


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
