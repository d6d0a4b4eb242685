"""The contexts under which a token's rule, digits and letters are coded.

A context is a sum of hashes. Each list is in the order of its contexts' measured worth.
"""

from typing import NamedTuple

from hpcfcm.arrays import Bytes
from hpcfcm.codecs.columns.mixer import Mixer, code_symbol, fold
from hpcfcm.codecs.columns.tokens import (
    CASE_BIT,
    MAX_DIGITS,
    NO_VALUE,
    POWERS,
    RULES,
    SAME,
    WITH_HINT,
    ZERO,
    Token,
    is_digit,
    is_letter,
)
from hpcfcm.jit import i64, inline, u64

# The first set of weights for each kind of symbol
_RULE_SETS, _COUNTED_SET, _SIZE_SET, _DIGIT_SETS, _STEP_SETS, _LETTER_SETS = 0, 4, 5, 6, 12, 16
_LAST_GRADED_LEVEL, _LAST_GRADED_LETTER = 2, 3
_BELOW, _ABOVE = -1, 10  # in place of the model's digit, once a number has left its model
_NO_BYTE = -1
_RECENT_BYTES = 3


class Scene(NamedTuple):
    """What is known of a line before one of its tokens. The first six are hashes."""

    last: int  # the token before
    pair: int  # the two before
    word: int  # the last word of two or more bytes, and any words of one byte since
    topic: int  # all that comes before the anchor, and the anchor's thousands
    hint: int
    rough_hint: int
    jump: int  # 1 if the hint has more than doubled, as at the start of a sorted draft
    column: int  # 256 for each separator so far, and one for each byte since
    outcomes: int  # two bits for each of the last four tokens: same, derived or spelled
    echo: int  # where the line's first long spelled word starts, or 0


@inline
def code_counted(mixer: Mixer, jump: int, before: int, value: int, counted: int) -> int:
    """Whether a line is the last one with its counter raised; `before` has the last answers."""
    recent, digit = fold(i64(-1), 2 * (before & 3) + jump), fold(i64(-2), value % 10)
    contexts = (recent, digit, fold(i64(-3), before), recent, recent, recent, recent, recent)
    return code_symbol(mixer, i64(_COUNTED_SET), i64(2), contexts, counted)


@inline
def code_rule(mixer: Mixer, scene: Scene, model: Token, rule: int) -> int:
    is_word = model.value == NO_VALUE
    guess = fold(model.key if is_word or model.rule == SAME else 0, i64(-4))
    kind = 0 if is_word else 1 + min(model.rule, WITH_HINT)
    contexts = (
        guess + scene.word + fold(model.rule, 2 * (scene.outcomes & 3) + scene.jump),
        fold(16 * kind + model.rule, scene.outcomes),
        guess + scene.column,
        fold(model.rule, model.step) + scene.word + scene.outcomes,
        guess,
        guess + scene.topic + scene.word,
        fold(model.rule, model.value % 10) + scene.word,
        guess + scene.hint + scene.word,
    )
    return code_symbol(mixer, _RULE_SETS + kind, i64(RULES), contexts, rule)


@inline
def code_number(
    mixer: Mixer, scene: Scene, step_size: int, model: Token, size: int, value: int
) -> tuple[int, int]:
    """The size and value of a number, or with `step_size` those of a rise's step."""
    expected = model.step if step_size else model.value
    known_size, known, level = step_size, 0, step_size - 1
    while True:
        if known_size:
            unit = POWERS[u64(level)]
            place = fold(step_size, MAX_DIGITS * known_size + level)
            node = fold(place, known)
            digit = min((expected - known) // unit, _ABOVE) if expected >= known else _BELOW
            beside = fold(place, -2 - digit)
            weight_set = _STEP_SETS
            if not step_size:
                weight_set = _DIGIT_SETS + 2 * min(level, _LAST_GRADED_LEVEL)
            weight_set += _BELOW < digit < _ABOVE
            symbols, symbol = 10, 0 if mixer.decoding else value // unit % 10
        else:
            node = place = fold(i64(-5), i64(0))
            beside = fold(i64(-5), 0 if expected == NO_VALUE else model.size)
            weight_set, symbols, symbol = _SIZE_SET, MAX_DIGITS, size - 1
        contexts = (
            beside + scene.word,
            node,
            place + scene.column,
            node + scene.pair,
            node + scene.hint + scene.word,
            node + fold(expected, model.size),
            node + scene.topic + scene.word,
            node + scene.rough_hint + scene.word,
        )
        symbol = code_symbol(mixer, weight_set, symbols, contexts, symbol)
        if not known_size:
            known_size, level = symbol + 1, symbol
            continue
        known += symbol * POWERS[u64(level)]
        if level == 0:
            return known_size, known
        level -= 1


@inline
def code_word(
    mixer: Mixer, scene: Scene, model: Token, text: Bytes, start: int, size: int, most: int
) -> int:
    """Write a word at `start` and return its size, or `most + 1` if it would be longer.

    A word that ends in a letter is followed by a digit, and a coded "0" says so.
    """
    key, recent = i64(0), i64(0)
    for at in range(max(start - _RECENT_BYTES, 0), start):
        recent = recent << 8 | i64(text[u64(at)])
    echoing, following = scene.echo > 0, True
    for done in range(most):
        byte = i64(text[u64(start + done)]) if done < size else ZERO
        echo = i64(text[u64(scene.echo + done)]) if echoing else _NO_BYTE
        expected = i64(text[u64(model.start + done)]) if following else _NO_BYTE
        known = i64(1)
        for half in range(2):
            node = fold(key, -known)
            # Letters that differ only in case still echo each other.
            echoed = echoing and (half == 0 or (echo >> 4 ^ known) & 15 & ~(CASE_BIT >> 4) == 0)
            letter = min(done, _LAST_GRADED_LETTER)
            echo_half = echo & 15 if half else 16 * (letter + 1) + (echo >> 4)
            contexts = (
                node + scene.last,
                fold(scene.column + done, known),
                fold(recent, known),
                fold(echo_half if echoed else -1 - half, 0 if done else scene.last),
                fold(expected, known),
                node,
                fold(recent & 0xFF, known),
                node + scene.hint + scene.word,
            )
            weight_set = _LETTER_SETS + 4 * letter + 2 * half + echoed
            symbol = byte & 15 if half else byte >> 4
            known = 16 * known + code_symbol(mixer, weight_set, i64(16), contexts, symbol)
        byte = known & 0xFF
        if done and is_digit(byte):
            return done
        text[u64(start + done)] = byte
        if not is_letter(byte):
            return done + 1
        key, recent = fold(key, byte), (recent << 8 | byte) % (1 << 8 * _RECENT_BYTES)
        echoing = echoing and (echo ^ byte) & ~CASE_BIT == 0
        following = following and expected == byte
    return most + 1
