"""Compile on first use: cached on disk, without the GIL, and with one line of notice.

Python calls an `entry_point`, which calls kernels. They are compiled through `internals`. If that
fails, as it may under a new numba, they are compiled again through its public interface alone.
"""

import contextlib
import functools
import hashlib
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
Bundle = TypeVar("Bundle")

_PUBLIC: dict[str, Any] = {"error_model": "numpy"}
# Kernels never allocate, so they can do without numba's reference counting (``_nrt``), which
# would otherwise cost more than their arithmetic.
_PRIVATE = _PUBLIC | {"no_cfunc_wrapper": True, "_nrt": False}

_PATTERNS = "compiled/*.py", "families/*.py", "solver/*.py", "model/diagram.py"
_FILES = sorted(path for each in _PATTERNS for path in Path(__file__).parents[1].glob(each))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _FILES)).hexdigest()[:12]


class _Compiler(event.Listener):
    """Tells numba of the kernels, but only if the cache lacks an entry point."""

    def __init__(self) -> None:
        self.kernels: dict[Any, bool | set[str]] = {}  # With their ``fastmath``.
        self.is_private = True
        self._told: set[tuple[Any, bool]] = set()

    def on_start(self, started: Any) -> None:
        if not started.data["dispatcher"].py_func.__qualname__.endswith(_DIGEST):
            return
        if not self._told:
            print("hierlasso: compiling the solver; later runs reuse it.", file=sys.stderr)
        for function in (by_reference, *self.kernels):
            if (function, self.is_private) not in self._told:
                self._told.add((function, self.is_private))
                self._tell(function, {"fastmath": self.kernels.get(function, False)})

    def on_end(self, ended: Any) -> None:
        pass

    def _tell(self, function: Any, options: dict[str, Any]) -> None:
        if not self.is_private:
            register_jitable(**options, **_PUBLIC)(function)
            return
        from hierlasso.compiled import internals

        if function is by_reference:
            internals.make_pointer(function, lambda: self.is_private)
        else:
            internals.link(function, options | _PRIVATE, lambda: self.is_private)


_COMPILER = _Compiler()
event.register("numba:compile", _COMPILER)


def kernel(function: Function) -> Function:
    """Let compiled code call a function."""
    _COMPILER.kernels[function] = False
    return function


def vector_kernel(function: Function) -> Function:
    """Make a kernel whose sums may be reordered, so that its loops use vector instructions."""
    _COMPILER.kernels[function] = {"reassoc", "contract"}
    return function


def by_reference(bundle: Bundle) -> Bundle:
    """A view of a named tuple that is cheap to pass, until the calling function returns."""
    return bundle


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls."""
    dispatcher = functools.cache(functools.partial(_dispatcher, function))

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if _COMPILER.is_private:
            with contextlib.suppress(Exception):  # Kernels raise nothing, so compiling failed.
                return dispatcher(True)(*arguments)
            _COMPILER.is_private = False
        return dispatcher(False)(*arguments)

    return cast(Function, call)


def _dispatcher(function: Any, is_private: bool) -> Any:
    # numba checks only this function's own file for changes. Its name keys the cache, so the
    # digest makes a change to any kernel count.
    copy = types.FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ += f"_{is_private:d}_{_DIGEST}"
    options = _PRIVATE if is_private else _PUBLIC
    try:
        compiled = numba.njit(cache=True, nogil=True, **options)(copy)
    except RuntimeError:  # No cache folder is writable.
        compiled = numba.njit(nogil=True, **options)(copy)
    with contextlib.suppress(AttributeError):  # A full disk must cost only the cache.
        cache = compiled._cache
        cache.save_overload = _quietly(cache.save_overload)
    return compiled


def _quietly(save: Callable[..., None]) -> Callable[..., None]:
    def try_to_save(*arguments: Any) -> None:
        with contextlib.suppress(OSError):
            save(*arguments)

    return try_to_save
