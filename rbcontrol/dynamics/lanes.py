"""Arithmetic on many samples at once. The last axis of an array has one lane for each sample."""

from collections.abc import Callable
from typing import Any

from rbcontrol.runtime.kernels import intrinsic
from rbcontrol.runtime.packs import WIDTH

LANES = 32
# A sum over the lanes is kept as one pack of partial sums.
PARTIAL_SUMS = WIDTH


class _Vectors:
    """Sums of products over rows of LANES numbers, written with the compiler's vector types.

    By itself it would not keep the sums in registers, which costs a factor of seven.
    """

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        from llvmlite import ir

        self.context, self.builder, self.types, self.arguments = (
            context,
            builder,
            signature.args,
            arguments,
        )
        self.zero = ir.VectorType(ir.DoubleType(), LANES)(None)

    def array(self, position: int) -> Any:
        return self.context.make_array(self.types[position])(
            self.context, self.builder, self.arguments[position]
        )

    def _row(self, position: int, index: Any, width: int = LANES) -> Any:
        from llvmlite import ir

        first = self.builder.gep(
            self.array(position).data, [self.builder.mul(index, index.type(width))]
        )
        return self.builder.bitcast(first, ir.VectorType(ir.DoubleType(), width).as_pointer())

    def load(self, position: int, index: Any, width: int = LANES) -> Any:
        return self.builder.load(self._row(position, index, width), align=8)

    def store(self, value: Any, index: Any, width: int = LANES) -> None:
        """Into the first argument."""
        self.builder.store(value, self._row(0, index, width), align=8)

    def entry(self, position: int, index: Any) -> Any:
        return self.builder.load(self.builder.gep(self.array(position).data, [index]))

    def in_every_lane(self, number: Any) -> Any:
        from llvmlite import ir

        single = self.builder.insert_element(self.zero, number, ir.IntType(32)(0))
        firsts = ir.VectorType(ir.IntType(32), LANES)(None)
        return self.builder.shuffle_vector(single, self.zero, firsts)

    def plus_product(self, total: Any, first: Any, second: Any) -> Any:
        product = self.builder.fmul(first, second, flags=["contract"])
        return self.builder.fadd(total, product, flags=["contract"])

    def window_row(self, column: Any, size: Any, first: Any, second: Any) -> Any:
        """Where a column lies that counts through two frames of `size` rows, which begin there."""
        builder = self.builder
        is_first = builder.icmp_signed("<", column, size)
        return builder.add(column, builder.select(is_first, first, builder.sub(second, size)))

    def store_sum(self, at: Any, count: Any, factors: Callable[[Any], tuple[Any, Any]]) -> Any:
        """Row `at` of the first argument becomes the sum of `count` products."""
        from numba.core import cgutils

        builder = self.builder
        total = cgutils.alloca_once_value(builder, self.zero)
        with cgutils.for_range(builder, count) as loop:
            builder.store(self.plus_product(builder.load(total), *factors(loop.index)), total)
        self.store(builder.load(total), at)
        return self.context.get_dummy_value()


def _sparse_code(
    typing: Any,
    table: Any,
    at: Any,
    weights: Any,
    columns: Any,
    start: Any,
    end: Any,
    size: Any,
    first: Any,
    second: Any,
) -> Any:
    """table[at] = Σ weights[t] · window[columns[t]], for t from `start` up to `end`.

    The window is two frames of `size` rows, which begin at rows `first` and `second` of the table.
    """
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        code = _Vectors(context, builder, signature, arguments)
        _, at, _, _, start, end, *frames = arguments

        def term(k: Any) -> Any:
            t = builder.add(start, k)
            row = code.window_row(code.entry(3, t), *frames)
            return code.in_every_lane(code.entry(2, t)), code.load(0, row)

        return code.store_sum(at, builder.sub(end, start), term)

    return types.void(table, types.intp, weights, columns, *[types.intp] * 5), generate


sparse_sum: Any = intrinsic(_sparse_code)


def _outer_code(
    typing: Any,
    sums: Any,
    left: Any,
    row: Any,
    table: Any,
    columns: Any,
    start: Any,
    end: Any,
    size: Any,
    first: Any,
    second: Any,
) -> Any:
    """sums[t] += left[row] · window[columns[t]], summed over the lanes into partial sums.

    The terms and the window of the `table` are as in `sparse_sum`.
    """
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        code = _Vectors(context, builder, signature, arguments)
        _, _, row, _, _, start, end, *frames = arguments

        def pieces(position: int, index: Any) -> list[Any]:
            count = LANES // PARTIAL_SUMS
            first = builder.mul(index, index.type(count))
            places = (builder.add(first, index.type(i)) for i in range(count))
            return [code.load(position, place, PARTIAL_SUMS) for place in places]

        held = pieces(1, row)
        with cgutils.for_range(builder, builder.sub(end, start)) as loop:
            t = builder.add(start, loop.index)
            total = code.load(0, t, PARTIAL_SUMS)
            others = pieces(3, code.window_row(code.entry(4, t), *frames))
            for pair in zip(held, others, strict=True):
                total = code.plus_product(total, *pair)
            code.store(total, t, PARTIAL_SUMS)
        return context.get_dummy_value()

    return types.void(sums, left, types.intp, table, columns, *[types.intp] * 5), generate


add_outer_products: Any = intrinsic(_outer_code)
