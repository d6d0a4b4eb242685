"""The side information: at every cell, whether the copy goes on, stops or starts anew."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.information import cost_of
from hpcfcm.codecs.protein.mix.parameters import MAX_WINDOW
from hpcfcm.codecs.range_coder import (
    Coder,
    decode_interval,
    decoded_point,
    encode_interval,
    range_step,
)
from hpcfcm.jit import i64, inline, u64

KEEP, STOP = 0, -1  # any other switch is the distance back to a new source
MOODS = 8  # no copy, or how well it has done lately
NEAR = 128  # a distance within this of the last is coded as the difference
COARSE_BITS = 2  # a distance is coded without these; the band finds them
INCREMENT = 16  # counts start at 1
HALVE_AT = 1 << 16
SIZE_CLASSES = MAX_WINDOW.bit_length() - COARSE_BITS + 1
_KEEPS, _STOPS, _STARTS = range(3)


class Tallies(NamedTuple):
    kinds: Array  # [mood, keep | stop | start]
    sizes: Array  # [0] near the last distance; otherwise the bits of the distance


def new_tallies() -> Tallies:
    return Tallies(np.ones((MOODS, 3), np.int64), np.ones(SIZE_CLASSES, np.int64))


@inline
def _code_symbol(coder: Coder, counts: Array, symbol: int, decoding: bool) -> tuple[int, int]:
    total = 0
    for count in counts:
        total += count
    step = range_step(coder, total)
    point = i64(decoded_point(coder, step, total)) if decoding else 0
    found = below = 0
    while below + counts[found] <= point if decoding else found < symbol:
        below += counts[found]
        found += 1
    if decoding:
        decode_interval(coder, step, below, counts[found])
    else:
        encode_interval(coder, step, below, counts[found])
    cost = cost_of(counts[found], total)
    counts[found] += INCREMENT
    if total >= HALVE_AT:
        for index in range(len(counts)):
            counts[index] = counts[index] + 1 >> 1
    return found, cost


@inline
def _code_uniform(coder: Coder, value: int, total: int, decoding: bool) -> tuple[int, int]:
    step = range_step(coder, total)
    if decoding:
        value = i64(decoded_point(coder, step, total))
        decode_interval(coder, step, value, 1)
    else:
        encode_interval(coder, step, value, 1)
    return value, cost_of(1, total)


@inline
def _code_distance(
    coder: Coder, tallies: Tallies, distance: int, last: int, position: int, decoding: bool
) -> tuple[int, int]:
    """Distances are coded in fours, counted from 1. Return the least of the four, and the cost."""
    most = (position >> COARSE_BITS) + 1
    fours = min((distance - 1 >> COARSE_BITS) + 1, most)
    lowest_near = (last - NEAR >> COARSE_BITS) + 1
    size = 0
    if not 0 <= fours - lowest_near < 2 * NEAR >> COARSE_BITS:
        while fours >> size > 0:
            size += 1
    size, cost = _code_symbol(coder, tallies.sizes, size, decoding)
    lowest = 1 << size - 1 if size else lowest_near
    choices = max(min(lowest, most + 1 - lowest), 1) if size else 2 * NEAR >> COARSE_BITS
    offset, offset_cost = _code_uniform(coder, fours - lowest, choices, decoding)
    fours = min(max(lowest + offset, 1), most)
    return (fours - 1 << COARSE_BITS) + 1, cost + offset_cost


@inline
def code_switch(
    coder: Coder, tallies: Tallies, switch: int, mood: int, last: int, position: int, decoding: bool
) -> tuple[int, int]:
    """Return the switch as the decoder sees it, and its cost."""
    kind = _KEEPS if switch == KEEP else _STOPS if switch == STOP else _STARTS
    kind, cost = _code_symbol(coder, tallies.kinds[u64(mood)], kind, decoding)
    if kind != _STARTS:
        return (STOP if kind == _STOPS else KEEP), cost
    distance, distance_cost = _code_distance(coder, tallies, switch, last, position, decoding)
    return distance, cost + distance_cost
