"""Stop promptly on Ctrl-C and SIGTERM, tidying up on the way out."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Stopped(KeyboardInterrupt):
    """A signal asked this process to end."""

    def __init__(self, number: int) -> None:
        super().__init__(f"stopped by {signal.Signals(number).name}")
        self.number = number


@contextmanager
def signals_raised() -> Iterator[None]:
    """Turn the first such signal into `Stopped`. Those that are ignored, as under nohup, stay so."""
    numbers = [number for number in _settable() if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    previous = {number: signal.signal(number, _stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def stop_at_once() -> Iterator[None]:
    """Let signals kill the process during a long compiled call, in which Python cannot handle them.

    This does nothing outside `signals_raised`, so a program that imports vempar keeps its handlers.
    """
    numbers = _handled()
    _set_handlers(numbers, signal.SIG_DFL)
    try:
        yield
    finally:
        _set_handlers(numbers, _stop)


def _stop(number: int, _frame: object) -> None:
    _set_handlers(_handled(), signal.SIG_DFL)
    raise Stopped(number)


def _settable() -> list[int]:
    return _STOPPING if threading.current_thread() is threading.main_thread() else []


def _handled() -> list[int]:
    return [number for number in _settable() if signal.getsignal(number) is _stop]


def _set_handlers(numbers: list[int], handler: Any) -> None:
    for number in numbers:
        signal.signal(number, handler)
