"""Codes lines token by token, each from a token of an earlier line: usually the one above it.

A text is a newline and then its lines, each ending in a newline.
"""

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import require
from hpcfcm.codecs.columns import tokens as t
from hpcfcm.codecs.columns.history import (
    TOKENS_KEPT,
    History,
    keep,
    new_history,
    recall,
    set_value,
    token_at,
)
from hpcfcm.codecs.columns.limits import MAX_LINE
from hpcfcm.codecs.columns.mixer import Mixer, fold, new_mixer, rough, with_room_for
from hpcfcm.codecs.columns.spelling import Scene, code_counted, code_number, code_rule, code_word
from hpcfcm.codecs.range_coder import finish, new_decoder, new_encoder
from hpcfcm.jit import i64, inline, kernel, u64

_SPAN = 1 << 17  # bytes
_MAX_SYMBOLS_PER_BYTE = 6  # a lone letter: its rule, its halves, those of its end, and a counter
_HINT_MASK = (1 << 40) - 1
_ROUGH_HINT_BITS = 3
_MIN_ECHO = 4
_TOPIC_VALUES = 1000
_WIDEST_NEIGHBOURS = 9  # bits in which a number may differ from the one whose line it takes up
_FIELD = 256  # in Scene.column
_ANY_SPELLED = 0b10101010  # in Scene.outcomes
_NO_COUNTER = _DAMAGED = -1


def encode_lines(lines: bytes, hints: Array, depth: int) -> bytes:
    """Each line ends in a newline, and has a hint."""
    text = np.frombuffer(bytearray(b"\n" + lines), np.uint8)
    mixer = new_mixer(new_encoder(), depth, len(lines) // 2, decoding=False)
    return finish(_code_spans(mixer, text, hints).coder)


def decode_lines(stream: memoryview, size: int, hints: Array, depth: int) -> bytes:
    text = np.zeros(size + 1, np.uint8)
    text[0] = t.NEWLINE
    _code_spans(new_mixer(new_decoder(stream), depth, size // 2, decoding=True), text, hints)
    return text[1:].tobytes()


def _code_spans(mixer: Mixer, text: Bytes, hints: Array) -> Mixer:
    history, hints = new_history(), np.asarray(hints, np.int64) & _HINT_MASK
    line, start = 0, 1
    state = (line, start, 0, 1, 0, _NO_COUNTER, 0)
    while line < len(hints):
        span = min(_SPAN + MAX_LINE, len(text))
        mixer = with_room_for(mixer, _MAX_SYMBOLS_PER_BYTE * span)
        state = _code_lines(mixer, history, text, hints, state, start + _SPAN)
        line, start = state[:2]
        require(start != _DAMAGED, "a column of strings is damaged")
    require(start == len(text), "a column has the wrong length")
    return mixer


@kernel
def _code_lines(
    mixer: Mixer, history: History, text: Bytes, hints: Array, state: tuple[int, ...], stop: int
) -> tuple[int, ...]:
    """Code the lines that start before `stop`.

    `above` is where the last line starts. `coming`, `first` and `counter` are places in the
    history: of the next token, and of the last line's first token and its counter.
    """
    line, start, above, coming, first, counter, answers = state
    while line < len(hints) and 0 < start < stop:
        hint = hints[line]
        jump = i64(line > 0 and hint > 2 * hints[line - 1])
        counted = i64(0)
        if counter != _NO_COUNTER:
            token = token_at(history, counter)
            size, value = token.size, token.value + 1
            offset = token.start - token_at(history, first).start
            if value < t.POWERS[u64(size)] and 2 * start - above <= len(text):
                counted = i64(not mixer.decoding and _counts(text, above, start, offset, token))
                counted = code_counted(mixer, jump, answers, value, counted)
                answers = (answers << 1 | counted) & 0xFF
            if counted:
                t.copy_bytes(text, above, start, start - above)
                t.write_number(text, start + offset, size, value)
                set_value(history, counter, size, value)
                above, start = start, 2 * start - above
        if not counted:
            above, model, first = start, first, coming
            start, coming, counter = _code_line(
                mixer, history, text, start, model, coming, hint, jump
            )
        line += 1
    return line, start, above, coming, first, counter, answers


@inline
def _counts(text: Bytes, above: int, start: int, offset: int, counter: t.Token) -> bool:
    """Whether the line at `start` is the one above it with its counter raised by one."""
    after = offset + counter.size
    return (
        t.same_bytes(text, above, start, offset)
        and t.read_token(text, start + offset) == (counter.size, counter.value + 1)
        and t.same_bytes(text, above + after, start + after, start - above - after)
    )


@inline
def _code_line(
    mixer: Mixer,
    history: History,
    text: Bytes,
    start: int,
    place: int,
    coming: int,
    hint: int,
    jump: int,
) -> tuple[int, int, int]:
    """Code a line from the model at `place`. Return its end, the next place and its counter."""
    stop = min(start + MAX_LINE, len(text))
    last = pair = word = prefix = topic = column = echo = changes = i64(0)
    outcomes, anchor, counter = i64(1), i64(t.NO_VALUE), i64(_NO_COUNTER)
    hint_key, rough_hint = fold(hint, i64(1)), fold(rough(hint, i64(_ROUGH_HINT_BITS)), i64(2))
    while start < stop:
        scene = Scene(last, pair, word, topic, hint_key, rough_hint, jump, column, outcomes, echo)
        model = token_at(history, place)
        token = _code_token(mixer, scene, model, text, start, stop - start, hint, anchor)
        if token.size == _DAMAGED:
            break
        keep(history, coming, token)
        if token.rule != t.SAME:
            changes += 1
            counter = coming if token.rule == t.NEXT and changes == 1 else _NO_COUNTER
        coming = (coming + 1) % TOKENS_KEPT
        start += token.size
        end = i64(text[u64(start - 1)])
        if end == t.NEWLINE:
            return start, coming, counter

        if text[u64(model.start + model.size - 1)] != t.NEWLINE:
            place = (place + 1) % TOKENS_KEPT
        pair, last, before = fold(last, token.key), token.key, prefix
        prefix = fold(prefix, token.key)
        if token.rule == t.WORD:
            for key in (last, pair, fold(last, before)):
                place = recall(history, key, coming, place)
            if echo == 0 and token.size >= _MIN_ECHO:
                echo = token.start
        if token.value == t.NO_VALUE:
            word = fold(token.key, 0 if token.size > 1 else word)
        elif token.rule != t.SAME and anchor == t.NO_VALUE:
            anchor, topic = token.value, fold(before, token.value // _TOPIC_VALUES)
            for shift in range(_WIDEST_NEIGHBOURS if token.rule == t.NUMBER else 0, 0, -2):
                place = recall(history, fold(before + shift, anchor >> shift), coming, place)
        if anchor == t.NO_VALUE:
            topic = prefix
        column += token.size if t.is_letter(end) or t.is_digit(end) else _FIELD - column % _FIELD
        outcomes = (4 * outcomes + (token.rule != t.SAME) + (token.rule >= t.NUMBER)) & 0xFF
    return _DAMAGED, coming, counter


@inline
def _code_token(
    mixer: Mixer,
    scene: Scene,
    model: t.Token,
    text: Bytes,
    start: int,
    most: int,
    hint: int,
    anchor: int,
) -> t.Token:
    """Code a token and write it at `start`, unless it is impossible or has over `most` bytes."""
    size = value = rule = i64(0)
    if not mixer.decoding:
        size, value = t.read_token(text, start)
        rule = t.choose_rule(text, start, size, value, model, hint, anchor)
        # After a surprise the model is no longer the line above, and a rise from it is chance.
        if t.RISE <= rule < t.NUMBER and scene.outcomes & _ANY_SPELLED:
            rule = t.NUMBER
    rule = code_rule(mixer, scene, model, rule)
    key, step, possible = model.key, t.NO_VALUE, True
    if rule == t.SAME:
        size, value = model.size, model.value
    elif rule == t.WORD:
        size, value = code_word(mixer, scene, model, text, start, size, most), t.NO_VALUE
    else:
        if rule >= t.RISE:
            step_size = 0 if rule == t.NUMBER else rule - t.RISE + 1
            spelled = value - model.value if step_size else value
            size, value = code_number(mixer, scene, step_size, model, size, spelled)
            if step_size:
                step, value = value, model.value + value
        else:
            value = t.value_by_rule(model, rule, hint, anchor)
        if rule != t.NUMBER:
            size = t.size_like(model, value)
            possible = model.value != t.NO_VALUE and 0 <= value < t.POWERS[t.MAX_DIGITS]
        key = fold(value, size)

    if size > most or not possible:
        size = _DAMAGED
    elif value != t.NO_VALUE:
        t.write_number(text, start, size, value)
    elif rule == t.SAME:
        t.copy_bytes(text, model.start, start, size)
    else:
        key = 0
        for at in range(start, start + size):
            key = fold(key, i64(text[u64(at)]))
    return t.Token(start, size, value, key, rule, step, hint, anchor)
