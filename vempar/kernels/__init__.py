"""Compiled loops, for problems large enough to repay them.

Numba compiles the functions in `loops` once. Later runs map that machine code without importing Numba, which
would cost each rank a second and 60 MB. After `load`, each loop is an attribute of this package.
"""

from __future__ import annotations

import sys
from collections.abc import Callable

from vempar.partition import Communicator
from vempar.runtime.progress import erase_progress
from vempar.runtime.stopwatch import stage

_kernels: dict[str, Callable[..., None]] = {}


def load(comm: Communicator) -> None:
    """Rank 0 goes first, so that the others find in the cache what it may have to compile. Collective."""
    with stage("kernels"):
        if not comm.any(not loaded()):
            return
        for my_turn in comm.rank == 0, comm.rank > 0:
            with comm.agree():
                if my_turn and not loaded():
                    _link(say_if_compiling=comm.rank == 0)


def loaded() -> bool:
    return bool(_kernels)


def __getattr__(name: str) -> Callable[..., None]:
    if name not in _kernels:
        raise AttributeError(f"no kernel {name!r} is loaded")
    return _kernels[name]


def _link(say_if_compiling: bool) -> None:
    from vempar.kernels import cache

    if (library := cache.find()) is None:
        if say_if_compiling:
            erase_progress()
            print("vempar: compiling its kernels for this processor, which is done once", file=sys.stderr)
        from vempar.kernels.compiler import compile_loops

        cache.keep(library := compile_loops())
    _kernels.update(library.link())
