"""Products of many small matrices, stored as (row, column, lane) with one matrix in each lane."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rbcontrol._checks import Array
from rbcontrol._runtime import kernel

LANES = 32


def _entry_code(
    typing: Any, out: Any, at: Any, x: Any, i: Any, y: Any, j: Any, step: Any, n: Any
) -> Any:
    """out[at] = Σ_k x[i + k] · y[j + k · step] for k < n, where an index counts rows of LANES.

    Written with vector types because the compiler would not keep the sums in registers by itself,
    which costs a factor of five.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        _, at, _, i, _, j, step, n = arguments

        def row(position: int, index: Any) -> Any:
            array = context.make_array(signature.args[position])(
                context, builder, arguments[position]
            )
            first = builder.gep(array.data, [builder.mul(index, ir.Constant(index.type, LANES))])
            return builder.bitcast(first, vector.as_pointer())

        total = cgutils.alloca_once_value(builder, ir.Constant(vector, [0.0] * LANES))
        with cgutils.for_range(builder, n) as loop:
            left = builder.load(row(2, builder.add(i, loop.index)), align=8)
            right = builder.load(row(4, builder.add(j, builder.mul(loop.index, step))), align=8)
            builder.store(builder.fadd(builder.load(total), builder.fmul(left, right)), total)
        builder.store(builder.load(total), row(0, at), align=8)
        return context.get_dummy_value()

    index = types.intp
    return types.void(out, index, x, index, y, index, index, index), generate


_entry: Any = intrinsic(_entry_code)


@kernel
def multiply(X: Array, Y: Array, transposed: bool, out: Array) -> None:
    """out = X Y, or X Yᵀ, in every lane. The arrays are contiguous, with 1 lane or LANES."""
    n = len(X)
    if X.shape[2] == LANES:
        down, across = (1, n) if transposed else (n, 1)
        for i in range(n):
            for j in range(n):
                _entry(out, i * n + j, X, i * n, Y, j * across, down, n)
    elif transposed:
        np.dot(X.reshape(n, n), Y.reshape(n, n).T, out.reshape(n, n))
    else:
        np.dot(X.reshape(n, n), Y.reshape(n, n), out.reshape(n, n))
