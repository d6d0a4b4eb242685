"""Coding answers, symbols and numbers. Each function encodes the value that it is given, or
ignores it and decodes one, and returns the value.

The log-odds of a yes are the sum of one learned weight for each of the question's contexts.
"""

import numpy as np

from hpcfcm.codecs.dna.pan.state import ODDS_REACH, ODDS_STEPS, ODDS_TOTAL, State
from hpcfcm.codecs.information import cost_of
from hpcfcm.codecs.range_coder import (
    Coder,
    decode_interval,
    decoded_point,
    encode_interval,
    range_step,
    reaches,
)
from hpcfcm.jit import i64
from hpcfcm.jit.addresses import array_at, table
from hpcfcm.jit.packing import bit_length
from hpcfcm.jit.routines import inline_routine, routine

# The questions. Each has its own weights.
(
    HIT,
    PAST,
    VOTED,
    WHICH_VOTE,
    BUCKET,
    HOT,
    WHICH_EDGE,
    KIND,
    SUBSTITUTE,
    INSERTED,
    LETTER,
    FLAG,
    WIDTH,
    DIGIT,
    ADDRESS,
) = range(15)

_CONTEXTS = 8  # the most that a question has
_CONTEXT_STRIDE = 2053  # weights between one context's and the next's
_WIDTH_BITS = 5
_MODELLED_DIGITS = 2
_RANGE, _NEXT_WORD = 1, 2  # in the coder's state
_STEPS_PER_BIT = 16

_weights = table("weights", np.float32)  # each is followed by the evidence behind it
_odds = table("odds", np.uint16)
_coder_state = table("coder", np.uint64)
_words = table("words", np.uint32)


@inline_routine
def _coder(s: State) -> Coder:
    return Coder(_coder_state(s), array_at(_words(s), s.word_count))


@inline_routine
def words_used(s: State) -> int:
    """The words that the encoder has written by this point; a decoder reads two ahead."""
    return i64(_coder_state(s)[_NEXT_WORD]) - 2 * s.decoding


@routine
def spent(s: State) -> int:
    """The stream's length so far, to about a sixteenth of a bit, and in those."""
    span = i64(_coder_state(s)[_RANGE] >> np.uint64(8))
    width = bit_length(span)
    unused = (width + 7) * _STEPS_PER_BIT + (span >> width - 5 & 15)
    return (words_used(s) * 32 + 64) * _STEPS_PER_BIT - 1 - unused


@inline_routine
def half_bits(value: int) -> int:
    """A logarithm in half bits: 0, 1, 2, 3, then 4 for 4 and 5, 5 for 6 and 7, 6 for 8 to 11."""
    width = bit_length(value)
    return value if width < 2 else 2 * width - 2 + (value >> width - 2 & 1)


@inline_routine
def clamp(value: int, least: int, most: int) -> int:
    return min(max(value, least), most)


@inline_routine
def _answer(s: State, question: int, yes: int, contexts: tuple[int, ...]) -> int:
    weights, first, mask = _weights(s), question * _CONTEXTS, s.weight_mask
    total = 0.0
    for j in range(len(contexts)):
        total += weights[2 * ((first + j) * _CONTEXT_STRIDE + contexts[j] & mask)]
    share = i64(_odds(s)[clamp(i64(total * ODDS_STEPS), -ODDS_REACH, ODDS_REACH) + ODDS_REACH])
    coder = _coder(s)
    step = range_step(coder, ODDS_TOTAL)
    if s.decoding:
        yes = 1 - i64(reaches(coder, step, share))
        decode_interval(coder, step, 0 if yes else share, share if yes else ODDS_TOTAL - share)
    else:
        encode_interval(coder, step, 0 if yes else share, share if yes else ODDS_TOTAL - share)
    chance = share / ODDS_TOTAL
    error, information = (yes - chance) * (s.knob[0] / len(contexts)), chance * (1 - chance)
    for j in range(len(contexts)):
        at = 2 * ((first + j) * _CONTEXT_STRIDE + contexts[j] & mask)
        evidence = min(weights[at + 1] + information, s.knob[2])
        weights[at] += error / np.sqrt(evidence + s.knob[1])
        weights[at + 1] = evidence
    s.stat[question] += cost_of(share if yes else ODDS_TOTAL - share, ODDS_TOTAL)
    s.stat[32 + question] += 1
    return yes


@routine
def ask(s: State, question: int, yes: int, a: int, b: int, c: int) -> int:
    return _answer(s, question, yes, (a, b, c))


@routine
def ask_widely(
    s: State, question: int, yes: int, a: int, b: int, c: int, d: int, e: int, f: int
) -> int:
    return _answer(s, question, yes, (a, b, c, d, e, f))


@routine
def point_in(s: State, total: int) -> int:
    """In a decoder, a point of the interval that `code_interval` must be given next."""
    coder = _coder(s)
    return i64(decoded_point(coder, range_step(coder, total), total))


@routine
def code_interval(s: State, start: int, size: int, total: int) -> None:
    coder = _coder(s)
    if s.decoding:
        decode_interval(coder, range_step(coder, total), start, size)
    else:
        encode_interval(coder, range_step(coder, total), start, size)
    s.stat[s.stat[63]] += cost_of(size, total)


@routine
def code_uniform(s: State, value: int, count: int) -> int:
    if s.decoding:
        value = point_in(s, count)
    code_interval(s, value, 1, count)
    return value


@routine
def code_symbol(s: State, question: int, value: int, bits: int, a: int, b: int, c: int) -> int:
    """The highest bit first, each in the context of those before it."""
    node = 1
    for shift in range(bits - 1, -1, -1):
        yes = value >> shift & 1
        node += node + ask(
            s, question, yes, (a << bits) + node, (b << bits) + node, (c << bits) + node
        )
    return node - (1 << bits)


@routine
def code_number(s: State, value: int, topic: int, context: int) -> int:
    """A number below 2**31: its width, its first digits, and the rest as they are."""
    width = code_symbol(s, WIDTH, bit_length(value), _WIDTH_BITS, topic, topic * 8 + context, topic)
    number = min(width, 1)
    for digit in range(width - 1):
        rest = width - 1 - digit
        if digit == _MODELLED_DIGITS:
            s.stat[63] = 20
            return (number << rest) + code_uniform(s, value & (1 << rest) - 1, 1 << rest)
        node = (topic * 32 + width) * 4 + number
        number += number + ask(s, DIGIT, value >> rest - 1 & 1, node, node + context * 521, number)
    return number


@routine
def code_flag(s: State, yes: int, topic: int, context: int) -> int:
    return ask(s, FLAG, yes, topic, topic * 64 + context, topic * 64 + context)
