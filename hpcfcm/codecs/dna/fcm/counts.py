"""The models' counts, and how the counts at a place learn a base."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.fcm.parameters import FcmParameters
from hpcfcm.codecs.dna.fcm.places import (
    HALF_BITS,
    HIGH_SHIFT,
    LOW_WORD,
    OWN_SHIFT,
    TAG_MASK,
    TAG_SHIFT,
    WIDE_BITS,
    WORD_SHIFT,
    Table,
)
from hpcfcm.codecs.dna.fcm.sizes import (
    BUCKET_BYTES,
    BUCKET_SLOTS,
    REGIONS,
    WORD_BYTES,
    small_tables,
    table_bytes,
)
from hpcfcm.codecs.tables import scattered_table
from hpcfcm.jit import inline, u64
from hpcfcm.jit.intrinsics import lanes_equal, prefetch, rarely, trailing_zeros

# A word of counts is four 16-bit counts, A lowest. Multiplying by EACH_COUNT sums them from below,
# which cannot overflow while all four are halved whenever one reaches 2**14.
WIDE_MASK = (1 << WIDE_BITS) - 1
EACH_COUNT = 0x0001_0001_0001_0001
_WIDE_FULL = 0x4000 * EACH_COUNT
_WIDE_HALVED = 0x3FFF * EACH_COUNT

# A bucket: | ten 16-bit tags | 4 bytes unused | ten 32-bit slots of two halves |.
# A half is four 4-bit counts, halved before one would pass 15.
_FIRST_SLOT = BUCKET_BYTES // 4 - BUCKET_SLOTS
_HALF_MASK = (1 << HALF_BITS) - 1
_TAG_BITS = TAG_MASK.bit_length()
_NIBBLE = 15
_NIBBLES_HALVED = 0x7777
_NIBBLE_CARRIES = 0x1_1111_1110

_SHIFT_MASK = 63
_NEAR_BYTES, _CACHED_BYTES = 1 << 20, 1 << 23


class Counts(NamedTuple):
    """The tables lie end to end, direct ones first, under a view for each width of access."""

    orders: Array
    starts: Array  # each model's first word, or first bucket
    buckets: Array  # how many each model has; 0 for a direct table
    region_shifts: Array  # from a place to its region of the table
    is_near: Array  # whether a table fits the caches near a core
    is_large: Array  # whether it is too large for a core's share of the last cache
    words: Array
    slots: Array
    tags: Array
    inverted: int  # what an inverted repeat adds: 1, or 0 to leave them out
    small: int  # how many of the first models have small tables


def new_counts(codec: FcmParameters) -> Counts:
    starts, region_shifts, size = [], [], 0
    for order, hash_bytes in zip(codec.orders, codec.hash_bytes, strict=True):
        own = -(-table_bytes(order, hash_bytes) // BUCKET_BYTES) * BUCKET_BYTES
        step, shift = (BUCKET_BYTES, 0) if hash_bytes else (WORD_BYTES, WORD_SHIFT)
        starts.append(size // step)
        region_shifts.append(HIGH_SHIFT + shift + _region_bits(own, step))
        size += own
    words = scattered_table(size // WORD_BYTES, np.uint64)
    table_sizes = np.array(list(map(table_bytes, codec.orders, codec.hash_bytes)))
    return Counts(
        np.array(codec.orders, np.uint64),
        np.array(starts, np.uint64),
        np.array(codec.hash_bytes, np.uint64) // BUCKET_BYTES,
        np.array(region_shifts, np.uint64),
        table_sizes <= _NEAR_BYTES,
        table_sizes > _CACHED_BYTES,
        words,
        words.view(np.uint32),
        words.view(np.uint16),
        int(codec.inverted_repeats),
        small_tables(codec),
    )


def _region_bits(size: int, step: int) -> int:
    """A region is whole cache lines, so that both halves of a slot are in one queue."""
    return (max(size // REGIONS, BUCKET_BYTES) // step - 1).bit_length()


@inline
def table_of(counts: Counts, model: int) -> Table:
    return Table(counts.orders[model], counts.starts[model], counts.buckets[model])


@inline
def prefetch_place(counts: Counts, hashed: bool, place: int) -> None:
    high = place >> u64(HIGH_SHIFT)
    prefetch(
        counts.words, high * u64(BUCKET_BYTES // WORD_BYTES) if hashed else high >> u64(WORD_SHIFT)
    )


@inline
def _set_wide(words: Array, word: int, value: int) -> None:
    words[word] = value
    if rarely(value & u64(_WIDE_FULL) != u64(0)):
        words[word] = value >> u64(1) & u64(_WIDE_HALVED)


@inline
def _visit_direct(counts: Counts, place: int) -> tuple[int, int]:
    other, own = (place & u64(LOW_WORD)) >> u64(WORD_SHIFT), place >> u64(HIGH_SHIFT + WORD_SHIFT)
    increment = u64(counts.inverted) << (place & u64(_SHIFT_MASK))
    _set_wide(counts.words, other, counts.words[other] + increment)
    return own, counts.words[own]


@inline
def _add_narrow(value: int, shift: int, increment: int) -> int:
    if rarely((value >> shift & u64(_NIBBLE)) + increment > u64(_NIBBLE)):
        half = shift & u64(HALF_BITS)
        value = value & ~(u64(_HALF_MASK) << half) | value >> u64(1) & u64(_NIBBLES_HALVED) << half
    return value + (increment << shift)


@inline
def widen(half: int) -> int:
    spread = half & u64(_HALF_MASK)
    spread |= spread << u64(24)
    return (spread | spread << u64(12)) & u64(_NIBBLE * EACH_COUNT)


@inline
def _slot_total(value: int) -> int:
    pairs = (value & u64(0x0F0F_0F0F)) + (value >> u64(4) & u64(0x0F0F_0F0F))
    return pairs * u64(0x0101_0101) >> u64(24) & u64(0xFF)


@inline
def _evict(slots: Array, first: int, tag: int) -> int:
    """Empty the less used of two slots that the tag picks; looking at all ten gains little."""
    slot = tag * u64(BUCKET_SLOTS // 2) >> u64(_TAG_BITS)
    rival = slot + u64(BUCKET_SLOTS // 2)
    is_rarer = _slot_total(u64(slots[first + rival])) < _slot_total(u64(slots[first + slot]))
    slot = rival if is_rarer else slot
    slots[first + slot] = 0
    return slot


@inline
def _find_slot(counts: Counts, place: int) -> int:
    """Slots fill in order, so the first that matches or is empty is the one."""
    bucket, tag = place >> u64(HIGH_SHIFT), place >> u64(TAG_SHIFT) & u64(TAG_MASK)
    tags = bucket * u64(BUCKET_BYTES // 2)
    first = bucket * u64(BUCKET_BYTES // 4) + u64(_FIRST_SLOT)
    usable = lanes_equal(counts.tags, tags, tag) | lanes_equal(counts.tags, tags, u64(0))
    slot = trailing_zeros(usable)
    if rarely(slot >= u64(BUCKET_SLOTS)):
        slot = _evict(counts.slots, first, tag)
    counts.tags[tags + slot] = tag
    return first + slot


@inline
def _visit_hashed(counts: Counts, place: int) -> tuple[int, int]:
    slot = _find_slot(counts, place)
    value = u64(counts.slots[slot])
    return slot, _add_narrow(value, place & u64(_SHIFT_MASK), u64(counts.inverted))


@inline
def teach_narrow(counts: Counts, place: int) -> int:
    """As `teach` for a hashed table, but return counts that are yet to be widened.

    Both counts are raised at once, unless the sum carries from one count into the next.
    """
    slot, shift, own_shift = (
        _find_slot(counts, place),
        place & u64(_SHIFT_MASK),
        place >> u64(OWN_SHIFT) & u64(_SHIFT_MASK),
    )
    before, inverted, own = (
        u64(counts.slots[slot]),
        u64(counts.inverted) << shift,
        u64(1) << own_shift,
    )
    seen = before + inverted
    after = seen + own
    if rarely((before ^ after ^ inverted + own) & u64(_NIBBLE_CARRIES) != u64(0)):
        seen = _add_narrow(before, shift, u64(counts.inverted))
        after = _add_narrow(seen, own_shift, u64(1))
    counts.slots[slot] = after
    return seen >> (own_shift & u64(HALF_BITS))


@inline
def visit(counts: Counts, hashed: bool, place: int) -> tuple[int, int, int]:
    """Count the inverted repeat. Return a slot and its value for `learn`, and a word of counts."""
    if hashed:
        slot, value = _visit_hashed(counts, place)
        return slot, value, widen(value >> (place >> u64(OWN_SHIFT) & u64(HALF_BITS)))
    word, seen = _visit_direct(counts, place)
    return word, seen, seen


@inline
def learn(counts: Counts, hashed: bool, place: int, slot: int, value: int) -> None:
    if hashed:
        counts.slots[slot] = _add_narrow(value, place >> u64(OWN_SHIFT) & u64(_SHIFT_MASK), u64(1))
    else:
        shift = place >> u64(HIGH_SHIFT) & u64(_SHIFT_MASK)
        _set_wide(counts.words, slot, value + (u64(1) << shift))


@inline
def teach(counts: Counts, hashed: bool, place: int) -> int:
    """Have a model learn a place's base; return the word of counts that it saw."""
    slot, value, seen = visit(counts, hashed, place)
    learn(counts, hashed, place, slot, value)
    return seen


@inline
def _teach_burst(counts: Counts, hashed: bool, places: Array, size: int) -> None:
    for j in range(size):
        prefetch_place(counts, hashed, places[j])
    for j in range(size):
        places[j] = teach(counts, hashed, places[j])


@inline
def teach_in_order(counts: Counts, model: int, places: Array, size: int) -> None:
    """Turn a few hundred places into the counts seen there.

    A CPU overlaps only page walks that lie close, so the prefetches get a loop to themselves.
    """
    if counts.buckets[model]:
        _teach_burst(counts, True, places, size)
    else:
        _teach_burst(counts, False, places, size)
