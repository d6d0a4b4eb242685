"""Where a context's counts are kept, worked out for many positions at once.

The inverted repeat of one step is counted in the reverse complement of the next step's context.
So a context and its reverse complement share a slot, a half each, and one visit to the slot
makes both updates: first the inverted repeat of the step before, then this step's own.

A place says all that a visit needs. A shift leads to the count that is raised.

    direct: | 63..38 the context's word | 37..32 shift | 31..6 the other word | 5..0 shift |
    hashed: | 63..32 the bucket | 31..16 the tag, never 0 | 15..8 own shift | 7..0 other shift |
"""

from typing import NamedTuple

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.fcm.histories import Histories, base_at, bases_at, history_at, push_base
from hpcfcm.codecs.dna.fcm.sizes import MAX_DIRECT, MAX_SMALL
from hpcfcm.jit import inline, u64
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    at_least,
    at_most,
    lane_numbers,
    pair_setter,
    vector_at,
    where,
    words,
)

WIDE_BITS = 16  # of a count in a direct table
NARROW_BITS = 4  # and in a hashed one
HALF_BITS = 4 * NARROW_BITS
HIGH_SHIFT, WORD_SHIFT = 32, 6
TAG_SHIFT, OWN_SHIFT = 16, 8
TAG_MASK = 0xFFFF
LOW_WORD = 0xFFFF_FFFF
_SCRAMBLE = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio
_set_all, _set_four = pair_setter(LANES), pair_setter(4)


class Table(NamedTuple):
    """One model's share of the counts."""

    order: int
    start: int  # its first word, or first bucket
    buckets: int  # 0 for a direct table


@inline
def _folded(order: int, context: Vector, opposite: Vector) -> tuple[Vector, Vector]:
    """Reversing the strand swaps a context's two ends, so a slot is their unordered pair."""
    lesser, greater = at_most(context, opposite), at_least(context, opposite)
    end_bits, middle_bits = order & ~u64(1), u64(2) * (order & u64(1))
    low = lesser >> end_bits + middle_bits
    high = greater >> end_bits + middle_bits & 2**MAX_DIRECT - 1  # the mask allows a fast multiply
    middle = lesser >> end_bits & (u64(1) << middle_bits) - u64(1)
    word = (((high * high + high >> 1) + low) << middle_bits | middle) * 2
    return where(context == lesser, word, word + 1), where(opposite == lesser, word, word + 1)


@inline
def _direct_places(
    table: Table, forward: Vector, reverse: Vector, bases: Vector
) -> tuple[Vector, Vector]:
    """The low and the high words of 16 places."""
    bits = u64(2) * table.order
    own, other = forward & (u64(1) << bits) - u64(1), reverse >> 2 >> u64(30) - bits
    if table.order > MAX_SMALL:
        own, other = _folded(table.order, own, other)
    inverted = forward >> bits & 3 ^ 3
    return (
        other + table.start << WORD_SHIFT | inverted * WIDE_BITS,
        own + table.start << WORD_SHIFT | bases * WIDE_BITS,
    )


@inline
def _hashed_place(table: Table, forward: int, reverse: int, base: int) -> int:
    bits = u64(2) * table.order
    context, opposite = forward & (u64(1) << bits) - u64(1), reverse >> u64(2) >> (u64(62) - bits)
    mixed = (min(context, opposite) + u64(1)) * u64(_SCRAMBLE)
    mixed = (mixed ^ mixed >> u64(32)) * u64(_SCRAMBLE)
    bucket = table.start + ((mixed >> u64(32)) * (table.buckets & u64(LOW_WORD)) >> u64(32))
    tag = max(mixed >> u64(TAG_SHIFT) & u64(TAG_MASK), u64(1))
    own = u64(context > opposite) * u64(HALF_BITS) | u64(NARROW_BITS) * base
    inverted = ~forward >> bits & u64(3)
    other = u64(opposite > context) * u64(HALF_BITS) | u64(NARROW_BITS) * inverted
    return bucket << u64(HIGH_SHIFT) | tag << u64(TAG_SHIFT) | own << u64(OWN_SHIFT) | other


@inline
def locate(table: Table, histories: Histories, column: int, count: int, places: Array) -> None:
    """Fill places[:count] for the columns from this one on, and up to 15 more with nonsense."""
    if table.buckets:
        for j in range(count):
            forward, reverse = history_at(histories, column + j)
            places[j] = _hashed_place(table, forward, reverse, base_at(histories, column + j))
    else:
        for group in range((count + u64(LANES - 1)) // u64(LANES)):
            at = column + group * u64(LANES)
            forward, reverse = vector_at(histories.forward, at), vector_at(histories.reverse, at)
            low, high = _direct_places(table, forward, reverse, bases_at(histories, at))
            _set_all(places, group * u64(LANES), low, high)


@inline
def guess(table: Table, hashed: bool, forward: int, reverse: int, places: Array) -> None:
    """Fill places[:4] for the position after next, by the next base, as if an A came then."""
    if hashed:
        for base in range(u64(4)):
            ahead = push_base(forward, reverse, base)
            places[base] = _hashed_place(table, ahead[0], ahead[1], u64(0))
    else:
        after_a = push_base(forward, reverse, 0)
        forwards = after_a[0] | lane_numbers()
        reverses = after_a[1] >> u64(32) ^ lane_numbers() << 30
        low, high = _direct_places(table, forwards, reverses, words(0))
        _set_four(places, 0, low, high)


@inline
def with_base(hashed: bool, place: int, base: int) -> int:
    """A place from `guess`, once its own base is known."""
    return place + base * u64(NARROW_BITS << OWN_SHIFT if hashed else WIDE_BITS << HIGH_SHIFT)
