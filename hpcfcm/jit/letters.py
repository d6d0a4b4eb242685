"""Instructions on letters, a byte each, at any address."""

from typing import Any

from llvmlite import ir

from hpcfcm.jit.deferred import intrinsic, types

COMPARED_LETTERS = 32
WORD_LETTERS = 8

_I64 = ir.IntType(64)
_LETTERS = ir.VectorType(ir.IntType(8), COMPARED_LETTERS)


def _load(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=1)


@intrinsic
def differing(typing_context: Any, first: Any, second: Any) -> Any:
    """A bit for each of the 32 letters at one address that differs from the one at another."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        differ = builder.icmp_unsigned("!=", *(_load(builder, at, _LETTERS) for at in args))
        return builder.zext(builder.bitcast(differ, ir.IntType(COMPARED_LETTERS)), _I64)

    return types.int64(types.int64, types.int64), generate


@intrinsic
def word_at(typing_context: Any, address: Any) -> Any:
    """Eight letters as one number."""
    return types.int64(types.int64), lambda _c, builder, _s, args: _load(builder, args[0], _I64)
