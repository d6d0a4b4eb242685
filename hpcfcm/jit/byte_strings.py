"""The C library's memmove, memcmp and memchr, for jitted code. No size is checked."""

from typing import Any

from llvmlite import ir

from hpcfcm.jit.deferred import cgutils, intrinsic, types
from hpcfcm.jit.intrinsics import element_pointer

_I32, _I64, _POINTER = ir.IntType(32), ir.IntType(64), ir.IntType(8).as_pointer()


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [own.type for own in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _pointers(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """To where the first two arguments lead, and the next two."""
    return [element_pointer(context, builder, signature.args[n], *args[n : n + 2]) for n in (0, 2)]


@intrinsic
def move_bytes(typing_context: Any, out: Any, at: Any, source: Any, start: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cgutils.raw_memmove(builder, *_pointers(context, builder, signature, args), args[4], 1)

    return types.void(out, types.int64, source, types.int64, types.int64), generate


@intrinsic
def bytes_differ(typing_context: Any, one: Any, at: Any, other: Any, start: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        order = _call(
            builder, "memcmp", _I32, *_pointers(context, builder, signature, args), args[4]
        )
        return builder.icmp_signed("!=", order, _I32(0))

    return types.boolean(one, types.int64, other, types.int64, types.int64), generate


@intrinsic
def bytes_until(typing_context: Any, array: Any, at: Any, byte: Any, size: Any) -> Any:
    """How many of the `size` bytes from `at` on come before the first that is `byte`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = element_pointer(context, builder, array, *args[:2])
        found = builder.ptrtoint(_call(builder, "memchr", _POINTER, first, *args[2:]), _I64)
        distance = builder.sub(found, builder.ptrtoint(first, _I64))
        return builder.select(builder.icmp_unsigned("==", found, _I64(0)), args[3], distance)

    return types.int64(array, types.int64, types.int32, types.int64), generate
