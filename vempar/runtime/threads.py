"""Keep BLAS on one thread."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager

_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Unless the environment sets a number. Threads slow small products, and would crowd other ranks."""
    if any(name in os.environ for name in _SETTINGS):
        yield
        return
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
