"""Hold BLAS to one thread, where more would get in each other's way.

The wheels of numpy and scipy each bring their own BLAS, whose idle threads spin for a while. Work
that takes turns between the two on matrices of a few hundred rows is then twice as slow as on one.
"""

import contextlib
import functools
import threading
from typing import Any

from threadpoolctl import ThreadpoolController

_WORTH_THREADS = 1e9

_controller = functools.cache(ThreadpoolController)


class _OneThread(contextlib.ContextDecorator):
    """The limit belongs to the process, so the last of any threads to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


one_thread = _OneThread()


def threads_for(work: float) -> contextlib.AbstractContextManager[None]:
    """One thread, unless so many multiplications in products of matrices are worth more."""
    return one_thread if work < _WORTH_THREADS else contextlib.nullcontext()
