"""What numba must be told of `vectors`: their types and operators. Importing this loads it."""

import operator
from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

_LANES = 16
_I32 = ir.IntType(32)
_LLVM_LANES = {types.float32: ir.FloatType(), types.uint32: _I32, types.boolean: ir.IntType(1)}


class VectorType(types.Type):
    def __init__(self, lane: Any) -> None:
        self.lane = lane
        super().__init__(f"{lane}x{_LANES}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, llvm_type(vector))


_FLOATS, _WORDS, _MASK = (VectorType(lane) for lane in _LLVM_LANES)


def llvm_type(vector: VectorType) -> Any:
    return ir.VectorType(_LLVM_LANES[vector.lane], _LANES)


def vector_among(*operands: Any) -> Any:
    """The one vector type of some operands, the others being scalars; otherwise None."""
    found = {operand for operand in operands if isinstance(operand, VectorType)}
    return found.pop() if len(found) == 1 else None


def broadcast(context: Any, builder: Any, value: Any, given: Any, vector: VectorType) -> Any:
    if given == vector:
        return value
    scalar = context.cast(builder, value, given, vector.lane)
    first = builder.insert_element(llvm_type(vector)(None), scalar, _I32(0))
    return builder.shuffle_vector(first, first, llvm_type(_WORDS)(None))


def _define_operator(functions: Iterable[Any], on_floats: str | None, on_words: str | None) -> None:
    """Give vectors an operator, from the names of its LLVM instructions or its comparison sign."""
    compares = on_floats is not None and not on_floats.isalpha()

    class Typing(AbstractTemplate):
        def generic(self, args: Any, _keywords: Any) -> Any:
            vector = vector_among(*args)
            if vector is None or (on_floats if vector == _FLOATS else on_words) is None:
                return None
            return (_MASK if compares else vector)(*args)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = vector_among(*signature.args)
        left, right = (
            broadcast(context, builder, value, given, vector)
            for value, given in zip(args, signature.args, strict=True)
        )
        if compares:
            compare = builder.fcmp_ordered if vector == _FLOATS else builder.icmp_unsigned
            return compare(on_floats, left, right)
        return getattr(builder, str(on_floats if vector == _FLOATS else on_words))(left, right)

    for function in functions:
        infer_global(function)(type("VectorOperator", (Typing,), {"key": function}))
        lower_builtin(function, VectorType, VectorType)(generate)
        lower_builtin(function, VectorType, types.Number)(generate)
        lower_builtin(function, types.Number, VectorType)(generate)


def define_operators() -> None:
    _define_operator((operator.add, operator.iadd), "fadd", "add")
    _define_operator((operator.sub, operator.isub), "fsub", "sub")
    _define_operator((operator.mul, operator.imul), "fmul", "mul")
    _define_operator((operator.truediv, operator.itruediv), "fdiv", None)
    _define_operator((operator.and_, operator.iand), None, "and_")
    _define_operator((operator.or_, operator.ior), None, "or_")
    _define_operator((operator.xor, operator.ixor), None, "xor")
    _define_operator((operator.lshift, operator.ilshift), None, "shl")  # by less than 32
    _define_operator((operator.rshift, operator.irshift), None, "lshr")
    _define_operator((operator.eq,), "==", "==")
    _define_operator((operator.ne,), "!=", "!=")
    _define_operator((operator.lt,), "<", "<")
    _define_operator((operator.le,), "<=", "<=")
    _define_operator((operator.gt,), ">", ">")
    _define_operator((operator.ge,), ">=", ">=")
