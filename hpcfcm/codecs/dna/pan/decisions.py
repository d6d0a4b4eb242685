"""Coding answers, symbols and numbers. Each function encodes the value that it is given, or
ignores it and decodes one, and returns the value.

The log-odds of a yes are the sum of one learned weight for each of the question's contexts.
"""

import numpy as np

from hpcfcm.codecs.base import STEPS_PER_BIT
from hpcfcm.codecs.dna.pan.state import ODDS_REACH, ODDS_STEP_BITS, ODDS_TOTAL, RATES, State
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
    SOLO,
    SITE,
    CLOSE,
    PLAIN,
) = range(19)

_MOST_CONTEXTS = 6
_CONTEXT_STRIDE = 2053  # weights between one context's and the next's
_FRACTION_BITS = 16  # of weights, which are in bits, and of errors, rates and evidence
_HALF = 1 << _FRACTION_BITS - 1
_ODDS_SHIFT = _FRACTION_BITS - ODDS_STEP_BITS
_RATE_SHIFT = _FRACTION_BITS - 3
_MAX_EVIDENCE = RATES - 1 << _RATE_SHIFT
_SMALL_ERROR = ODDS_TOTAL // 32
_SAMPLING = 4  # small errors are learned from one step in so many
_WIDTH_BITS = 5
_MODELLED_DIGITS = 2
_RANGE, _NEXT_WORD = 1, 2  # in the coder's state

_rates = table("rates", np.uint16)
weights = table("weights", np.int32)  # each is followed by the evidence behind it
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
    unused = (width + 7) * STEPS_PER_BIT + (span >> width - 5 & 15)
    return (words_used(s) * 32 + 64) * STEPS_PER_BIT - 1 - unused


@inline_routine
def half_bits(value: int) -> int:
    """A logarithm in half bits: 0, 1, 2, 3, then 4 for 4 and 5, 5 for 6 and 7, 6 for 8 to 11."""
    width = bit_length(value)
    return value if width < 2 else 2 * width - 2 + (value >> width - 2 & 1)


@inline_routine
def clamp(value: int, least: int, most: int) -> int:
    return min(max(value, least), most)


@inline_routine
def pace_of(s: State) -> int:
    return min(s.pace >> 8, 15)


@inline_routine
def weight_index(s: State, question: int, which: int, context: int) -> int:
    return 2 * ((question * _MOST_CONTEXTS + which) * _CONTEXT_STRIDE + context & s.weight_mask)


@inline_routine
def share_for(s: State, log_odds: int) -> int:
    """The share of ODDS_TOTAL that a yes gets."""
    return i64(_odds(s)[clamp(log_odds >> _ODDS_SHIFT, -ODDS_REACH, ODDS_REACH) + ODDS_REACH])


@inline_routine
def learn(s: State, index: int, error: int, information: int) -> None:
    """A weight moves less, the more evidence lies behind it."""
    entries = weights(s)
    evidence = min(entries[index + 1] + information, _MAX_EVIDENCE)
    entries[index] += error * _rates(s)[evidence >> _RATE_SHIFT] + _HALF >> _FRACTION_BITS
    entries[index + 1] = evidence


@inline_routine
def _answer(s: State, question: int, yes: int, indices: tuple[int, ...]) -> int:
    log_odds = 0
    for j in range(len(indices)):
        log_odds += weights(s)[indices[j]]
    share, coder = share_for(s, log_odds), _coder(s)
    step = range_step(coder, ODDS_TOTAL)
    if s.decoding:
        yes = 1 - i64(reaches(coder, step, share))
        decode_interval(coder, step, 0 if yes else share, share if yes else ODDS_TOTAL - share)
    else:
        encode_interval(coder, step, 0 if yes else share, share if yes else ODDS_TOTAL - share)
    error = yes * ODDS_TOTAL - share
    is_small = abs(error) < _SMALL_ERROR
    if not is_small or s.logged % _SAMPLING == 0:
        scale = _SAMPLING if is_small else 1
        information = scale * share * (ODDS_TOTAL - share) >> _FRACTION_BITS
        for j in range(len(indices)):
            learn(s, indices[j], scale * error * (_MOST_CONTEXTS // len(indices)), information)
    return yes


@routine
def ask(s: State, question: int, yes: int, a: int, b: int, c: int) -> int:
    a, b = weight_index(s, question, 0, a), weight_index(s, question, 1, b)
    return _answer(s, question, yes, (a, b, weight_index(s, question, 2, c)))


@routine
def ask_widely(
    s: State, question: int, yes: int, a: int, b: int, c: int, d: int, e: int, f: int
) -> int:
    if s.is_quick:
        return ask(s, question, yes, a, b, c)
    a, b = weight_index(s, question, 0, a), weight_index(s, question, 1, b)
    c, d = weight_index(s, question, 2, c), weight_index(s, question, 3, d)
    e, f = weight_index(s, question, 4, e), weight_index(s, question, 5, f)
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
            return (number << rest) + code_uniform(s, value & (1 << rest) - 1, 1 << rest)
        node = (topic * 32 + width) * 4 + number
        number += number + ask(s, DIGIT, value >> rest - 1 & 1, node, node + context * 521, number)
    return number


@routine
def code_flag(s: State, yes: int, topic: int, context: int) -> int:
    return ask(s, FLAG, yes, topic, topic * 64 + context, topic * 64 + context)
