"""Compile faster through numba's private interfaces. `jit` does without them if they fail.

numba optimises and emits machine code for each jitted function together with all that it calls.
That repeats the solver at every level of its call tree, and takes three times as long. Here a
kernel is only translated, and is optimised once, as part of its entry point.

numba also passes a tuple by value, as seven words for each array. With hundreds of words in every
call, the solver takes half as long again to compile, and its small steps are slower. Here a named
tuple goes as one pointer.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, codegen, compiler, registry, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)


class _LinkOnly(codegen.JITCodeLibrary):
    """Code that waits for its caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def link(function: Any, loops: Any, options: dict[str, Any], is_wanted: Callable[[], bool]) -> None:
    """Let compiled code run ``loops`` for a function, for as long as this way is wanted."""

    @functools.cache
    def translate(arguments: tuple[types.Type, ...]) -> Any:
        target = registry.cpu_target
        flags: Any = compiler.Flags()
        target.options.parse_as_flags(flags, {"nopython": True, **options})
        flags.no_compile = flags.no_cpython_wrapper = True
        contexts = target.typing_context, target.target_context
        library = _LinkOnly(target.target_context.codegen(), function.__name__)
        return compiler.compile_extra(*contexts, loops, arguments, None, flags, {}, library)

    @functools.wraps(function)
    def signature(*arguments: types.Type) -> Any:
        # One version of the kernel serves every width of integer.
        widened = (types.int64 if isinstance(a, types.Integer) else a for a in arguments)
        return translate(tuple(widened)).signature if is_wanted() else None

    def call(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
        result = translate(called.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, called, arguments)

    type_callable(function)(lambda context: signature)
    lower_builtin(function, types.VarArg(types.Any))(call)


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.target.instance_class.__name__, ()


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(kind.target.fields, kind.target.types, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    return _read(builder, cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))


def _read(builder: Any, pointer: Any) -> Any:
    """Load word by word, each marked as constant, so that loops need not load it again."""
    kind = pointer.type.pointee
    if not isinstance(kind, ir.Aggregate):
        word = builder.load(pointer)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = ir.Constant(kind, ir.Undefined)
    for i in range(len(kind)):
        part = _read(builder, cgutils.gep_inbounds(builder, pointer, 0, i))
        value = builder.insert_value(value, part, i)
    return value


def make_pointer(function: Any, is_wanted: Callable[[], bool]) -> None:
    """Let a function of one named tuple, or of None, give a pointer to it."""

    def signature(bundle: Any) -> Any:
        kind = bundle if isinstance(bundle, types.NoneType) else _Reference(bundle)
        return kind(bundle) if is_wanted() else None

    def call(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
        if isinstance(called.return_type, types.NoneType):
            return context.get_dummy_value()
        copy = cgutils.alloca_once_value(builder, arguments[0])
        # The empty instruction keeps those constant loads from moving ahead of the copy.
        barrier = ir.FunctionType(copy.type, [copy.type])
        return builder.asm(barrier, "", "=r,0,~{memory}", [copy], side_effect=True)

    type_callable(function)(lambda context: signature)
    lower_builtin(function, types.Any)(call)
