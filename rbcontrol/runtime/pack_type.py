"""Numba's type for a pack, and its arithmetic. `packs.py` says what a pack is.

Only the compiler imports this, so that importing a kernel does not import Numba.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from rbcontrol.runtime.packs import WIDTH

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class PackType(types.Type):
    def __init__(self) -> None:
        super().__init__("Pack")


PACK = PackType()


@register_model(PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, own_type: Any) -> None:
        super().__init__(manager, own_type, VECTOR)  # type: ignore[no-untyped-call]


def on_packs(emit: Callable[..., Any], *argument_types: Any) -> tuple[Any, Any]:
    """Return the signature and the code of a function of packs. A number fills every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def as_pack(value: Any, kind: Any) -> Any:
            if kind == PACK:
                return value
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(VECTOR(None), number, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

        return emit(builder, *map(as_pack, arguments, signature.args))

    return PACK(*argument_types), generate


def call(builder: Any, name: str, pack: Any) -> Any:
    """Emit one of the compiler's own functions, such as sqrt."""
    module, name = builder.module, f"llvm.{name}.v{WIDTH}f64"
    known = module.globals.get(name) or ir.Function(module, ir.FunctionType(VECTOR, [VECTOR]), name)
    return builder.call(known, [pack])


def address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the address of the pack that begins at entry `arguments[1]` of `arguments[0]`."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _define(symbols: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    def result_type(first, second):  # type: ignore[no-untyped-def]  # Numba reads this signature
        return PACK if PACK in (first, second) else None

    for symbol in symbols:
        type_callable(symbol)(lambda _: result_type)
        for kinds in ((PackType, PackType), (PackType, types.Number), (types.Number, PackType)):
            lower_builtin(symbol, *kinds)(on_packs(emit)[1])


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), VECTOR)


_define((operator.add, operator.iadd), _arithmetic("fadd"))
_define((operator.sub, operator.isub), _arithmetic("fsub"))
_define((operator.mul, operator.imul), _arithmetic("fmul"))
_define((operator.truediv,), _arithmetic("fdiv"))
_define((operator.lt,), _comparison("<"))
_define((operator.le,), _comparison("<="))
