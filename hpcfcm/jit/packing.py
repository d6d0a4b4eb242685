"""Instructions on int64 words of 32 bases, the first lowest; A, C, G and T are 0 to 3.

An *alphabet* is the four letters that spell them, a byte each, A's lowest.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from hpcfcm.jit.deferred import cgutils, intrinsic, types

WORD_BASES = 32

_I8, _I32, _I64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_LETTERS = ir.VectorType(_I8, WORD_BASES)
_QUADS = ir.VectorType(_I32, WORD_BASES // 4)
_WORD_BYTES = ir.VectorType(_I8, 8)
_PICKS = ir.VectorType(_I32, WORD_BASES)
_GATHER_QUAD = 0x01041040  # brings the low two bits of four bytes together in the top byte
_ZERO_IS_DEFINED = ir.IntType(1)(0)


def _of_one(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def apply(typing_context: Any, first: Any) -> Any:
        return types.int64(types.int64), lambda _c, builder, _s, args: emit(builder, *args)

    return apply


def _of_three(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def apply(typing_context: Any, first: Any, second: Any, third: Any) -> Any:
        signature = types.int64(types.int64, types.int64, types.int64)
        return signature, lambda _c, builder, _s, args: emit(builder, *args)

    return apply


def _funnel(builder: Any, high: Any, low: Any, shift: Any) -> Any:
    function_type = ir.FunctionType(_I64, [_I64] * 3)
    function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.fshr.i64")
    return builder.call(function, [high, low, shift])


def _other_strand(builder: Any, word: Any) -> Any:
    word = builder.bswap(word)
    for shift, mask in ((4, 0x0F0F_0F0F_0F0F_0F0F), (2, 0x3333_3333_3333_3333)):
        down = builder.and_(builder.lshr(word, _I64(shift)), _I64(mask))
        word = builder.or_(down, builder.shl(builder.and_(word, _I64(mask)), _I64(shift)))
    return builder.not_(word)


def _letters_at(builder: Any, address: Any) -> Any:
    return builder.inttoptr(address, _LETTERS.as_pointer())


def _pack(builder: Any, address: Any) -> Any:
    quads = builder.bitcast(builder.load(_letters_at(builder, address), align=1), _QUADS)
    mixed = builder.xor(builder.lshr(quads, _QUADS(1)), builder.lshr(quads, _QUADS(2)))
    gathered = builder.mul(builder.and_(mixed, _QUADS(0x03030303)), _QUADS(_GATHER_QUAD))
    return builder.bitcast(builder.trunc(builder.lshr(gathered, _QUADS(24)), _WORD_BYTES), _I64)


def _spelled(builder: Any, word: Any, alphabet: Any) -> Any:
    def spread(value: Any, picks: list[int]) -> Any:
        each = builder.bitcast(value, _WORD_BYTES)
        return builder.shuffle_vector(each, each, _PICKS(picks))

    def has_bit(bit: int) -> Any:
        masks = _LETTERS([bit << 2 * (place % 4) for place in range(WORD_BASES)])
        return builder.icmp_unsigned("==", builder.and_(quads, masks), masks)

    quads = spread(word, [place // 4 for place in range(WORD_BASES)])
    a, c, g, t = (spread(alphabet, [base] * WORD_BASES) for base in range(4))
    odd = has_bit(1)
    return builder.select(has_bit(2), builder.select(odd, t, g), builder.select(odd, c, a))


def _spell(builder: Any, address: Any, word: Any, alphabet: Any) -> Any:
    builder.store(_spelled(builder, word, alphabet), _letters_at(builder, address), align=1)
    return address


def _misspelled(builder: Any, address: Any, word: Any, alphabet: Any) -> Any:
    letters = builder.load(_letters_at(builder, address), align=1)
    differ = builder.icmp_unsigned("!=", letters, _spelled(builder, word, alphabet))
    return builder.zext(builder.bitcast(differ, _I32), _I64)


low_zeros = _of_one(lambda builder, word: builder.cttz(word, _ZERO_IS_DEFINED))
count_bits = _of_one(lambda builder, word: builder.ctpop(word))
bit_length = _of_one(lambda b, word: b.sub(_I64(64), b.ctlz(word, _ZERO_IS_DEFINED)))
funnel = _of_three(_funnel)  # (high, low, shift): the 64 bits from `shift` modulo 64 upwards
other_strand = _of_one(_other_strand)  # the reverse complement
pack = _of_one(_pack)  # the 32 letters at an address; right for ACGTU in either case
spell = _of_three(_spell)  # (address, word, alphabet): write 32 letters
misspelled = _of_three(_misspelled)  # the same arguments: a bit for each letter that differs
