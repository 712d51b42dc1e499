"""A hint to the processor, for rules that would otherwise wait for memory."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from crowd_gym.core.arrays import Array
from crowd_gym.core.jit import JIT_DISABLED


def prefetch(array: Array) -> None:
    """Starts to bring the array's first element into the cache. It can change no result."""


def _compile_prefetch(_: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = context.make_array(array)(context, builder, arguments[0]).data
        pointer, number = cgutils.voidptr_t, cgutils.int32_t
        kind = cgutils.ir.FunctionType(cgutils.ir.VoidType(), [pointer, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, into every level of the cache, as data.
        builder.call(hint, [builder.bitcast(address, pointer), *map(number, (0, 3, 1))])
        return context.get_dummy_value()

    return types.none(array), emit


if not JIT_DISABLED:
    prefetch = intrinsic(_compile_prefetch)
