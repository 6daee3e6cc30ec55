"""Passes over a node's rows that treat `WIDTH` features at once, for the compiled grower.

They are written as LLVM vectors, because numba would keep such short sums in memory. Each reads
`table[rows[start:end], column : column + WIDTH]` of a C-contiguous float32 table.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .lanes import splat
from .splitting import WIDTH

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_WORDS, _COUNTS = (ir.VectorType(ir.IntType(bits), WIDTH) for bits in (64, 32))


class _Pass:
    """Writes the code of one pass, from the arguments table, rows, start, end and column."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self._builder, self._span, self._column = builder, args[2:4], args[4]
        self._arrays: list[Any] = [
            context.make_array(kind)(context, builder, value)
            if isinstance(kind, types.Array)
            else None
            for kind, value in zip(signature.args, args)
        ]

    def lanes(self, argument: int, vector: Any, offset: Any = None) -> Any:
        """A pointer to an array's lanes at the column, `offset` entries further on."""
        place = self._column if offset is None else self._builder.add(offset, self._column)
        first = self._builder.gep(self._arrays[argument].data, [place])
        return self._builder.bitcast(first, vector.as_pointer())

    def entry(self, argument: int, index: Any) -> Any:
        return self._builder.load(self._builder.gep(self._arrays[argument].data, [index]))

    @contextmanager
    def rows(self) -> Iterator[tuple[Any, Any]]:
        """A loop, which gives each row's index and its values."""
        builder, (start, end) = self._builder, self._span
        width = builder.extract_value(self._arrays[0].shape, 1)
        with cgutils.for_range(builder, end, start) as loop:
            row = builder.zext(self.entry(1, loop.index), width.type)
            yield loop.index, builder.load(self.lanes(0, _FLOATS, builder.mul(row, width)), align=4)


@intrinsic
def find_ranges(
    typing: Any, table: Any, rows: Any, start: Any, end: Any, column: Any, low: Any, high: Any
) -> Any:
    """Writes the least and the greatest values to `low` and `high`, from `column` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        one = _Pass(context, builder, signature, args)
        ends = [
            cgutils.alloca_once_value(builder, ir.Constant(_FLOATS, [float(value)] * WIDTH))
            for value in ("inf", "-inf")
        ]
        with one.rows() as (_, values):
            for kept, beyond in zip(ends, "<>"):
                old = builder.load(kept)
                better = builder.fcmp_ordered(beyond, values, old)
                builder.store(builder.select(better, values, old), kept)
        for argument, kept in zip((5, 6), ends):
            builder.store(builder.load(kept), one.lanes(argument, _FLOATS), align=4)
        return context.get_dummy_value()

    return types.void(table, rows, types.int64, types.int64, types.int64, low, high), generate


@intrinsic
def sum_left(
    typing: Any, table: Any, rows: Any, start: Any, end: Any, column: Any, cuts: Any, words: Any,
    sums: Any, offset: Any, counts: Any,
) -> Any:  # fmt: skip
    """Of the rows up to `cuts`: writes their words' sums at `offset`, and adds to `counts`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        one = _Pass(context, builder, signature, args)
        limits, nothing = builder.load(one.lanes(5, _FLOATS), align=4), ir.Constant(_WORDS, None)
        total = cgutils.alloca_once_value(builder, nothing)
        number = cgutils.alloca_once_value(builder, builder.load(one.lanes(9, _COUNTS), align=4))
        with one.rows() as (index, values):
            left = builder.fcmp_ordered("<=", values, limits)
            added = builder.select(left, splat(builder, _WORDS, one.entry(6, index)), nothing)
            builder.store(builder.add(builder.load(total), added), total)
            builder.store(builder.sub(builder.load(number), builder.sext(left, _COUNTS)), number)
        builder.store(builder.load(total), one.lanes(7, _WORDS, args[8]), align=8)
        builder.store(builder.load(number), one.lanes(9, _COUNTS), align=4)
        return context.get_dummy_value()

    whole = types.int64
    return types.void(table, rows, whole, whole, whole, cuts, words, sums, whole, counts), generate
