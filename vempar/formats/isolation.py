"""Run a library's reader in a process of its own.

On a damaged file VTK and SciPy may crash, and meshio may loop for ever, exit, print, or allocate whatever
a header asks for. Here all of that ends in one message, and VTK is never loaded into an MPI rank.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from vempar.runtime.errors import InputError

Result = TypeVar("Result")

# What a reader may use: a base, and a share for each byte, ample for well-compressed files.
MEMORY_BASE, MEMORY_PER_BYTE = 2**30, 2000
SECONDS_BASE, SECONDS_PER_BYTE = 10, 2e-5

_START = f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import {__name__} as m; m.serve()"
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONUTF8": "1"}
_DAMAGED = "the file is damaged or cut short"


def isolated(reader: Callable[..., Result], *arguments: Any, size: int) -> Result:
    """``reader(*arguments)``, with memory and time in proportion to `size` bytes of input."""
    limits = MEMORY_BASE + MEMORY_PER_BYTE * size, SECONDS_BASE + SECONDS_PER_BYTE * size
    with tempfile.TemporaryDirectory(prefix="vempar-") as scratch:  # Removed even if the reader crashes.
        child = subprocess.run(
            [sys.executable, "-P", "-c", _START],
            input=pickle.dumps(sys.path) + pickle.dumps((reader, arguments, limits)),
            capture_output=True,
            env=os.environ | _ENVIRONMENT | {"TMPDIR": scratch},
            check=False,
        )
    if child.returncode:
        raise InputError(_cause_of_death(child.returncode, child.stderr))
    result = pickle.loads(child.stdout)
    if isinstance(result, InputError):
        raise result
    return result


def serve() -> None:
    """The other process: take a call from stdin, and put its result or its refusal on stdout."""
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    reader, arguments, limits = pickle.load(sys.stdin.buffer)
    _limit(*limits)
    try:
        result = reader(*arguments)
    except (Exception, SystemExit) as error:
        result = explain(error)
    with answer:
        pickle.dump(result, answer, pickle.HIGHEST_PROTOCOL)
    os._exit(0)  # Taking a library's objects apart only costs time.


def explain(error: BaseException) -> InputError:
    """What a library's exception means to the owner of the file."""
    if isinstance(error, InputError):
        return error
    if isinstance(error, MemoryError):
        return InputError("a count or an id in it asks for far more memory than a file of its size can need")
    if isinstance(error, ImportError):
        package = "vempar[hdf5]" if error.name in ("h5py", "netCDF4") else "vempar"
        return InputError(f'this format needs a library that did not load ({error}): pip install "{package}"')
    detail = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":")
    return InputError(f"this variant of its format is not supported, or else {_DAMAGED} ({detail[:200]})")


def _limit(memory: int, seconds: float) -> None:
    with suppress(ImportError):  # Windows has no such limits.
        import resource

        limits = {
            resource.RLIMIT_CORE: 0,
            resource.RLIMIT_DATA: memory,
            resource.RLIMIT_CPU: int(sum(os.times()[:2]) + seconds),
        }
        for kind, limit in limits.items():
            with suppress(ValueError, OSError):  # A lower limit is in force already.
                resource.setrlimit(kind, (limit, resource.getrlimit(kind)[1]))


def _cause_of_death(code: int, stderr: bytes) -> str:
    if code > 0:
        last_line = stderr.decode(errors="replace").strip().rpartition("\n")[2]
        return f"its reader failed under {sys.executable}: {last_line}"
    if code == -signal.SIGXCPU:
        return f"{_DAMAGED}: its reader did not come to an end"
    if code == -signal.SIGKILL:
        return "its reader was killed, most likely for lack of memory"
    return f"{_DAMAGED}: its reader crashed ({signal.strsignal(-code)})"
