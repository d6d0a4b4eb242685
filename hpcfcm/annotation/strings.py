"""Stretches of byte arrays, for jitted code. Those that write return where they stopped."""

import numpy as np

from hpcfcm.arrays import Bytes
from hpcfcm.jit import i64, u64
from hpcfcm.jit.byte_strings import bytes_differ, bytes_until, move_bytes
from hpcfcm.jit.routines import inline_routine, routine

TAB, LF, SPACE, COMMA, ZERO = b"\t\n ,0"
CASE_BIT = 0x20
MOST_DIGITS = 15
_HASH_FACTOR = 0x100000001B3


@inline_routine
def is_digit(byte: int) -> bool:
    return u64(byte - ZERO) < u64(10)


@inline_routine
def is_letter(byte: int) -> bool:
    return u64((byte | CASE_BIT) - 97) < u64(26)


@inline_routine
def in_word(byte: int) -> bool:
    return is_digit(byte) | is_letter(byte)


@inline_routine
def copy(source: Bytes, start: int, stop: int, out: Bytes, at: int) -> int:
    move_bytes(out, at, source, start, max(stop - start, 0))
    return at + stop - start


@inline_routine
def same(first: Bytes, start: int, second: Bytes, other: int, size: int) -> bool:
    return not bytes_differ(first, start, second, other, max(size, 0))


def word(text: str) -> Bytes:
    return np.frombuffer(text.encode(), np.uint8)


@inline_routine
def is_word(text: Bytes, start: int, stop: int, constant: Bytes) -> bool:
    return stop - start == len(constant) and same(text, start, constant, 0, len(constant))


@inline_routine
def find(text: Bytes, byte: int, start: int, stop: int) -> int:
    """`stop` if it is not there, unless `start` is beyond that."""
    return start + bytes_until(text, start, byte, max(stop - start, 0))


@routine
def hash_of(text: Bytes, start: int, stop: int, seed: int) -> int:
    """Never negative."""
    value = u64(seed)
    for i in range(start, stop):
        value = (value + u64(text[u64(i)])) * u64(_HASH_FACTOR)
    return i64((value ^ value >> u64(29)) * u64(_HASH_FACTOR) >> u64(1))


@routine
def number_in(text: Bytes, start: int, stop: int) -> int:
    """-1 unless it is 1 to MOST_DIGITS digits."""
    if not 0 < stop - start <= MOST_DIGITS:
        return -1
    number = 0
    for i in range(start, stop):
        if not is_digit(text[u64(i)]):
            return -1
        number = 10 * number + text[u64(i)] - ZERO
    return number


@routine
def digits_of(number: int) -> int:
    digits = 1
    while number >= 10:
        number, digits = number // 10, digits + 1
    return digits


@routine
def write_number(number: int, width: int, padding: int, out: Bytes, at: int) -> int:
    digits = digits_of(number)
    stop = at + max(width, digits)
    for i in range(at, stop - digits):
        out[u64(i)] = padding
    for i in range(digits):
        out[u64(stop - 1 - i)] = ZERO + number % 10
        number //= 10
    return stop
