"""Compile when it pays: cached on disk, without the GIL, and with one line of notice.

Python calls an `entry_point`, which calls kernels. Until the cache has them, small work goes to the
`interpreter`. They are compiled through `internals`. If that fails, as it may under a new numba,
they are compiled again through its public interface alone.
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
from numba.extending import overload

from hierlasso.compiled.interpreter import GaveUpError, Interpreter, check_clock

Function = TypeVar("Function", bound=Callable[..., Any])
Bundle = TypeVar("Bundle")

_PUBLIC: Any = {"error_model": "numpy"}
# Kernels never allocate, so they can do without numba's reference counting (``_nrt``), which
# would otherwise cost more than their arithmetic.
_PRIVATE = _PUBLIC | {"no_cfunc_wrapper": True, "_nrt": False}

_PATTERNS = "compiled/*.py", "families/*.py", "solver/*.py", "model/diagram.py"
_FILES = sorted(path for each in _PATTERNS for path in Path(__file__).parents[1].glob(each))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _FILES)).hexdigest()[:12]


def by_reference(bundle: Bundle) -> Bundle:
    """A view of a named tuple that is cheap to pass, until the calling function returns."""
    return bundle


class _Compiler(event.Listener):
    """Tells numba of the kernels, but only if the cache lacks an entry point."""

    def __init__(self) -> None:
        self.kernels: dict[Any, Any] = {by_reference: by_reference}  # With what to compile.
        self.is_private = True
        self._told: set[tuple[Any, bool]] = set()

    def on_start(self, started: Any) -> None:
        if not started.data["dispatcher"].py_func.__qualname__.endswith(_DIGEST):
            return
        if not self._told:
            print("hierlasso: compiling the solver; later runs reuse it.", file=sys.stderr)
        for function, loops in self.kernels.items():
            if (function, self.is_private) not in self._told:
                self._told.add((function, self.is_private))
                self._tell(function, loops)

    def on_end(self, ended: Any) -> None:
        pass

    def _tell(self, function: Any, loops: Any) -> None:
        if not self.is_private:
            overload(function, _PUBLIC, strict=False)(lambda *arguments: loops)
            return
        from hierlasso.compiled import internals

        if function is by_reference:
            internals.make_pointer(function, lambda: self.is_private)
        else:
            internals.link(function, loops, _PRIVATE, lambda: self.is_private)


_COMPILER = _Compiler()
event.register("numba:compile", _COMPILER)


def kernel(function: Function) -> Function:
    """Let compiled code call a function."""
    _COMPILER.kernels[function] = function
    return function


def vector_kernel(interpreted: Callable[..., Any]) -> Callable[[Function], Function]:
    """Make a kernel whose loops would be slow in Python. That runs a twin with the same bits."""

    def decorate(loops: Function) -> Function:
        @functools.wraps(loops)
        def call(*arguments: Any) -> Any:
            check_clock()
            return interpreted(*arguments)

        _COMPILER.kernels[call] = loops
        return cast(Function, call)

    return decorate


def entry_point(
    overwrites: Callable[..., Any] = lambda *arguments: arguments, most: float = 1e5
) -> Callable[[Function], Function]:
    """Make a function that Python calls. The arguments are those of `Interpreter`."""

    def decorate(function: Function) -> Function:
        # numba makes other code where an argument is None.
        version = functools.cache(lambda absent: _Version(function, absent, overwrites, most))

        def version_for(arguments: tuple[Any, ...]) -> _Version:
            return version([argument is None for argument in arguments].count(True))

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            return version_for(arguments).run(arguments)[0]

        vars(call)["version_for"] = version_for
        return cast(Function, call)

    return decorate


def repeated(entry: Function) -> Function:
    """An entry point for arguments whose types never change. Only the first call checks them."""
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled:
            return compiled(*arguments)
        found, compiled = vars(entry)["version_for"](arguments).run(arguments)
        return found

    return cast(Function, call)


class _Version:
    """An entry point for one kind of arguments."""

    def __init__(self, function: Any, number: int, overwrites: Any, most: float) -> None:
        self._dispatcher = functools.cache(functools.partial(_dispatcher, function, number))
        is_cached = _is_cached(self._dispatcher(_COMPILER.is_private))
        self._interpreter = None if is_cached else Interpreter(function, overwrites, most)

    def run(self, arguments: tuple[Any, ...]) -> tuple[Any, Any]:
        """The result, and the compiled function that gave it, if that can only have been one."""
        if interpreter := self._interpreter:
            with contextlib.suppress(GaveUpError):
                return interpreter(*arguments), None
            self._interpreter = None
        if _COMPILER.is_private:
            with contextlib.suppress(Exception):  # Kernels raise nothing, so compiling failed.
                return _dispatch(self._dispatcher(True), arguments)
            _COMPILER.is_private = False
        return _dispatch(self._dispatcher(False), arguments)


def _dispatch(dispatcher: Any, arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    found = dispatcher(*arguments)
    first, *others = dict.values(dispatcher.overloads)  # Its own method would hash all the types.
    return found, None if others else first.entry_point


def _is_cached(dispatcher: Any) -> bool:
    folder, name = dispatcher.stats.cache_path, dispatcher.py_func.__qualname__
    return bool(folder) and any(Path(folder).glob(f"*{name}*.nbc"))


def _dispatcher(function: Any, number: int, is_private: bool) -> Any:
    # numba checks only this function's own file for changes. Its name keys the cache, so the
    # digest makes a change to any kernel count.
    copy = types.FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ += f"_{number}_{is_private:d}_{_DIGEST}"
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
