"""Run one command on all ranks, and turn any failure into one message and an exit status."""

from __future__ import annotations

import atexit
import gc
import io
import os
import signal
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from vempar import partition
from vempar.cli.parser import parse
from vempar.partition.failure import fail
from vempar.partition.launch import LaunchError, launch
from vempar.runtime.errors import InputError, VemparError
from vempar.runtime.progress import erase_progress
from vempar.runtime.signals import Stopped, signals_raised, stop_at_once
from vempar.runtime.warnings import warnings_as_lines

if TYPE_CHECKING:
    from vempar.partition import Communicator

FAILED, REFUSED = 1, 2
_SECONDS_FOR_RANK_0_TO_REPORT = 5.0


@signals_raised()
@warnings_as_lines()
def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return the exit status."""
    _limit_threads()
    atexit.register(gc.freeze)  # searching SciPy's and our objects for cycles would only delay the end
    if isinstance(sys.stdout, io.TextIOWrapper):  # a batch job's locale may have no accents
        sys.stdout.reconfigure(errors="backslashreplace")
    comm = None
    try:
        with redirect_stdout(sys.stdout if launch().rank == 0 else io.StringIO()):
            args = parse(sys.argv[1:] if argv is None else argv)
        comm = _join_ranks(args.command)
        import_module(f"vempar.cli.{args.command}").run(args, comm)
        sys.stdout.flush()
    except (Exception, KeyboardInterrupt) as error:
        with stop_at_once():
            return _end(error, comm)
    return 0


def _limit_threads() -> None:
    """One BLAS thread a rank. OpenBLAS, MKL and BLIS obey this variable unless their own is set."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", os.environ["OMP_NUM_THREADS"])


def _join_ranks(command: str) -> Communicator:
    if command == "doctor":  # it is there to explain a launch that went wrong
        try:
            return partition.communicator()
        except LaunchError:
            return partition.SerialCommunicator()
    rank, size = launch()
    missing = [name for name in ("mpi4py", "petsc4py") if find_spec(name) is None]
    if missing and (rank > 0 or (size or 1) > 1):
        raise LaunchError(
            f"running on several ranks needs {' and '.join(missing)}: install the 'parallel' extra "
            "(pip install 'vempar[parallel]'), or run without mpiexec"
        )
    return partition.communicator()


def _end(error: BaseException, comm: Communicator | None) -> int:
    erase_progress()
    message, status = _explain(error)

    def report() -> None:
        print(message, end="", file=sys.stderr)

    if comm is not None and comm.size > 1:
        fail(report, status)
    elif launch().rank == 0:
        report()
    elif not isinstance(error, KeyboardInterrupt):
        # Without MPI, all ranks have met the same fault. The first to exit would get rank 0 killed.
        time.sleep(_SECONDS_FOR_RANK_0_TO_REPORT)
    return status


def _explain(error: BaseException) -> tuple[str, int]:
    """What to print, and the exit status."""
    match error:
        case InputError() | LaunchError():
            return f"vempar: error: {error}\n", REFUSED
        case Stopped():
            return f"vempar: {error}\n", 128 + error.number
        case KeyboardInterrupt():
            return _explain(Stopped(signal.SIGINT))
        case BrokenPipeError():  # as after `| head`; the flush at exit must not meet it again
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return "", FAILED
        case MemoryError():
            return "vempar: error: out of memory: use more nodes, fewer cells or a lower degree\n", FAILED
        case VemparError() | OSError():
            return f"vempar: error: {error}\n", FAILED
    passed_on = hasattr(error, "__notes__")  # by another rank, which its note names
    where = "" if launch().size == 1 or passed_on else f" on rank {launch().rank}"
    trace = "".join(traceback.format_exception(error))
    return f"{trace}vempar: internal error{where}: please report it with the lines above\n", FAILED
