"""Coding an edge that the graph does not have yet: its kind, its letters and its target."""

from hpcfcm.codecs.dna.pan.decisions import (
    INSERTED,
    KIND,
    LETTER,
    PLAIN,
    SUBSTITUTE,
    ask,
    code_flag,
    code_number,
    code_symbol,
    pace_of,
)
from hpcfcm.codecs.dna.pan.graph import (
    FAR,
    FRESH,
    MAX_EDGE_BASES,
    NEAR,
    RUN,
    SUBSTITUTION,
    TOGGLE,
    add_edge,
    in_pool,
    known_bases,
    mirror,
)
from hpcfcm.codecs.dna.pan.places import JUMP, code_place
from hpcfcm.codecs.dna.pan.state import State
from hpcfcm.jit import i64
from hpcfcm.jit.packing import bit_length
from hpcfcm.jit.routines import routine

NEAR_REACH = 1024  # the encoder calls a longer jump far
# Topics of flags, and of numbers.
IS_LEVEL, IS_STILL, IS_BACK, IS_RETURN, IS_URACIL, IS_WHOLE, IS_FRESH, STYLE = range(8)
NEAR_SIZE, FAR_SIZE, RUN_SIZE, SHIFT, RETURN, GROWTH = range(6)

FIRST_LETTER, LAST_LETTER = 33, 126
_RETURN_REACH = 4096
_MAX_PERIOD = 6


@routine
def _period(s: State, position: int) -> int:
    """The period of a tandem repeat that ends here, or 0."""
    before = known_bases(s, position - 16, 16)
    for period in range(1, _MAX_PERIOD + 1):
        if (before ^ before << 2 * period) >> 2 * (13 - period) & (64 << 2 * period) - 1 == 0:
            return period
    return 0


@routine
def _code_shift(s: State, shift: int, topic: int, context: int) -> int:
    back = code_flag(s, shift < 0, IS_BACK, topic * 8 + context)
    distance = code_number(s, abs(shift) - back, topic, context) + back
    return -distance if back else distance


@routine
def _code_bases(s: State, source: int, size: int, target: int) -> int:
    """An insertion tends to repeat the bases before it, and a replacement those that it skips."""
    before, skipped = known_bases(s, source - size, size), known_bases(s, source, size)
    shape = 0 if target == source else 1 if target == source + size else 2
    letters = repeats = last = 0
    for j in range(size):
        echo, old = before >> 2 * j & 3, skipped >> 2 * j & 3
        end = 0 if j == 0 else 1 if j < size - 1 else 2
        base = code_symbol(
            s,
            INSERTED,
            s.move_letters >> 2 * j & 3,
            2,
            ((shape * 3 + end) * 4 + (repeats & 3)) * 4 + echo,
            (shape * 3 + end) * 4 + old,
            last & 15,
        )
        letters |= base << 2 * j
        repeats, last = 2 * repeats + (base == echo), 4 * last + base
    return letters


@routine
def _code_target(s: State, source: int, kind: int, size: int, context: int) -> int:
    target = s.move_target
    if kind != FAR:
        shape = (kind == RUN) * 32 + min(bit_length(size), 7) * 4 + (context > 0)
        shape += 2 * (source == s.pool_end)
        if size and code_flag(s, target == source, IS_STILL, shape):
            return source
        if size and code_flag(s, target == source + size, IS_LEVEL, shape):
            return source + size
        if kind == NEAR:
            return source + _code_shift(s, target - source, SHIFT, 7 if size else context)
    origin = source if kind == RUN else s.departure
    if code_flag(
        s, abs(target - origin) < _RETURN_REACH, IS_RETURN, kind * 2 + (source == s.pool_end)
    ):
        return origin + _code_shift(
            s, target - origin, RETURN, (kind == RUN) * 2 + (source == s.pool_end)
        )
    target = code_place(s, target, JUMP, source - s.middle, True)
    code_place(s, mirror(s, source), JUMP, s.middle - target, False)
    return target


@routine
def code_new_edge(s: State, source: int, hot: int) -> int:
    """Code the edge that the move describes, add it to the graph, and return it."""
    period, at_end = _period(s, source), i64(source == s.pool_end)
    gap = min(bit_length(source - s.position), 11)
    a, b = (period * 2 + hot) * 2 + at_end, (s.last_kind * 12 + gap) * 2 + at_end
    c, kind = pace_of(s) * 2 + at_end, SUBSTITUTION
    if not ask(s, PLAIN, s.move_kind == SUBSTITUTION, a, b, c):
        kind = NEAR
        while kind < TOGGLE and not ask(
            s, KIND, s.move_kind == kind, a * 8 + kind, b * 8 + kind, c * 8 + kind
        ):
            kind += 1
    size, letters, target = 0, 0, source
    if kind == SUBSTITUTION:
        around = known_bases(s, source - 2, 5)
        old = around >> 4 & 3
        change = code_symbol(
            s,
            SUBSTITUTE,
            s.move_letters ^ old,
            2,
            around >> 2 & 63,
            around & 255,
            (min(gap, 3) * 2 + hot) * 4 + old,
        )
        size, letters, target = 1, old ^ change, source + 1
    elif kind == TOGGLE:
        letters = 1 + code_flag(s, s.move_letters - 1, IS_URACIL, 0)
    elif kind == FRESH:
        target = s.pool_end
    elif kind == RUN:
        letters = code_symbol(s, LETTER, s.move_letters, 7, 0, hot, 0)
        size = 1 + code_number(s, s.move_size - 1, RUN_SIZE, (letters == ord("N")) * (1 + hot))
        if not FIRST_LETTER <= letters <= LAST_LETTER:
            raise ValueError("a letter is not printable")
    elif kind <= FAR:
        size = code_number(s, s.move_size, NEAR_SIZE if kind == NEAR else FAR_SIZE, period)
    if size > (s.left if kind == RUN else MAX_EDGE_BASES):
        raise ValueError("an edge is malformed")
    if kind in (NEAR, FAR, RUN):
        target = _code_target(s, source, kind, size, period)
        if kind != RUN:
            letters = _code_bases(s, source, size, target)
    if not in_pool(s, target):
        raise ValueError("an edge leads out of the pool")
    return add_edge(s, source, target, kind, size, letters)
