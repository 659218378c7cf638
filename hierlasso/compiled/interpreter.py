"""Run kernels as the Python that they are, for as long as that is quicker than compiling them.

Nobody knows beforehand how long a search will take. So a call is tried, and undone if it outlasts
what is left of `PATIENCE`. Compiled code gives the same bits, so the clock decides no result.
"""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

PATIENCE = 8.0  # Seconds for each entry point in a process, which is half the time of compiling.


class GaveUpError(Exception):
    """A call needs compiled code. Its arguments are as they were."""


class _Clock(threading.local):
    deadline = math.inf


_CLOCK = _Clock()


def check_clock() -> None:
    """Give up if the running call is out of time."""
    if time.perf_counter() > _CLOCK.deadline:
        raise TimeoutError


class Interpreter:
    """Runs one entry point, if what it ``overwrites`` has at ``most`` so many entries."""

    def __init__(
        self, function: Callable[..., Any], overwrites: Callable[..., Any], most: float
    ) -> None:
        self._function, self._overwrites, self._most = function, overwrites, most
        self._spent = 0.0
        self._last: dict[int, tuple[Any, Any]] = {}  # The last call's arguments, and their views.

    def __call__(self, *arguments: Any) -> Any:
        """What the compiled function would return."""
        start, arrays = time.perf_counter(), _arrays(self._overwrites(*arguments))
        if self._spent >= PATIENCE or sum([array.size for array in arrays]) > self._most:
            raise GaveUpError
        known = {id(a): self._last.get(id(a)) or (a, _view(a)) for a in arguments}
        self._last, copies = known, [array.copy() for array in arrays]
        _CLOCK.deadline = start + PATIENCE - self._spent
        try:
            with np.errstate(all="ignore"):
                found = self._function(*(known[id(argument)][1] for argument in arguments))
        except Exception:  # Time is up, or Python raises where compiled code gives an infinity.
            for array, copy in zip(arrays, copies, strict=True):
                array[...] = copy
            raise GaveUpError from None
        finally:
            self._spent, _CLOCK.deadline = self._spent + time.perf_counter() - start, math.inf
        return found and tuple(np.asarray(value).item() for value in found)


def _view(value: Any) -> Any:
    """Vectors as memory views, whose entries are Python's own numbers and three times as quick."""
    if isinstance(value, tuple):
        return type(value)(*map(_view, value))
    return value.data if isinstance(value, np.ndarray) and value.ndim == 1 else value


def _arrays(bundle: Any) -> list[Any]:
    arrays = []
    for part in bundle:
        if isinstance(part, np.ndarray) and part.flags.writeable:
            arrays.append(part)
        elif isinstance(part, tuple):
            arrays += _arrays(part)
    return arrays
