"""Single LLVM instructions that numba does not expose. Each exists on every CPU."""

from typing import Any

from llvmlite import ir

from hpcfcm.jit.deferred import cgutils, intrinsic, types

_I32 = ir.IntType(32)
_BYTE_POINTER = ir.IntType(8).as_pointer()
LANES_COMPARED = 16


def element_pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    """For use in intrinsics: the address of element `index` of a contiguous array, flattened."""
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _prefetcher(for_writing: int, locality: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, signature.args[0], *args)
        function_type = ir.FunctionType(ir.VoidType(), [_BYTE_POINTER, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        address, data = builder.bitcast(pointer, _BYTE_POINTER), _I32(1)
        builder.call(function, [address, _I32(for_writing), _I32(locality), data])
        return context.get_dummy_value()

    return generate


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading the cache line of array[index]. An index out of range is harmless."""
    return types.void(array, types.uint64), _prefetcher(for_writing=1, locality=3)


@intrinsic
def prefetch_once(typing_context: Any, array: Any, index: Any) -> Any:
    """The same for a line that is used only once, so that it pushes no other out of the cache."""
    return types.void(array, types.uint64), _prefetcher(for_writing=0, locality=0)


@intrinsic
def rarely(typing_context: Any, condition: Any) -> Any:
    """The condition, with a hint that keeps its `if` a branch and out of the hot path."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flag = ir.IntType(1)
        function_type = ir.FunctionType(flag, [flag, flag])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.expect.i1")
        return builder.call(function, [args[0], flag(0)])

    return types.boolean(types.boolean), generate


@intrinsic
def popcount(typing_context: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@intrinsic
def trailing_zeros(typing_context: Any, word: Any) -> Any:
    """The index of the lowest set bit; 64 for zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.uint64(types.uint64), generate


@intrinsic
def reversed_bits(typing_context: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda _c, builder, _s, args: builder.bitreverse(args[0])


@intrinsic
def float_to_bits(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], _I32)

    return types.int32(types.float32), generate


@intrinsic
def bits_to_float(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.FloatType())

    return types.float32(types.int32), generate


@intrinsic
def lanes_equal(typing_context: Any, array: Any, start: Any, value: Any) -> Any:
    """A mask whose bit i says that array[start + i] == value, for 16 integer elements."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lane = context.get_data_type(array.dtype)
        vector = ir.VectorType(lane, LANES_COMPARED)
        pointer = element_pointer(context, builder, array, args[0], args[1])
        loaded = builder.load(builder.bitcast(pointer, vector.as_pointer()), align=1)
        first = builder.insert_element(vector(None), builder.trunc(args[2], lane), _I32(0))
        wanted = builder.shuffle_vector(first, first, ir.VectorType(_I32, LANES_COMPARED)(None))
        equal = builder.icmp_unsigned("==", loaded, wanted)
        return builder.zext(builder.bitcast(equal, ir.IntType(LANES_COMPARED)), ir.IntType(64))

    return types.uint64(array, types.uint64, types.uint64), generate
