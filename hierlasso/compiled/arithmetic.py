"""Arithmetic that gives the same bits whether it is interpreted or compiled.

A compiler may vectorise a sum only by reordering it, each in its own way. So the order is fixed
here: entry i goes to the partial sum, or *lane*, i mod L, and the lanes are then added in halves.
"""

from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from hierlasso.arrays import Floats
from hierlasso.compiled.jit import kernel

LANES, FEW_LANES = 8, 4  # For one sum, and for each of several, which then stay in registers.


@kernel
def square(x: float) -> float:
    """Python's ``x**2`` calls ``pow``, which may round otherwise."""
    return x * x


def sum_products(a: Floats, b: Floats, lanes: int) -> Floats:
    """The sums of ``a * b`` along the last axis, in the order of `products`."""
    *shape, n = (terms := a * b).shape
    sums = np.zeros((*shape, n + lanes - n % lanes))
    sums[..., :n] = terms
    # numpy adds in sequence along any axis but the last.
    sums = np.add.reduce(sums.reshape(*shape, n // lanes + 1, lanes), -2, initial=0.0)
    while lanes := lanes // 2:
        sums = sums[..., :lanes] + sums[..., lanes:]
    return sums[..., 0]


@cast(Any, intrinsic)
def products(context: Any, left: Any, right: Any, n: Any) -> Any:
    """For kernels: the inner product of each vector in ``left`` with each in ``right``."""
    return _typed(left, right, is_fused=False)


@cast(Any, intrinsic)
def fused_products(context: Any, left: Any, right: Any, n: Any) -> Any:
    """The same, a third faster, with one rounding for a product and its sum. numpy has no match."""
    return _typed(left, right, is_fused=True)


def _typed(left: Any, right: Any, is_fused: bool) -> Any:
    if any(vector.layout != "C" for vector in (*left, *right)):
        return None
    count = len(left) * len(right)
    lanes = LANES if count == 1 else FEW_LANES
    signature = types.UniTuple(types.float64, count)(left, right, types.int64)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        starts = [
            [
                context.make_array(kind)(context, builder, vector).data
                for kind, vector in zip(kinds, cgutils.unpack_tuple(builder, vectors), strict=True)
            ]
            for kinds, vectors in zip((left, right), arguments, strict=False)
        ]
        sums = _emit_sums(builder, starts, arguments[2], lanes, ["contract"] * is_fused)
        return context.make_tuple(builder, signature.return_type, sums)

    return signature, emit


def _emit_sums(
    builder: Any, starts: list[list[Any]], n: Any, lanes: int, flags: list[str]
) -> list[Any]:
    """The instructions of `products`, given where each vector starts."""
    vector, index = ir.VectorType(ir.DoubleType(), lanes), n.type
    zeros = ir.Constant(vector, None)
    sums = [cgutils.alloca_once_value(builder, zeros) for a in starts[0] for b in starts[1]]

    def add(load: Any) -> None:
        left, right = ([load(start) for start in side] for side in starts)
        for total, (a, b) in zip(sums, ((a, b) for a in left for b in right), strict=True):
            product = builder.fmul(a, b, flags=flags)
            builder.store(builder.fadd(builder.load(total), product, flags=flags), total)

    def at(start: Any, i: Any) -> Any:
        return builder.bitcast(builder.gep(start, [i]), vector.as_pointer())

    whole = builder.and_(n, index(-lanes))
    with cgutils.for_range_slice(builder, index(0), whole, index(lanes)) as (i, _):
        add(lambda start: builder.load(at(start, i), align=8))

    # The last load takes only the entries that are left, and zeros for the other lanes.
    bits = builder.sub(builder.shl(index(1), builder.sub(n, whole)), index(1))
    switches = ir.VectorType(ir.IntType(1), lanes)
    mask, alignment = (
        builder.bitcast(builder.trunc(bits, ir.IntType(lanes)), switches),
        ir.IntType(32),
    )
    kind = ir.FunctionType(vector, [vector.as_pointer(), alignment, switches, vector])
    masked = cgutils.get_or_insert_function(
        builder.module, kind, f"llvm.masked.load.v{lanes}f64.p0"
    )
    add(lambda start: builder.call(masked, [at(start, whole), alignment(8), mask, zeros]))
    return [_emit_halving(builder, builder.load(total), lanes) for total in sums]


def _emit_halving(builder: Any, sums: Any, lanes: int) -> Any:
    while lanes := lanes // 2:
        kind = ir.VectorType(ir.IntType(32), lanes)
        halves = (ir.Constant(kind, list(range(first, first + lanes))) for first in (0, lanes))
        sums = builder.fadd(*(builder.shuffle_vector(sums, sums, half) for half in halves))
    return builder.extract_element(sums, ir.IntType(32)(0))
