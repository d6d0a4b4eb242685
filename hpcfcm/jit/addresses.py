"""Tables that jitted code reaches through addresses kept in one numpy record.

A function that is not inlined takes seven words for each array. With these it takes one pointer
for any number of tables, and may use signed indices, since a pointer's never wrap around.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike

from hpcfcm.jit.deferred import LazyModule, cgutils, intrinsic, types

_numba = LazyModule("numba")
_I32, _I64 = ir.IntType(32), ir.IntType(64)
_BYTE_POINTER = ir.IntType(8).as_pointer()


def _address(builder: Any, record_type: Any, record: Any, field: str) -> Any:
    start = builder.gep(builder.bitcast(record, _BYTE_POINTER), [_I64(record_type.offset(field))])
    return builder.load(builder.bitcast(start, _BYTE_POINTER.as_pointer()))


def table(field: str, dtype: DTypeLike) -> Any:
    """Make `f(record)`, which points to the numbers whose address is in that field."""

    @intrinsic
    def point(typing_context: Any, record: Any) -> Any:
        pointer = types.CPointer(_numba.from_dtype(np.dtype(dtype)))

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            address = _address(builder, record, args[0], field)
            return builder.bitcast(address, context.get_value_type(pointer))

        return pointer(record), generate

    return point


def record_table(field: str, dtype: np.dtype[Any]) -> Any:
    """Make `f(record, index)`, which gives one of the records whose address is in that field."""

    @intrinsic
    def pick(typing_context: Any, record: Any, index: Any) -> Any:
        entry = _numba.from_dtype(dtype)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            offset = builder.mul(args[1], _I64(dtype.itemsize))
            address = builder.gep(_address(builder, record, args[0], field), [offset])
            return builder.bitcast(address, context.get_value_type(entry))

        return entry(record, types.int64), generate

    return pick


@intrinsic
def array_at(typing_context: Any, pointer: Any, count: Any) -> Any:
    """An array of the `count` numbers that a pointer leads to."""
    array_type = types.Array(pointer.dtype, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(array_type)(context, builder)
        size = _I64(pointer.dtype.bitwidth // 8)
        context.populate_array(
            array, data=args[0], shape=[args[1]], strides=[size], itemsize=size, meminfo=None
        )
        return array._getvalue()

    return array_type(pointer, types.int64), generate


@intrinsic
def prefetch_address(typing_context: Any, address: Any) -> Any:
    """Start loading the cache line at an address. Any address is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function_type = ir.FunctionType(ir.VoidType(), [_BYTE_POINTER, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        reading, every_cache, data = _I32(0), _I32(3), _I32(1)
        pointer = builder.inttoptr(args[0], _BYTE_POINTER)
        builder.call(function, [pointer, reading, every_cache, data])
        return context.get_dummy_value()

    return types.void(types.int64), generate
