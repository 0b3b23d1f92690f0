"""`python sabotage.py FAULT WHEN ARGS...` is `vempar ARGS`, with a fault on its last rank alone.

WHEN is a stage, at whose start the fault strikes, or a function's dotted path, after whose call it does.
"""

import os
import pkgutil
import signal
import sys
import time
from pathlib import Path

from vempar.cli import main
from vempar.partition.launch import launch


def strike(fault):
    if fault.startswith("SIG"):
        os.kill(os.getpid(), getattr(signal, fault))
    if fault == "wait":
        Path("waiting").touch()
        time.sleep(60)
    raise {"bug": ZeroDivisionError, "memory": MemoryError}[fault]("sabotaged")


def sabotage(fault, when):
    at_stage = "." not in when
    path, _, name = ("vempar.runtime.stopwatch.Stopwatch.__call__" if at_stage else when).rpartition(".")
    owner = pkgutil.resolve_name(path)
    original = getattr(owner, name)

    def faulty(*args):
        result = original(*args)
        if launch().rank == launch().size - 1 and (not at_stage or args[1] == when):
            strike(fault)
        return result

    setattr(owner, name, faulty)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    sabotage(*sys.argv[1:3])
    sys.exit(main(sys.argv[3:]))
