"""How the solver is compiled: cached on disk, without the GIL, and with one line of notice.

An `entry_point` is an ordinary ``numba.njit`` function. The kernels below it are not, because
numba optimises and emits machine code for each jitted function together with all that it calls.
That repeats the solver at every level of its call tree, and takes three times as long. A
`kernel` is only translated, and is optimised once, as part of the entry point.
"""

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler, event, registry, types
from numba.extending import lower_builtin, type_callable

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they can do without numba's reference counting (``_nrt``), which
# would otherwise cost more than their arithmetic.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls."""
    # numba checks only this function's own file for changes. Its name keys the cache, so the
    # digest makes a change to any kernel count.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # No cache folder is writable.
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Let compiled code call a function."""
    return _register(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """Make a kernel whose sums may be reordered, so that its loops use vector instructions."""
    return _register(function, fastmath={"reassoc", "contract"})


class _LinkOnly(codegen.JITCodeLibrary):
    """Code that waits for its caller. Were these hooks renamed, compiling would only be slower."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _register(function: Function, fastmath: bool | set[str]) -> Function:
    @functools.cache
    def translate(arguments: tuple[types.Type, ...]) -> Any:
        target = registry.cpu_target
        flags: Any = compiler.Flags()
        target.options.parse_as_flags(flags, {"nopython": True, "fastmath": fastmath, **_OPTIONS})
        flags.no_compile = flags.no_cpython_wrapper = True
        contexts = target.typing_context, target.target_context
        library = _LinkOnly(target.target_context.codegen(), function.__name__)
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)

    @functools.wraps(function)
    def signature(*arguments: types.Type) -> Any:
        # One version of the kernel serves every width of integer.
        widened = (types.int64 if isinstance(a, types.Integer) else a for a in arguments)
        return translate(tuple(widened)).signature

    def call(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
        result = translate(called.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, called, arguments)

    type_callable(function)(lambda context: signature)
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


class _Notice(event.Listener):
    """Explain the pause, once, when the cache has no compiled solver."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__qualname__.endswith(_DIGEST):
            self.given = True
            print("hierlasso: compiling the solver; later runs reuse it.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
