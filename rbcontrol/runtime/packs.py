"""Packs: a few numbers that a kernel holds in one register, and computes with side by side.

Packs add, subtract, multiply and divide like numbers, and mix with them. `<` and `<=` give 1 or 0
in each lane. The compiler finds such code by itself only in long and simple loops.

The places below count through a contiguous array as if it were flat, and nothing checks them.
"""

import math
from typing import Any

import numpy as np

from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import intrinsic

# This many numbers fill one line of the cache.
WIDTH = 8
Pack = Any


def aligned_zeros(*shape: int) -> Array:
    """Return zeros that begin on a line of the cache. A load across two lines costs double."""
    size = math.prod(shape)
    memory = np.zeros(size + WIDTH)
    start = -(memory.ctypes.data // memory.itemsize) % WIDTH
    return memory[start : start + size].reshape(shape)


@intrinsic
def load(_: Any, array: Any, place: Any) -> Any:
    """The pack that begins at a place in the array."""
    from numba import types

    from rbcontrol.runtime.pack_type import PACK, VECTOR, address

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(start, VECTOR.as_pointer()), align=8)

    return PACK(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, place: Any, pack: Any) -> Any:
    """Write a pack into the array, from a place on."""
    from numba import types

    from rbcontrol.runtime.pack_type import PACK, VECTOR, address

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(start, VECTOR.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, PACK), generate


@intrinsic
def entry(_: Any, array: Any, place: Any) -> Any:
    """The one number at a place in the array."""
    from numba import types

    from rbcontrol.runtime.pack_type import address

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(address(context, builder, signature, arguments))

    return types.float64(array, types.intp), generate


@intrinsic
def filled(_: Any, number: Any) -> Any:
    """The pack that has this number in every lane."""
    from rbcontrol.runtime.pack_type import on_packs

    return on_packs(lambda builder, pack: pack, number)


@intrinsic
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """In each lane, `yes` unless the condition is 0."""
    from rbcontrol.runtime.pack_type import VECTOR, on_packs

    def emit(builder: Any, condition: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("!=", condition, VECTOR(None)), yes, no)

    return on_packs(emit, condition, yes, no)


@intrinsic
def root(_: Any, pack: Any) -> Any:
    """The square root of each lane."""
    from rbcontrol.runtime.pack_type import call, on_packs

    return on_packs(lambda builder, pack: call(builder, "sqrt", pack), pack)


@intrinsic
def size(_: Any, pack: Any) -> Any:
    """The absolute value of each lane."""
    from rbcontrol.runtime.pack_type import call, on_packs

    return on_packs(lambda builder, pack: call(builder, "fabs", pack), pack)
