"""Looking at 64 bytes at once. Bit i of a mask tells of the byte at `at + i`."""

from typing import Any

from llvmlite import ir

from hpcfcm.jit.deferred import intrinsic, types
from hpcfcm.jit.intrinsics import element_pointer

LANES = 64
ALL_LANES = (1 << LANES) - 1
_BYTE, _I32 = ir.IntType(8), ir.IntType(32)
_VECTOR = ir.VectorType(_BYTE, LANES)


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, at: Any) -> Any:
    first = element_pointer(context, builder, array_type, array, at)
    return builder.bitcast(first, _VECTOR.as_pointer())


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), builder.trunc(value, _BYTE), _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, LANES)(None))


def _loaded(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The bytes at the array and offset that are the first two arguments."""
    return builder.load(_pointer(context, builder, signature.args[0], *args[:2]), align=1)


def _folded(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.or_(_loaded(context, builder, signature, args), _splat(builder, args[2]))


@intrinsic
def bytes_between(typing_context: Any, array: Any, at: Any, fold: Any, low: Any, count: Any) -> Any:
    """Which bytes, with the bits of `fold` set, are one of the `count` values from `low` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shifted = builder.sub(_folded(context, builder, signature, args), _splat(builder, args[3]))
        inside = builder.icmp_unsigned("<", shifted, _splat(builder, args[4]))
        return builder.bitcast(inside, ir.IntType(LANES))

    return types.uint64(array, *[types.uint64] * 4), generate


@intrinsic
def bytes_among(typing_context: Any, array: Any, at: Any, fold: Any, values: Any) -> Any:
    """Which bytes, with the bits of `fold` set, are in a tuple of 64-bit integers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        folded, found = _folded(context, builder, signature, args), None
        for index in range(len(values)):
            wanted = _splat(builder, builder.extract_value(args[3], index))
            equal = builder.icmp_unsigned("==", folded, wanted)
            found = equal if found is None else builder.or_(found, equal)
        return builder.bitcast(found, ir.IntType(LANES))

    return types.uint64(array, types.uint64, types.uint64, values), generate


@intrinsic
def bytes_with(typing_context: Any, array: Any, at: Any, bits: Any) -> Any:
    """Which bytes have any of these bits set."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.and_(_loaded(context, builder, signature, args), _splat(builder, args[2]))
        is_set = builder.icmp_unsigned("!=", chosen, _VECTOR(None))
        return builder.bitcast(is_set, ir.IntType(LANES))

    return types.uint64(array, types.uint64, types.uint64), generate


@intrinsic
def copy_lanes(typing_context: Any, source: Any, start: Any, target: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        loaded = _loaded(context, builder, signature, args)
        builder.store(loaded, _pointer(context, builder, target, *args[2:]), align=1)
        return context.get_dummy_value()

    return types.void(source, types.uint64, target, types.uint64), generate
