"""Codes numbers below 2**60 by hexadecimal digits, each predicted from the numbers before."""

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.columns.mixer import (
    Mixer,
    bit_length,
    code_symbol,
    fold,
    new_mixer,
    rough,
    symbols_mixed,
    with_room_for,
)
from hpcfcm.codecs.range_coder import finish, new_decoder, new_encoder
from hpcfcm.jit import i64, kernel

_DIGIT_BITS, _RADIX = 4, 16
_REPEAT = 0  # in place of a count of digits
_WIDTH_SET, _DIGIT_SETS, _LAST_GRADED_LEVEL = 0, 1, 3
_COARSE_BITS, _NEAR_BITS = 2, 5
_ROWS_PER_NUMBER = 4
_SPAN = 1 << 15


def encode_numbers(numbers: Array, like: Array | None, depth: int) -> tuple[bytes, int]:
    """The stream, and how many symbols were mixed, which is what a decoder's time follows."""
    mixer = new_mixer(new_encoder(), depth, _ROWS_PER_NUMBER * len(numbers), decoding=False)
    mixer = _code_spans(mixer, numbers.astype(np.int64), like)
    return finish(mixer.coder), symbols_mixed(mixer)


def decode_numbers(stream: memoryview, count: int, like: Array | None, depth: int) -> Array:
    numbers = np.zeros(count, np.int64)
    mixer = new_mixer(new_decoder(stream), depth, _ROWS_PER_NUMBER * count, decoding=True)
    _code_spans(mixer, numbers, like)
    return numbers


def _code_spans(mixer: Mixer, numbers: Array, like: Array | None) -> Mixer:
    like = np.array([] if like is None else like, np.int64)
    for start in range(0, len(numbers), _SPAN):
        stop = min(start + _SPAN, len(numbers))
        mixer = with_room_for(mixer, _RADIX * (stop - start))
        _code_numbers(mixer, numbers, like, start, stop)
    return mixer


@kernel
def _code_numbers(mixer: Mixer, numbers: Array, like: Array, start: int, stop: int) -> None:
    for at in range(start, stop):
        last = numbers[at - 1] if at >= 1 else 0
        second = numbers[at - 2] if at >= 2 else 0
        third = numbers[at - 3] if at >= 3 else 0
        last_key, near = fold(last, i64(1)), fold(rough(last, i64(_NEAR_BITS)), i64(2))
        other = fold(like[at], i64(3)) if len(like) else near
        second_key = fold(second, i64(4))
        repeats = (last == second) + 2 * (second == third)

        number = numbers[at]
        width = max((bit_length(number) + _DIGIT_BITS - 1) // _DIGIT_BITS, 1)
        coarse = fold(rough(last, i64(_COARSE_BITS)), -1 - repeats)
        contexts = (coarse, other, last_key, second_key)
        width = _REPEAT if number == last else width
        width = code_symbol(mixer, i64(_WIDTH_SET), i64(_RADIX), contexts, width)
        known = last if width == _REPEAT else 0
        for level in range(width - 1, -1, -1):
            shift = _DIGIT_BITS * level
            node = fold(known, level)
            last_digit = min(max((last - known) >> shift, -1), _RADIX)
            beside_last = fold(fold(level, bit_length(last)), last_digit)
            contexts = (beside_last, node, node + other, node + second_key)
            weight_set = _DIGIT_SETS + 2 * min(level, _LAST_GRADED_LEVEL)
            weight_set += 0 <= last_digit < _RADIX
            digit = number >> shift & _RADIX - 1
            known += code_symbol(mixer, weight_set, i64(_RADIX), contexts, digit) << shift
        numbers[at] = known
