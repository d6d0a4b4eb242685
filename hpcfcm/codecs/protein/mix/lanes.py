"""What the codec adds to jit.vectors: loads, pairs of vectors, and portable exp2 and log2.

A `Pair` holds a value for each letter: 0 to 15 in its first vector, 16 to 19 at the start of its
second.
"""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir

from hpcfcm.arrays import Array
from hpcfcm.codecs.protein.substitution import LETTERS
from hpcfcm.codecs.tables import zeroed_table
from hpcfcm.jit import f32, inline, u64
from hpcfcm.jit.deferred import intrinsic, types
from hpcfcm.jit.intrinsics import element_pointer, float_to_bits
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    add_to_row,
    as_floats,
    as_words,
    at_least,
    at_most,
    floats,
    lane,
    lane_numbers,
    row,
    set_row,
    to_floats,
    total,
    vector_type,
    where,
)

Pair = tuple[Vector, Vector]
PAIR_LANES = 2 * LANES

_WORD = ir.IntType(32)
_MANTISSA_BITS = 23
_MANTISSA = (1 << _MANTISSA_BITS) - 1
_ONE_BITS = 127 << _MANTISSA_BITS
_UNIT = float(1 << _MANTISSA_BITS)  # one doubling, in a float's bits
_ROUNDER = float(3 << 22)  # adding it leaves a float's nearest integer in the low bits
_EXP2_FIT = (0.6931210, 0.2422235, 0.0559220)  # of (2**f - 1) / f on [-1/2, 1/2]
_LOG2_BOW = 0.3466  # log2(1 + m) is about m + _LOG2_BOW * m * (1 - m)
MAX_EXPONENT = 24.0  # keeps sums finite, and is beyond what the range coder resolves


def zero_pairs(count: int) -> Array:
    return zeroed_table(count * PAIR_LANES, np.float32).reshape(count, PAIR_LANES)


def as_pairs(table: Array) -> Array:
    """Rows of 20 values as an aligned table of pairs."""
    pairs = zero_pairs(len(table))
    pairs[:, :LETTERS] = table
    return pairs


@inline
def pair(table: Array, index: int) -> Pair:
    return row(table, u64(2) * u64(index)), row(table, u64(2) * u64(index) + u64(1))


@inline
def set_pair(table: Array, index: int, values: Pair) -> None:
    low, high = values
    set_row(table, u64(2) * u64(index), low)
    set_row(table, u64(2) * u64(index) + u64(1), high)


@inline
def add_to_pair(table: Array, index: int, values: Pair) -> None:
    low, high = values
    add_to_row(table, u64(2) * u64(index), low)
    add_to_row(table, u64(2) * u64(index) + u64(1), high)


@inline
def plus(first: Pair, second: Pair) -> Pair:
    return first[0] + second[0], first[1] + second[1]


@inline
def times(values: Pair, factor: float) -> Pair:
    return values[0] * f32(factor), values[1] * f32(factor)


@inline
def products(first: Pair, second: Pair) -> Pair:
    return first[0] * second[0], first[1] * second[1]


@inline
def only(letter: int, value: float) -> Pair:
    """`value` for one letter, and 0 for the others."""
    numbers, values = lane_numbers(), floats(value)
    return where(numbers == letter, values, 0.0), where(numbers + LANES == letter, values, 0.0)


@inline
def lane_sum(values: Vector) -> float:
    return lane(total(values), u64(0))


def _unaligned(context: Any, builder: Any, signature: Any, args: Any, loaded: Any) -> Any:
    pointer = element_pointer(context, builder, signature.args[0], *args)
    return builder.load(builder.bitcast(pointer, loaded.as_pointer()), align=1)


@intrinsic
def bytes_at(typing_context: Any, array: Any, start: Any) -> Any:
    """Sixteen elements of a contiguous uint8 array, as words."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        narrow = _unaligned(context, builder, signature, args, ir.VectorType(ir.IntType(8), LANES))
        return builder.zext(narrow, ir.VectorType(_WORD, LANES))

    return vector_type("uint32")(array, types.uint64), generate


@intrinsic
def words_at(typing_context: Any, array: Any, start: Any) -> Any:
    """Sixteen elements of a contiguous uint32 array."""
    generate = partial(_unaligned, loaded=ir.VectorType(_WORD, LANES))
    return vector_type("uint32")(array, types.uint64), generate


@intrinsic
def word_at(typing_context: Any, array: Any, start: Any) -> Any:
    """Four elements of a contiguous uint8 array, as one word."""
    return types.uint32(array, types.uint64), partial(_unaligned, loaded=_WORD)


@intrinsic
def pick(typing_context: Any, table: Any, indices: Any) -> Any:
    """The lanes of `table` that the low four bits of each index name."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = builder.and_(args[1], args[1].type([LANES - 1] * LANES))
        result = args[0]
        for index in map(_WORD, range(LANES)):
            value = builder.extract_element(args[0], builder.extract_element(lanes, index))
            result = builder.insert_element(result, value, index)
        return result

    return table(table, indices), generate


@inline
def exp2(exponents: Vector) -> Vector:
    """Exponents are clamped to ±MAX_EXPONENT, and NaN counts as the least."""
    exponents = at_most(at_least(exponents, -MAX_EXPONENT), MAX_EXPONENT)
    rounded = exponents + _ROUNDER
    f = exponents - (rounded - _ROUNDER)
    a, b, c = _EXP2_FIT
    return as_floats(
        as_words((1.0 + f * a) + (f * f) * (b + f * c)) + (as_words(rounded) << _MANTISSA_BITS)
    )


@inline
def log2(values: Vector) -> Vector:
    """Within 0.008 for positive values."""
    bits = as_words(values)
    m = to_floats(bits & _MANTISSA) * (1 / _UNIT)
    return to_floats(bits - _ONE_BITS) * (1 / _UNIT) + (m * _LOG2_BOW) * (1.0 - m)


@inline
def scalar_log2(value: float) -> float:
    bits = float_to_bits(value)
    m = f32(bits & _MANTISSA) * f32(1 / _UNIT)
    return f32(bits - _ONE_BITS) * f32(1 / _UNIT) + (m * f32(_LOG2_BOW)) * (f32(1) - m)
