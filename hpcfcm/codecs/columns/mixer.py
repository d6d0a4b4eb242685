"""Codes one of up to 16 symbols, from what followed each of a few contexts before.

The same functions encode and decode: each takes the true symbol, which a decoder ignores, and
returns the one that was coded. Logarithms and powers of two are read off the bits of a float.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.range_coder import (
    Coder,
    decode_interval,
    decoded_point,
    encode_interval,
    range_step,
    reaches,
    with_room,
)
from hpcfcm.codecs.tables import scattered_table
from hpcfcm.jit import f32, i64, inline, kernel, u64
from hpcfcm.jit import vectors as v
from hpcfcm.jit.intrinsics import popcount, prefetch

MAX_DEPTH = 8  # contexts for a symbol
_WEIGHT_SETS = 32
_SCRAMBLE = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio
_KEY_SHIFT = 24

# A context has a row of four words: two of 8-bit counts, its hash, and
#   | run: how often in a row its last symbol came | 8 bits: that symbol | 8 bits: visits |
# The counts lie so that even and odd bytes give the symbols in order: 0 4 1 5 2 6 3 7.
_ROW_WORDS, _HASH, _STATE = 4, 2, 3
_LAST_SHIFT, _RUN_SHIFT = 8, 16
_BYTE = 0xFF
_EVEN_BYTES = 0x00FF_00FF_00FF_00FF
_HALVED_BYTES = 0x7F7F_7F7F_7F7F_7F7F
_MAX_COUNT = _MAX_VISITS = 63
_MIN_ROW_BITS, _MAX_ROW_BITS = 10, 19
_USUAL_RUN = 48  # from here on a symbol is offered without mixing, which is most of the speed

# A context has a weight for each grade of its visits, and each of three kinds of run.
_GRADE_STARTS = (1, 2, 3, 5, 9, 20, 63)
_GRADES = np.searchsorted(_GRADE_STARTS, np.arange(_MAX_VISITS + 1), "right").astype(np.uint8)
_RUN_KINDS = 3
_CONTEXT_WEIGHTS = _RUN_KINDS * (len(_GRADE_STARTS) + 1)
_COUNT_SHIFT = 4  # an unseen symbol counts a sixteenth
_LAST_RATE, _EARLY_RATE, _EARLY_USES = 1 / 512, 32.0, 2048  # measured on headers and lengths

_FLOAT_ONE, _FLOAT_OCTAVE = 127 << 23, 1 << 23  # in the bits of a float
_LEAST_SCORE, _IMPOSSIBLE = -30, -1e30
_TOTAL = 1 << 22
_SHARED = _TOTAL - 2 * v.LANES  # the rest gives each symbol a size, whatever the rounding
_up_1, _up_2, _up_4, _up_8 = (
    v.shuffler(lane - distance if lane >= distance else v.LANES for lane in range(v.LANES))
    for distance in (1, 2, 4, 8)
)

# Parts of Mixer.notes
_HASHES, _CHOSEN, _USES = 0, MAX_DEPTH, 2 * MAX_DEPTH
_TALLIES = _USES + _WEIGHT_SETS  # hits and misses of usual symbols, by the bit length of the run
_NOTES = _TALLIES + 2 * 64


class Mixer(NamedTuple):
    coder: Coder
    decoding: bool
    depth: int  # how many of a symbol's contexts are used
    row_shift: int
    rows: Array
    weights: Array
    logs: Array
    notes: Array


def new_mixer(coder: Coder, depth: int, size: int, *, decoding: bool) -> Mixer:
    """The table of rows grows with `size`."""
    bits = min(max((size * depth).bit_length(), _MIN_ROW_BITS), _MAX_ROW_BITS)
    rows = scattered_table(_ROW_WORDS << bits, np.int64)
    weights = np.full(_WEIGHT_SETS * MAX_DEPTH * _CONTEXT_WEIGHTS, 2 / (depth + 2), np.float32)
    logs, notes = np.zeros(MAX_DEPTH * v.LANES, np.float32), np.zeros(_NOTES, np.int64)
    return Mixer(coder, decoding, depth, 64 - bits, rows, weights, logs, notes)


def with_room_for(mixer: Mixer, symbols: int) -> Mixer:
    """A symbol takes two intervals if it is not the usual one."""
    return mixer if mixer.decoding else mixer._replace(coder=with_room(mixer.coder, 2 * symbols))


def symbols_mixed(mixer: Mixer) -> int:
    return int(mixer.notes[_USES:_TALLIES].sum())


@inline
def fold(first: int, second: int) -> int:
    """A 40-bit hash of two numbers. It is not linear, since hashes are added to each other."""
    mixed = (u64(first) * u64(_SCRAMBLE) + u64(second) + u64(1)) * u64(_SCRAMBLE)
    return i64((mixed ^ mixed << u64(_KEY_SHIFT)) >> u64(_KEY_SHIFT))


@inline
def bit_length(number: int) -> int:
    number |= number >> 1
    number |= number >> 2
    number |= number >> 4
    number |= number >> 8
    number |= number >> 16
    return i64(popcount(u64(number | number >> 32)))


@inline
def rough(number: int, bits: int) -> int:
    """The number with all but its highest `bits` cleared."""
    dropped = max(bit_length(number) - bits, 0)
    return number >> dropped << dropped


@inline
def code_symbol(
    mixer: Mixer, weight_set: int, symbols: int, contexts: tuple[int, ...], symbol: int
) -> int:
    """Code one of the first `symbols`. The contexts come in order of their worth."""
    hashed = _hash(contexts[0], i64(0))
    row = _row(hashed, mixer.row_shift)
    state = mixer.rows[row + u64(_STATE)]
    run, usual = state >> _RUN_SHIFT, state >> _LAST_SHIFT & _BYTE
    if run >= _USUAL_RUN and usual < symbols and mixer.rows[row + u64(_HASH)] == hashed:
        tally = u64(_TALLIES + 2 * bit_length(run))
        hits = mixer.notes[tally] + run
        total = hits + mixer.notes[tally + u64(1)] + 1
        step = range_step(mixer.coder, total)
        missed = reaches(mixer.coder, step, hits) if mixer.decoding else symbol != usual
        start, size = (hits, total - hits) if missed else (0, hits)
        _code_interval(mixer.coder, mixer.decoding, step, start, size)
        mixer.notes[tally + u64(missed)] += 1
        if not missed:
            mixer.rows[row + u64(_STATE)] = state + (1 << _RUN_SHIFT)
            return usual
    for index in range(mixer.depth):
        hashed = _hash(contexts[index], index)
        mixer.notes[u64(_HASHES + index)] = hashed
        prefetch(mixer.rows, _row(hashed, mixer.row_shift))
    return _mix(mixer, weight_set, symbols, symbol)


@kernel
def _mix(mixer: Mixer, weight_set: int, symbols: int, symbol: int) -> int:
    """Too long to be inlined: its copies would double the time to compile."""
    rows, weights, notes = mixer.rows, mixer.weights, mixer.notes
    scores = v.floats(0)
    for index in range(mixer.depth):
        hashed = notes[u64(_HASHES + index)]
        logs, grade = _look_up(rows, _row(hashed, mixer.row_shift), hashed)
        chosen = (weight_set * MAX_DEPTH + index) * _CONTEXT_WEIGHTS + grade
        notes[u64(_CHOSEN + index)] = chosen
        v.set_row(mixer.logs, u64(index), logs)
        scores += logs * weights[u64(chosen)]
    possible = v.lane_numbers() < symbols
    chances = _chances(v.where(possible, scores, _IMPOSSIBLE))
    sizes = v.where(possible, v.to_words(chances * _SHARED) + 1, 0)
    symbol = _code_share(mixer.coder, mixer.decoding, sizes, symbols, symbol)

    uses = notes[u64(_USES + weight_set)]
    notes[u64(_USES + weight_set)] = uses + 1
    rate = f32(_LAST_RATE + _EARLY_RATE / (uses + _EARLY_USES))
    errors = (v.where(v.lane_numbers() == symbol, v.floats(1), 0) - chances) * rate
    for index in range(mixer.depth):
        change = v.total(errors * v.row(mixer.logs, u64(index)))
        weights[u64(notes[u64(_CHOSEN + index)])] += v.lane(change, u64(0))
        _count(rows, _row(notes[u64(_HASHES + index)], mixer.row_shift), symbol)
    return symbol


@inline
def _hash(context: int, index: int) -> int:
    return i64((u64(context) * u64(v.LANES) + u64(index)) * u64(_SCRAMBLE))


@inline
def _row(hashed: int, row_shift: int) -> int:
    return (u64(hashed) >> u64(row_shift)) * u64(_ROW_WORDS)


@inline
def _look_up(rows: Array, row: int, hashed: int) -> tuple[v.Vector, int]:
    """The logarithms of a row's counts, and its grade. Another context's row starts afresh."""
    kept = -i64(rows[row + u64(_HASH)] == hashed)
    low, high, state = rows[row] & kept, rows[row + u64(1)] & kept, rows[row + u64(_STATE)] & kept
    rows[row], rows[row + u64(1)] = low, high
    rows[row + u64(_HASH)], rows[row + u64(_STATE)] = hashed, state
    counts = v.fields_of(
        u64(low & _EVEN_BYTES),
        u64(low >> 8 & _EVEN_BYTES),
        u64(high & _EVEN_BYTES),
        u64(high >> 8 & _EVEN_BYTES),
    )
    bits = v.as_words(v.to_floats((counts << _COUNT_SHIFT) + 1)) - _FLOAT_ONE
    visits, run = state & _BYTE, state >> _RUN_SHIFT
    grade = _RUN_KINDS * i64(_GRADES[u64(visits)]) + (run >= visits) + (run >= min(visits, 3))
    return v.to_floats(bits) * (1 / _FLOAT_OCTAVE), grade


@inline
def _count(rows: Array, row: int, symbol: int) -> None:
    word, shift = row + u64(symbol >> 3), 16 * (symbol & 3) + 2 * (symbol & 4)
    rows[word] += 1 << shift
    if rows[word] >> shift & _BYTE == _MAX_COUNT:
        rows[row] -= rows[row] >> 1 & _HALVED_BYTES
        rows[row + u64(1)] -= rows[row + u64(1)] >> 1 & _HALVED_BYTES
    state = rows[row + u64(_STATE)]
    run = (state >> _RUN_SHIFT) * (state >> _LAST_SHIFT & _BYTE == symbol) + 1
    visits = min((state & _BYTE) + 1, _MAX_VISITS)
    rows[row + u64(_STATE)] = run << _RUN_SHIFT | symbol << _LAST_SHIFT | visits


@inline
def _chances(scores: v.Vector) -> v.Vector:
    top = v.at_least(scores, v.swap_8(scores))
    top = v.at_least(top, v.swap_4(top))
    top = v.at_least(top, v.swap_2(top))
    top = v.at_least(top, v.swap_1(top))
    exponents = v.at_least(scores - top, _LEAST_SCORE)
    powers = v.as_floats(v.to_words(exponents * _FLOAT_OCTAVE) + _FLOAT_ONE)
    return powers / v.total(powers)


@inline
def _code_share(coder: Coder, decoding: bool, sizes: v.Vector, symbols: int, symbol: int) -> int:
    zeros = v.words(0)
    stops = sizes + _up_1(sizes, zeros)
    stops += _up_2(stops, zeros)
    stops += _up_4(stops, zeros)
    stops += _up_8(stops, zeros)
    step = range_step(coder, i64(_TOTAL))
    if decoding:
        passed = v.mask_bits(stops <= decoded_point(coder, step, i64(_TOTAL)))
        symbol = min(i64(popcount(passed)), symbols - 1)
    size = i64(v.lane(sizes, u64(symbol)))
    _code_interval(coder, decoding, step, i64(v.lane(stops, u64(symbol))) - size, size)
    return symbol


@inline
def _code_interval(coder: Coder, decoding: bool, step: int, start: int, size: int) -> None:
    if decoding:
        decode_interval(coder, step, start, size)
    else:
        encode_interval(coder, step, start, size)
