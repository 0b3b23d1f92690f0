"""Tell the user what may make an answer wrong, without stopping."""

from __future__ import annotations

import inspect
import io
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stderr
from typing import Any

from vempar.runtime.progress import erase_progress


class VemparWarning(UserWarning):
    """Something that may make the answer wrong. The report's `warnings` has the same text."""


def warn(lines: Iterable[str], rank: int = 0) -> None:
    """Issue each line through `warnings.warn`, at the user's call.

    Filters and recorders see it on every rank, so that all ranks act alike. Only rank 0 prints it.
    """
    with nullcontext() if rank == 0 else redirect_stderr(io.StringIO()):
        for line in lines:
            warnings.warn(line, VemparWarning, stacklevel=_levels_to_caller())


def _levels_to_caller() -> int:
    """The `stacklevel`, for a call in `warn`, of the innermost frame outside vempar."""
    frame, levels = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("vempar", "contextlib"):
        frame, levels = frame.f_back, levels + 1
    return levels


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """For the command: print each distinct `VemparWarning` once, as a plain line, whatever the filters."""
    seen: set[str] = set()
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, VemparWarning):
                show_other(message, category, *place, **more)
            elif str(message) not in seen:
                seen.add(str(message))
                erase_progress()
                print(f"vempar: warning: {message}", file=sys.stderr, flush=True)

        warnings.simplefilter("always", VemparWarning)
        warnings.showwarning = show
        yield
