"""One line on the terminal that says what long work is doing."""

from __future__ import annotations

import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self

_QUIET_SECONDS = 1.0  # shorter work needs no sign of life
_REDRAW_SECONDS = 0.2  # about as often as one can read it
_ERASE_LINE = "\r\x1b[K"


def on_terminal() -> bool:
    """Whether stderr reaches a terminal. Behind mpiexec's pipe, VEMPAR_PROGRESS=1 or 0 must tell."""
    if setting := os.environ.get("VEMPAR_PROGRESS"):
        return setting != "0"
    return sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


class Progress:
    """Shows the latest update on stderr, if that is a terminal, once the work has taken a second.

    A thread draws the line, so an update costs next to nothing and the clock runs through a long step.
    Enable it on one rank only.
    """

    def __init__(self, enabled: bool = True) -> None:
        self._enabled = enabled and on_terminal()
        self._start = time.monotonic()
        self._text = ""
        self._closing = threading.Event()
        self._painter: threading.Thread | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def update(self, label: str, done: float | None = None, total: float | None = None) -> None:
        if not self._enabled:
            return
        if done is not None:
            label += f" {done / total:.0%}" if total else f" {done}"
        self._text = label
        if self._painter is None:
            self._closing.clear()
            self._painter = threading.Thread(target=self._paint, daemon=True)
            self._painter.start()
            _showing.add(self)

    def close(self) -> None:
        """Erase the line. A later update brings it back."""
        painter, self._painter = self._painter, None
        if painter is not None:
            self._closing.set()
            painter.join()
            _showing.discard(self)

    def _paint(self) -> None:
        drawn = False
        while not self._closing.wait(_REDRAW_SECONDS):
            seconds = time.monotonic() - self._start
            if seconds >= _QUIET_SECONDS:
                _draw(f"[{seconds:.0f} s] {self._text}"[: shutil.get_terminal_size().columns - 1])
                drawn = True
        if drawn:
            _draw("")


_showing: set[Progress] = set()
_watching: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def shown_on(progress: Progress | None) -> Iterator[None]:
    """Send all that is announced meanwhile to this line."""
    token = _watching.set(progress or _watching.get())
    try:
        yield
    finally:
        _watching.reset(token)


@contextmanager
def shown_alone() -> Iterator[None]:
    """Keep the last announcement, and drop those of the many small steps that it stands for."""
    token = _watching.set(None)
    try:
        yield
    finally:
        _watching.reset(token)


def announce(label: str, done: float | None = None, total: float | None = None) -> None:
    """Say what the work is doing, in case a line is showing it."""
    if progress := _watching.get():
        progress.update(label, done, total)


def erase_progress() -> None:
    """Clear the terminal's last line for a message."""
    for progress in list(_showing):
        progress.close()


def _draw(line: str) -> None:
    print(_ERASE_LINE + line, end="", file=sys.stderr, flush=True)
