"""One bit of each of 64 bytes, gathered into a word by whatever vectors the CPU has."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hpcfcm.jit.intrinsics import element_pointer

PLANE_BYTES = 64


def plane_reader(bit: int) -> Any:
    """Make a jitted function of (bytes, start), whose bit i is that bit of bytes[start + i]."""
    vector = ir.VectorType(ir.IntType(8), PLANE_BYTES)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, signature.args[0], *args)
        loaded = builder.load(builder.bitcast(pointer, vector.as_pointer()), align=1)
        chosen = builder.and_(loaded, vector([1 << bit] * PLANE_BYTES))
        is_set = builder.icmp_unsigned("!=", chosen, vector(None))
        return builder.bitcast(is_set, ir.IntType(PLANE_BYTES))

    @intrinsic
    def read(typing_context: Any, array: Any, start: Any) -> Any:
        return types.uint64(array, types.uint64), generate

    return read


@intrinsic
def reversed_bits(typing_context: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda _c, builder, _s, args: builder.bitreverse(args[0])
