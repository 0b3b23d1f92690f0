import pytest

from vempar.partition import SerialCommunicator, communicator


@pytest.fixture(scope="session", params=["serial", pytest.param("world", marks=pytest.mark.mpi)])
def comm(request):
    """The same test runs in one process, and on all ranks under mpiexec."""
    return SerialCommunicator() if request.param == "serial" else communicator()
