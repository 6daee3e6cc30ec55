"""Operations on 64 sites at once under a 64-bit mask, for the numba kernels.

They are written as LLVM vectors of 64 lanes, which LLVM lowers to whatever the processor has.
They work on rows of a C-contiguous (rows, 64) array, or of a narrow one of 8 lanes.
"""

from __future__ import annotations

from typing import Any, Callable

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

LANES, NARROW = 64, 8


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function that makes no arrays, so that it need count no references to any."""
    options = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # There is no folder to cache the machine code in.
        return njit(**options)(function)


def _row_pointer(
    context: Any, builder: Any, array_type: Any, array: Any, row: Any, lanes: int = LANES
) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    first = builder.gep(data, [builder.mul(row, row.type(lanes))])
    vector = ir.VectorType(context.get_value_type(array_type.dtype), lanes)
    return builder.bitcast(first, vector.as_pointer()), vector


def _load(builder: Any, pointer: Any) -> Any:
    return builder.load(pointer, align=4)


def splat(builder: Any, vector: Any, value: Any) -> Any:
    """`value` in every lane."""
    index = ir.IntType(32)
    first = builder.insert_element(ir.Constant(vector, ir.Undefined), value, index(0))
    zeros = ir.Constant(ir.VectorType(index, vector.count), None)
    return builder.shuffle_vector(first, first, zeros)


@intrinsic
def at_most(typing: Any, block: Any, row: Any, threshold: Any) -> Any:
    """The mask of the lanes where `block[row] <= threshold`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, vector = _row_pointer(context, builder, block, args[0], args[1])
        below = builder.fcmp_ordered("<=", _load(builder, pointer), splat(builder, vector, args[2]))
        return builder.bitcast(below, ir.IntType(LANES))

    return types.uint64(block, types.int64, types.float32), generate


def _adder(lanes: int) -> Any:
    @intrinsic
    def add(typing: Any, table: Any, row: Any, mask: Any, amount: Any) -> Any:
        """Adds `amount` to the masked lanes of `table[row]`."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer, vector = _row_pointer(context, builder, table, args[0], args[1], lanes)
            bits = builder.trunc(args[2], ir.IntType(lanes))
            chosen = builder.sext(
                builder.bitcast(bits, ir.VectorType(ir.IntType(1), lanes)), vector
            )
            added = builder.and_(chosen, splat(builder, vector, args[3]))
            builder.store(builder.add(_load(builder, pointer), added), pointer, align=4)
            return context.get_dummy_value()

        return types.void(table, types.int64, types.uint64, types.int32), generate

    return add


def _accumulator(lanes: int) -> Any:
    @intrinsic
    def accumulate(typing: Any, table: Any, values: Any, moments: Any) -> Any:
        """Turns each lane of weights into its running sum, and writes their sum times `values`."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            array = context.make_array(values)(context, builder, args[1])
            zero = array.nitems.type(0)
            out, doubles = _row_pointer(context, builder, moments, args[2], zero, lanes)
            total, moment = (
                cgutils.alloca_once_value(builder, ir.Constant(kind, None))
                for kind in (ir.VectorType(ir.IntType(32), lanes), doubles)
            )
            with cgutils.for_range(builder, array.nitems) as loop:
                pointer, _ = _row_pointer(context, builder, table, args[0], loop.index, lanes)
                weights, value = _load(builder, pointer), builder.gep(array.data, [loop.index])
                term = builder.sitofp(weights, doubles)
                term = builder.fmul(term, splat(builder, doubles, builder.load(value)))
                builder.store(builder.fadd(builder.load(moment), term), moment)
                builder.store(builder.add(builder.load(total), weights), total)
                builder.store(builder.load(total), pointer, align=4)
            builder.store(builder.load(moment), out, align=8)
            return context.get_dummy_value()

        return types.void(table, values, moments), generate

    return accumulate


add_where, add_narrow = _adder(LANES), _adder(NARROW)
accumulate, accumulate_narrow = _accumulator(LANES), _accumulator(NARROW)


@intrinsic
def trailing_zeros(typing: Any, mask: Any) -> Any:
    """The lowest lane of a mask that is not empty."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.uint64(types.uint64), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Starts bringing `array.flat[index]` into the cache. Any index is safe: nothing is read."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        word, address = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [address, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address], kind)
        pointer = builder.bitcast(builder.gep(data, [args[1]]), address)
        builder.call(function, [pointer, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate
