"""The tokens of a line, and the rules that make one from an earlier one, its *model*.

A token is a number of up to 16 digits, or a word: any letters, and then one more byte unless
that is a digit. A line's last token ends in its newline.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Bytes
from hpcfcm.jit import i64, inline, u64

NEWLINE, ZERO = ord("\n"), ord("0")
CASE_BIT = 0x20
_FIRST_LETTER, _LAST_LETTER, _FIRST_NON_ASCII = ord("a"), ord("z"), 0x80
MAX_DIGITS = 16
POWERS = 10 ** np.arange(MAX_DIGITS + 1, dtype=np.int64)
NO_VALUE = -1  # of a word

# RISE and the two after it add a step of one, two or three digits, which is then spelled.
SAME, NEXT, WITH_HINT, WITH_ANCHOR, WITH_ANCHOR_TWICE, RISE = range(6)
_RISE_DIGITS = 3
NUMBER, WORD, RULES = range(RISE + _RISE_DIGITS, RISE + _RISE_DIGITS + 3)
_MIN_RISING = 3000  # smaller numbers, years among them, recur more often than they rise


class Token(NamedTuple):
    start: int
    size: int
    value: int
    key: int  # a hash of its bytes
    rule: int
    step: int  # what a rise added, or NO_VALUE
    hint: int  # its line's
    anchor: int  # the first number before it in its line that was not SAME, or NO_VALUE


@inline
def is_digit(byte: int) -> bool:
    return ZERO <= byte <= ZERO + 9


@inline
def is_letter(byte: int) -> bool:
    return _FIRST_LETTER <= byte | CASE_BIT <= _LAST_LETTER or byte >= _FIRST_NON_ASCII


@inline
def read_token(text: Bytes, start: int) -> tuple[int, int]:
    """Its size and value."""
    stop, value = start, 0
    while is_digit(i64(text[stop])) and stop - start < MAX_DIGITS:
        value = 10 * value + i64(text[stop]) - ZERO
        stop += 1
    if stop > start:
        return stop - start, value
    while is_letter(i64(text[stop])):
        stop += 1
    return stop - start + (not is_digit(i64(text[stop]))), NO_VALUE


@inline
def write_number(text: Bytes, start: int, size: int, value: int) -> None:
    rest = u64(value)
    for at in range(start + size - 1, start - 1, -1):
        text[u64(at)] = u64(ZERO) + rest % u64(10)
        rest //= u64(10)


@inline
def copy_bytes(text: Bytes, source: int, start: int, size: int) -> None:
    for done in range(size):
        text[u64(start + done)] = text[u64(source + done)]


@inline
def same_bytes(text: Bytes, source: int, start: int, size: int) -> bool:
    done = 0
    while done < size and text[u64(start + done)] == text[u64(source + done)]:
        done += 1
    return done == size


@inline
def digits(value: int) -> int:
    count = 1
    while count < MAX_DIGITS and value >= POWERS[u64(count)]:
        count += 1
    return count


@inline
def size_like(model: Token, value: int) -> int:
    """A number is padded with zeros if its model is."""
    return max(digits(value), model.size if model.size > digits(model.value) else 0)


@inline
def value_by_rule(model: Token, rule: int, hint: int, anchor: int) -> int:
    if rule == WITH_HINT:
        return model.value + hint - model.hint
    if rule >= WITH_ANCHOR:
        return model.value + (rule - WITH_HINT) * (anchor - model.anchor)
    return model.value + rule


@inline
def choose_rule(
    text: Bytes, start: int, size: int, value: int, model: Token, hint: int, anchor: int
) -> int:
    """The encoder's choice. Any rule that gives the token would decode."""
    if value == NO_VALUE:
        return SAME if size == model.size and same_bytes(text, model.start, start, size) else WORD
    if model.value == NO_VALUE or size != size_like(model, value):
        return SAME if size == model.size and value == model.value else NUMBER
    if WITH_HINT <= model.rule < RISE and value == value_by_rule(model, model.rule, hint, anchor):
        return model.rule
    for rule in range(WITH_ANCHOR if anchor == NO_VALUE else RISE):
        if value == value_by_rule(model, rule, hint, anchor) and (rule or size == model.size):
            return rule
    step = value - model.value
    if model.value >= _MIN_RISING and 0 < step < POWERS[_RISE_DIGITS]:
        return RISE + digits(step) - 1
    return NUMBER
