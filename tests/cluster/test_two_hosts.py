"""One solve across two hosts: network namespaces joined by a cable, and by nothing else."""

import json
import os
import shlex
import shutil
import sys
from contextlib import ExitStack

import pytest
from support import needs_petsc, run, solve_json

from vempar.runtime.launcher import find_mpiexec

NETWORK = "192.0.2.0/24"  # reserved for examples, and seen only inside the namespaces
ADDRESSES = {"left": "192.0.2.1", "right": "192.0.2.2"}

# Stands in for ssh: `enter ADDRESS COMMAND...`. Each host has its own name and its own /dev/shm.
ENTER = """\
#!/bin/sh
case $1 in {left}) host=left ;; {right}) host=right ;; *) exit 255 ;; esac
shift
exec ip netns exec {prefix}$host unshare --uts sh -c "hostname $host; mount -t tmpfs none /dev/shm; $*"
"""


def ip(command):
    result = run(["ip", *command.split()])
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture
def prefix():
    """Make the hosts, whose namespaces are named prefix + "left" and prefix + "right"."""
    if not (shutil.which("ip") and shutil.which("unshare")):
        pytest.skip("needs iproute2 and unshare")
    version = run([*find_mpiexec(), "--version"]).stdout
    if "OpenRTE" not in version and "Open MPI" not in version:
        pytest.skip("needs Open MPI")
    prefix = f"vempar-{os.getpid()}-"
    with ExitStack() as stack:
        for host in ADDRESSES:
            if run(["ip", "netns", "add", prefix + host]).returncode != 0:
                pytest.skip("needs the right to make network namespaces")
            stack.callback(ip, f"netns delete {prefix}{host}")
        ip(f"-n {prefix}left link add cable type veth peer name cable netns {prefix}right")
        for host, address in ADDRESSES.items():
            ip(f"-n {prefix}{host} address add {address}/24 dev cable")
            ip(f"-n {prefix}{host} link set cable up")
            ip(f"-n {prefix}{host} link set lo up")
        yield prefix


@needs_petsc
def test_two_hosts_give_the_errors_of_one(prefix, tmp_path):
    enter = tmp_path / "enter"
    enter.write_text(ENTER.format(prefix=prefix, **ADDRESSES))
    enter.chmod(0o755)
    over_tcp = {
        "OMPI_MCA_plm_rsh_agent": enter,
        "PRTE_MCA_plm_ssh_agent": enter,
        "OMPI_MCA_btl": "self,tcp",
        "OMPI_MCA_btl_tcp_if_include": NETWORK,
        "OMPI_MCA_orte_execute_quiet": None,
    }

    def across(*arguments):
        hosts = ",".join(f"{address}:2" for address in ADDRESSES.values())
        command = [*find_mpiexec(), "--host", hosts, "-n", "4", sys.executable, "-m", "vempar", *arguments]
        result = run([enter, ADDRESSES["left"], shlex.join([*command, "--json"])], env=over_tcp)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    def bytes_through_the_cable():
        return json.loads(ip(f"-n {prefix}right -json -stats link show cable"))[0]["stats64"]["rx"]["bytes"]

    assert [(host["name"], host["ranks"]) for host in across("doctor")["hosts"]] == [
        ("left", 2),
        ("right", 2),
    ]
    for_start_up = bytes_through_the_cable()

    case = ("voronoi:200", "--degree", "3", "--solver", "iterative")
    report, alone = across("solve", *case), solve_json(*case)
    assert (report["ranks"], report["dofs"]) == (4, alone["dofs"])
    assert report["errors"] == pytest.approx(alone["errors"], rel=1e-8)
    assert bytes_through_the_cable() > 5 * for_start_up
