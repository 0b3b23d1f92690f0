"""A private SLURM cluster of one node, which listens on loopback only and ends with the tests."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, suppress

import pytest
from support import HAVE_PETSC, TIMEOUT, run

CORES = 4  # as the node declares them, whatever the machine has
DAEMON_PATH = f"{os.environ['PATH']}:/usr/sbin"
CONFIGURATION = """\
ClusterName=vempar
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=5
LaunchParameters=use_interactive_step
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs={cores}
PartitionName=first Nodes={host} Default=YES State=UP
PartitionName=second Nodes={host} State=UP
"""


class Slurm:
    def __init__(self, configuration):
        # Nothing of a real cluster's settings, or of a job that the tests run in, may reach this one.
        self.env = {name: None for name in os.environ if name.startswith(("SLURM_", "SBATCH_", "SRUN_"))}
        self.env |= {"SLURM_CONF": configuration, "PMIX_MCA_psec": "native"}

    def run(self, *command, env=None, **options):
        return run(command, env=self.env | (env or {}), **options)

    def wait_for(self, command, answer, timeout=TIMEOUT):
        deadline = time.monotonic() + timeout
        while (result := self.run(*command.split())).returncode or result.stdout.strip() != answer:
            assert time.monotonic() < deadline, f"{command} still gives {result.stdout}{result.stderr}"
            time.sleep(0.2)

    def drain(self):
        self.wait_for("squeue --noheader", "", timeout=3 * TIMEOUT)  # a job may hold a whole study

    def job(self, *command, cwd, **options):
        """Submit with `command`, wait, and return the job's state, exit status, output and errors."""
        submitted = self.run(*command, cwd=cwd, **options)
        assert submitted.returncode == 0, submitted.stderr
        number = submitted.stdout.split()[-1]
        self.drain()
        words = self.run("scontrol", "show", "job", number).stdout.split()
        fields = dict(word.partition("=")[::2] for word in words)
        stdout, stderr = (next(cwd.glob(f"*-{number}.{kind}")).read_text() for kind in ("out", "err"))
        job = subprocess.CompletedProcess(command, int(fields["ExitCode"].split(":")[0]), stdout, stderr)
        job.fields = fields
        return job


def free_ports(count):
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


def loopback_host():
    """A host name that stands for loopback, and what to put before a command to run it under that name.

    The daemons check no credentials, and listen on the address of the host's name.
    """
    renamed = ["unshare", "--uts", "sh", "-c", 'hostname localhost && exec "$@"', "sh"]
    if shutil.which("unshare") and run([*renamed, "true"]).returncode == 0:
        return "localhost", renamed
    host = socket.gethostname().partition(".")[0]
    with suppress(OSError):
        if socket.gethostbyname(host).startswith("127."):
            return host, []
    return None, []


def reason_to_skip(host):
    for program in ("slurmctld", "slurmd", "sbatch"):
        if shutil.which(program, path=DAEMON_PATH) is None:
            return f"needs SLURM ({program} is absent)"
    if not HAVE_PETSC:
        return "needs mpiexec, mpi4py and petsc4py"
    if os.geteuid() != 0:
        return "needs root, to run slurmd"
    if host is None:
        return "needs a host name that stands for loopback"
    return None


def stop(daemon):
    daemon.terminate()
    try:
        daemon.wait(10)
    except subprocess.TimeoutExpired:
        daemon.kill()


@pytest.fixture(scope="session")
def slurm(tmp_path_factory):
    host, as_host = loopback_host()
    if reason := reason_to_skip(host):
        (pytest.fail if os.environ.get("VEMPAR_REQUIRE_SLURM") else pytest.skip)(reason)
    folder = tmp_path_factory.mktemp("slurm")
    controller_port, node_port = free_ports(2)
    configuration = folder / "slurm.conf"
    configuration.write_text(
        CONFIGURATION.format(
            host=host,
            user=getpass.getuser(),
            folder=folder,
            cores=CORES,
            controller_port=controller_port,
            node_port=node_port,
        )
    )
    cluster = Slurm(configuration)
    with ExitStack() as stack:
        for name in ("slurmctld", "slurmd"):
            log = stack.enter_context((folder / f"{name}.log").open("w"))
            command = [*as_host, shutil.which(name, path=DAEMON_PATH), "-D", "-f", configuration]
            stack.callback(stop, subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log))
        cluster.wait_for("sinfo --noheader --partition=first --format=%T", "idle", timeout=60)
        yield cluster
        cluster.run("scancel", f"--user={getpass.getuser()}")
        cluster.drain()
