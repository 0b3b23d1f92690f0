"""Start Python on several MPI ranks, with settings that suit a shared workstation.

The settings travel as environment variables, which Open MPI 4 and 5 read and other MPIs ignore.
"""

import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence

from vempar.partition.launch import launch
from vempar.runtime.errors import InputError

_EVERYWHERE = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMP_NUM_THREADS": "1",
}
_ON_A_WORKSTATION = {
    # Open MPI's banners about a non-zero exit would bury the message that explains it.
    "OMPI_MCA_orte_execute_quiet": "1",
    "PRTE_MCA_prte_execute_quiet": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    # Bound ranks of two jobs would all land on the first cores.
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    # Probing for fast networks, which one host does not use, doubles the start-up time.
    "OMPI_MCA_pml": "ob1",
}
# In a batch job, or with a launcher of the user's own, the site knows best.
_SIGNS_OF_A_SITE = (
    "MPIEXEC",
    "SLURM_JOB_ID",
    "PBS_JOBID",
    "LSB_JOBID",
    "PE_HOSTFILE",  # Grid Engine, whose JOB_ID is too common a name to go by
    "SGE_JOB_SPOOL_DIR",
    "FLUX_URI",
    "FLUX_JOB_ID",
    "OAR_JOB_ID",
    "COBALT_JOBID",
    "PJM_JOBID",
    "LOADL_STEP_ID",
)


def launch_environment() -> dict[str, str]:
    """The environment for mpiexec. Whatever the user has set stays as it is."""
    on_a_site = any(os.environ.get(name) for name in _SIGNS_OF_A_SITE)
    return {**_EVERYWHERE, **({} if on_a_site else _ON_A_WORKSTATION), **os.environ}


def find_mpiexec() -> list[str] | None:
    """The launcher and its flags: $MPIEXEC, else the mpiexec beside this Python, else the one on PATH."""
    words = shlex.split(os.environ.get("MPIEXEC", ""))
    if words:
        return words if shutil.which(words[0]) else None
    found = shutil.which("mpiexec", path=f"{sys.prefix}/bin") or shutil.which("mpiexec")
    return [found] if found else None


def python_on_ranks(ranks: int, arguments: Sequence[str]) -> list[str]:
    """The command that runs `python ARGUMENTS` on `ranks` ranks."""
    mpiexec = find_mpiexec()
    if mpiexec is None:
        wanted = os.environ.get("MPIEXEC") or "mpiexec"
        raise InputError(f"cannot find the MPI launcher '{wanted}': install or load an MPI, or set MPIEXEC")
    return [*mpiexec, "-n", str(ranks), sys.executable, *arguments]


def describe_exit(status: int) -> str:
    """Say in words how a job ended, from the exit status of its launcher."""
    number = -status if status < 0 else status - 128
    if number == signal.SIGKILL:
        return "a rank was killed, most likely for lack of memory"
    if number in signal.valid_signals():
        return f"a rank was ended by signal {number} ({signal.strsignal(number)})"
    return f"exit status {status}"


def _command(ranks: str, arguments: Sequence[str]) -> list[str]:
    if not ranks.isdecimal() or int(ranks) < 1 or not arguments:
        raise InputError("usage: python -m vempar.launcher RANKS ARGS..., with 1 rank or more")
    if int(ranks) == 1 and launch().size != 1:
        # Under `srun -n4 scripts/run`, an mpiexec for each task would make four copies that nothing notices.
        return [sys.executable, *arguments]
    return python_on_ranks(int(ranks), arguments)


def main(ranks: str = "", *arguments: str) -> int:
    """Run the job, pass signals on to it, and speak for a rank that died without a word."""
    try:
        command = _command(ranks, arguments)
    except InputError as error:
        print(f"vempar: error: {error}", file=sys.stderr)
        return 2
    received = []

    def pass_on(number: int, _frame: object) -> None:
        received.append(number)
        job.terminate()

    # Its own process group would cost mpiexec the terminal, so Ctrl-C reaches it directly.
    job = subprocess.Popen(command, env=launch_environment())
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, pass_on)
    status = job.wait()
    if received:
        return 128 + received[0]
    if status < 0 or status > 128:
        print(f"vempar: error: {describe_exit(status)}", file=sys.stderr)
    return status if status >= 0 else 128 - status
