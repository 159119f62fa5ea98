"""Arithmetic on many samples at once. The last axis of an array has one lane for each sample."""

from collections.abc import Callable
from typing import Any

from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inner, intrinsic

LANES = 32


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

    def _row(self, position: int, index: Any) -> Any:
        first = self.builder.gep(
            self.array(position).data, [self.builder.mul(index, index.type(LANES))]
        )
        return self.builder.bitcast(first, self.zero.type.as_pointer())

    def load(self, position: int, index: Any) -> Any:
        return self.builder.load(self._row(position, index), align=8)

    def store_sum(self, at: Any, count: Any, factors: Callable[[Any], tuple[Any, Any]]) -> Any:
        """Row `at` of the first argument becomes the sum of `count` products."""
        from numba.core import cgutils

        builder = self.builder
        total = cgutils.alloca_once_value(builder, self.zero)
        with cgutils.for_range(builder, count) as loop:
            builder.store(
                builder.fadd(builder.load(total), builder.fmul(*factors(loop.index))), total
            )
        builder.store(builder.load(total), self._row(0, at), align=8)
        return self.context.get_dummy_value()


def _entry_code(
    typing: Any, out: Any, at: Any, x: Any, i: Any, y: Any, j: Any, step: Any, n: Any
) -> Any:
    """out[at] = Σ_k x[i + k] · y[j + k · step] for k < n, where an index counts rows of LANES."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        code = _Vectors(context, builder, signature, arguments)
        _, at, _, i, _, j, step, n = arguments

        def term(k: Any) -> Any:
            return code.load(2, builder.add(i, k)), code.load(
                4, builder.add(j, builder.mul(k, step))
            )

        return code.store_sum(at, n, term)

    index = types.intp
    return types.void(out, index, x, index, y, index, index, index), generate


sum_of_products: Any = intrinsic(_entry_code)


@inner
def multiply(X: Array, Y: Array, down: int, across: int, out: Array) -> None:
    """out = X Y in every lane, where a step `down` or `across` Y is of so many entries."""
    n = len(X)
    for i in range(n):
        for j in range(n):
            sum_of_products(out, i * n + j, X, i * n, Y, j * across, down, n)


def _sum_code(typing: Any, out: Any, at: Any, weights: Any, row: Any, table: Any) -> Any:
    """out[at] = Σ_k weights[row, k] · table[k], with `weights` contiguous and rows counted flat."""
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        code = _Vectors(context, builder, signature, arguments)
        count = builder.extract_value(code.array(4).shape, 0)
        first = builder.mul(arguments[3], count)

        def term(k: Any) -> Any:
            weight = builder.load(builder.gep(code.array(2).data, [builder.add(first, k)]))
            single = builder.insert_element(code.zero, weight, ir.IntType(32)(0))
            spread = builder.shuffle_vector(
                single, code.zero, ir.VectorType(ir.IntType(32), LANES)(None)
            )
            return spread, code.load(4, k)

        return code.store_sum(arguments[1], count, term)

    return types.void(out, types.intp, weights, types.intp, table), generate


weighted_sum: Any = intrinsic(_sum_code)
