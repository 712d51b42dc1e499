"""`prefetch(array)` starts loading an array's first element into the CPU cache.

It is only a hint to the processor, and cannot change a result.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING

from numba import types
from numba.core.base import BaseContext
from numba.core.cgutils import get_or_insert_function, int32_t, ir, voidptr_t
from numba.extending import intrinsic

if TYPE_CHECKING:
    from numba.core.typing import Signature


def check_support() -> None:
    """Raises `AttributeError` if Numba lacks a method that `prefetch` calls when it compiles."""
    attrgetter("make_array", "get_dummy_value")(BaseContext)


def _prefetch(_: object, array: types.Array) -> tuple[Signature, Callable[..., ir.Value]]:
    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        address = context.make_array(array)(context, builder, arguments[0]).data
        function_type = ir.FunctionType(ir.VoidType(), [voidptr_t, int32_t, int32_t, int32_t])
        hint = get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        # The flags mean: for reading, into every level of the cache, as data.
        builder.call(hint, [builder.bitcast(address, voidptr_t), *map(int32_t, (0, 3, 1))])
        return context.get_dummy_value()

    return types.none(array), emit


prefetch = intrinsic(_prefetch)
