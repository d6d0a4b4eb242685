"""Columns: what the residues that have been aligned with each other predict together.

A position that joins its source's column makes every later copy of either a copy of the family.
Columns 0 to 19 stand for one letter alone, and never change. A column is one cache line of floats
cut to their top 16 bits:

    lane      0 .. 3          4        5 .. 15
    31..16    the odds of letters 0 to 15
    15..0     of 16 to 19     depth    zeros
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.protein.intervals import HIGH_LETTERS
from hpcfcm.codecs.protein.mix.composition import Composition
from hpcfcm.codecs.protein.mix.lanes import Pair, as_pairs, only, pair, plus, times, words_at
from hpcfcm.codecs.protein.substitution import LETTERS
from hpcfcm.codecs.tables import zeroed_table
from hpcfcm.jit import f32, inline, u64
from hpcfcm.jit.intrinsics import prefetch
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    as_floats,
    as_words,
    gather,
    lane,
    lane_numbers,
    row,
    set_row,
    where,
)

RESIDUES_PER_COLUMN = 3  # once the columns run out, no new family is recorded
DEPTH_LANE = HIGH_LETTERS
# These were tuned on five proteomes.
MAX_DEPTH = 24.0  # beyond it, older members fade
SMOOTHING = 12.0  # the depth at which a new member counts half for itself, half for its like
MIN_WEIGHT = 0.1  # a closer copy than this founds no family

_HALF = 16
_TOP = 0xFFFF_0000
_ROUNDING = 0x8000


class Families(NamedTuple):
    text: Bytes  # the residues, between margins
    members: Array  # each position's column
    columns: Array
    odds: Array  # [source, letter], as pairs
    rarities: Array  # 1 / share, as a pair
    used: Array


def new_families(text: Bytes, composition: Composition) -> Families:
    odds = as_pairs(composition.odds)
    columns = zeroed_table((LETTERS + len(text) // RESIDUES_PER_COLUMN) * LANES, np.uint32)
    alone = odds.copy()
    alone[:, LANES + DEPTH_LANE] = 1
    halves = alone.view(np.uint32) + np.uint32(_ROUNDING) >> _HALF
    columns[: LETTERS * LANES] = (halves[:, :LANES] << _HALF | halves[:, LANES:]).ravel()
    members = zeroed_table(len(text), np.uint32)
    rarities = as_pairs(1 / composition.shares[None])
    return Families(text, members, columns, odds, rarities, np.array([LETTERS], np.uint32))


@inline
def column_at(families: Families, source: int) -> Pair:
    packed = row(families.columns, u64(families.members[u64(source)]))
    return as_floats(packed & _TOP), as_floats(packed << _HALF)


@inline
def prefetch_column(families: Families, source: int) -> None:
    prefetch(families.columns, u64(families.members[u64(source)]) * u64(LANES))


@inline
def odds_along(families: Families, base: int, letter: int) -> Vector:
    """The odds of one letter at 16 positions."""
    cells = words_at(families.members, u64(base)) * LANES + u64(letter) % u64(LANES)
    return as_floats(gather(families.columns, cells * 4) << (u64(letter) & u64(_HALF)) & _TOP)


@inline
def join(families: Families, position: int, source: int, weight: float) -> None:
    """Add a position to its source's column. `weight` is how much of it is news."""
    column, letter = u64(families.members[u64(source)]), families.text[u64(position)]
    old = column_at(families, source)
    if column < LETTERS:
        if weight < MIN_WEIGHT or families.used[0] * LANES == len(families.columns):
            return
        column = u64(families.used[0])
        families.used[0] += 1
        families.members[u64(source)] = column
    families.members[u64(position)] = column
    depth = min(lane(old[1], u64(DEPTH_LANE)) + weight, f32(MAX_DEPTH))
    share, smooth = weight / depth, f32(SMOOTHING) / (f32(SMOOTHING) + depth)
    own = only(letter, families.rarities[0, letter] * (f32(1) - smooth))
    new = plus(times(pair(families.odds, letter), smooth), own)
    low, high = plus(times(old, f32(1) - share), times(new, share))
    high = where(lane_numbers() == DEPTH_LANE, depth, high)
    packed = as_words(low) + _ROUNDING & _TOP | as_words(high) + _ROUNDING >> _HALF
    set_row(families.columns, column, packed)
