"""Compile loops with Numba, once for each installation, and only for problems large enough to repay it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

from vempar.partition import Communicator
from vempar.runtime.progress import erase_progress

_MODULES = ("vempar.algebra.kernels", "vempar.problem.expression.kernels")


def compiled(signature: Any, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function at once, or load it from Numba's cache: beside the source, or else the user's."""
    import numba

    def decorate(function: Callable[..., Any]) -> Any:
        settings = {"error_model": "numpy", "nogil": True, **options}
        try:
            return numba.njit(signature, cache=True, **settings)(function)
        except (RuntimeError, OSError):  # there is nowhere to write
            return numba.njit(signature, **settings)(function)

    return decorate


def load_kernels(comm: Communicator) -> None:
    """Import all compiled code. Rank 0 goes first, so that the others find its cache. Collective."""
    if not comm.any(not kernels_loaded()):
        return
    with comm.agree():
        if comm.rank == 0:
            _import_and_say_if_compiling()
    with comm.agree():
        for name in _MODULES:
            import_module(name)


def kernels_loaded() -> bool:
    return all(name in sys.modules for name in _MODULES)


def _import_and_say_if_compiling() -> None:
    from numba.core import event

    class Notice(event.Listener):
        given = False

        def on_start(self, _event: object) -> None:
            if not self.given:
                erase_progress()
                print("vempar: compiling its kernels for this processor, which is done once", file=sys.stderr)
            self.given = True

        def on_end(self, _event: object) -> None:
            """Required by Numba."""

    with event.install_listener("numba:compile", Notice()):
        for name in _MODULES:
            import_module(name)
