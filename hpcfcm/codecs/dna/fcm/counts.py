"""The models' counts: where a context's are kept, and how they learn a base.

The inverted repeat of one step is counted in the reverse complement of the next step's context.
So a context and its reverse complement share a slot, a half each, and one visit to the slot
makes both updates: first the inverted repeat of the step before, then this step's own.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.fcm.parameters import FcmParameters
from hpcfcm.codecs.dna.fcm.sizes import BUCKET_BYTES, BUCKET_SLOTS, WORD_BYTES, table_bytes
from hpcfcm.codecs.tables import scattered_table
from hpcfcm.jit import inline, u64
from hpcfcm.jit.intrinsics import lanes_equal, prefetch, prefetch_once, rarely, trailing_zeros

# A word of counts is four 16-bit lanes, A lowest. Multiplying by EACH_LANE sums them from below,
# which cannot overflow while all four are halved whenever one reaches 2**14.
LANE_BITS = 16
LANE_MASK = (1 << LANE_BITS) - 1
EACH_LANE = 0x0001_0001_0001_0001
_WIDE_FULL = 0x4000 * EACH_LANE
_WIDE_HALVED = 0x3FFF * EACH_LANE

# A bucket: | ten 16-bit tags | 4 bytes unused | ten 32-bit slots of two halves |.
# A half is four 4-bit counts, halved before one would pass 15.
_FIRST_SLOT = BUCKET_BYTES // 4 - BUCKET_SLOTS
_HALF_BITS = 16
_NIBBLE = 15
_NIBBLES_HALVED = 0x7777

_SCRAMBLE = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio
_LOW_WORD = 0xFFFF_FFFF

# A place says all that a visit needs:
#   63..32  direct: the word of the context's half; hashed: the bucket
#   31..16  hashed: the tag, never zero
#   15..8   direct: 1 if the reverse complement has the other half, as all but palindromes do;
#           hashed: the shift to the context's half
#   7..0    the shift to the count that the inverted repeat raises
_INDEX_SHIFT, _TAG_SHIFT, _HALF_SHIFT = 32, 16, 8
_SHIFT_MASK = 63


class Counts(NamedTuple):
    """The tables lie end to end, direct ones first, under a view for each width of access."""

    orders: Array
    starts: Array  # each model's first word, or first bucket
    buckets: Array  # how many each model has; 0 for a direct table
    words: Array
    slots: Array
    tags: Array
    inverted: int  # what an inverted repeat adds: 1, or 0 to leave them out


def new_counts(codec: FcmParameters) -> Counts:
    starts, size = [], 0
    for order, hash_bytes in zip(codec.orders, codec.hash_bytes, strict=True):
        starts.append(size // (BUCKET_BYTES if hash_bytes else WORD_BYTES))
        size += -(-table_bytes(order, hash_bytes) // BUCKET_BYTES) * BUCKET_BYTES
    words = scattered_table(size // WORD_BYTES, np.uint64)
    return Counts(
        np.array(codec.orders, np.uint64),
        np.array(starts, np.uint64),
        np.array(codec.hash_bytes, np.uint64) // BUCKET_BYTES,
        words,
        words.view(np.uint32),
        words.view(np.uint16),
        int(codec.inverted_repeats),
    )


@inline
def push_base(forward: int, reverse: int, base: int) -> tuple[int, int]:
    """Add a base to the last 32, newest lowest, and to their reverse complement."""
    return forward << u64(2) | u64(base), reverse >> u64(2) | (u64(3) - u64(base)) << u64(62)


@inline
def _strands(order: int, forward: int, reverse: int) -> tuple[int, int, int]:
    """A context, its reverse complement, and the base that the inverted repeat counts."""
    bits = u64(2) * order
    context = forward & (u64(1) << bits) - u64(1)
    return context, reverse >> u64(2) >> (u64(62) - bits), ~forward >> bits & u64(3)


@inline
def direct_place(order: int, start: int, forward: int, reverse: int) -> int:
    """Reversing the strand swaps a context's two ends, so a slot is their unordered pair."""
    context, opposite, inverted_base = _strands(order, forward, reverse)
    lesser, greater = min(context, opposite), max(context, opposite)
    end_bits, middle_bits = order & ~u64(1), u64(2) * (order & u64(1))
    low, high = lesser >> end_bits + middle_bits, greater >> end_bits + middle_bits & u64(_LOW_WORD)
    middle = lesser >> end_bits & (u64(1) << middle_bits) - u64(1)
    slot = ((high * high + high >> u64(1)) + low) << middle_bits | middle
    word = start + u64(2) * slot + u64(context > opposite)
    apart = u64(context != opposite) << u64(_HALF_SHIFT)
    return word << u64(_INDEX_SHIFT) | apart | u64(LANE_BITS) * inverted_base


@inline
def hashed_place(order: int, start: int, buckets: int, forward: int, reverse: int) -> int:
    context, opposite, inverted_base = _strands(order, forward, reverse)
    mixed = (min(context, opposite) + u64(1)) * u64(_SCRAMBLE)
    mixed = (mixed ^ mixed >> u64(32)) * u64(_SCRAMBLE)
    bucket = start + ((mixed >> u64(32)) * (buckets & u64(_LOW_WORD)) >> u64(32))
    tag = max(mixed >> u64(_TAG_SHIFT) & u64(LANE_MASK), u64(1))
    half = u64(context > opposite) * u64(_HALF_BITS) << u64(_HALF_SHIFT)
    inverted = u64(opposite > context) * u64(_HALF_BITS) | u64(4) * inverted_base
    return bucket << u64(_INDEX_SHIFT) | tag << u64(_TAG_SHIFT) | half | inverted


@inline
def prefetch_direct(counts: Counts, place: int) -> None:
    prefetch(counts.words, place >> u64(_INDEX_SHIFT))


@inline
def prefetch_hashed(counts: Counts, place: int) -> None:
    prefetch_once(counts.words, (place >> u64(_INDEX_SHIFT)) * u64(BUCKET_BYTES // WORD_BYTES))


@inline
def words_per_index(counts: Counts, model: int) -> int:
    return u64(BUCKET_BYTES // WORD_BYTES if counts.buckets[model] else 1)


@inline
def prefetch_either(counts: Counts, place: int, scale: int) -> None:
    """For both kinds of table without a branch; `scale` is the model's `words_per_index`."""
    prefetch(counts.words, (place >> u64(_INDEX_SHIFT)) * scale)


@inline
def _set_wide(words: Array, word: int, value: int) -> None:
    words[word] = value
    if rarely(value & u64(_WIDE_FULL) != u64(0)):
        words[word] = value >> u64(1) & u64(_WIDE_HALVED)


@inline
def visit_direct(counts: Counts, place: int) -> tuple[int, int]:
    """Count the pending inverted repeat; return the context's word and its counts."""
    word = place >> u64(_INDEX_SHIFT)
    opposite = word ^ place >> u64(_HALF_SHIFT) & u64(0xFF)
    increment = u64(counts.inverted) << (place & u64(_SHIFT_MASK))
    _set_wide(counts.words, opposite, counts.words[opposite] + increment)
    return word, counts.words[word]


@inline
def learn_direct(counts: Counts, word: int, seen: int, base: int) -> None:
    _set_wide(counts.words, word, seen + (u64(1) << u64(LANE_BITS) * u64(base)))


@inline
def _add_narrow(value: int, shift: int, increment: int) -> int:
    if rarely((value >> shift & u64(_NIBBLE)) + increment > u64(_NIBBLE)):
        half = shift & u64(_HALF_BITS)
        value = value & ~(u64(LANE_MASK) << half) | value >> u64(1) & u64(_NIBBLES_HALVED) << half
    return value + (increment << shift)


@inline
def _widen(half: int) -> int:
    spread = half & u64(LANE_MASK)
    spread |= spread << u64(24)
    return (spread | spread << u64(12)) & u64(_NIBBLE * EACH_LANE)


@inline
def hashed_counts(place: int, value: int) -> int:
    """The context's half of a slot, as a word of counts."""
    return _widen(value >> (place >> u64(_HALF_SHIFT) & u64(_SHIFT_MASK)))


@inline
def _slot_total(value: int) -> int:
    pairs = (value & u64(0x0F0F_0F0F)) + (value >> u64(4) & u64(0x0F0F_0F0F))
    return pairs * u64(0x0101_0101) >> u64(24) & u64(0xFF)


@inline
def _evict(slots: Array, first: int, tag: int) -> int:
    """Empty the less used of two slots that the tag picks; looking at all ten gains little."""
    slot = tag * u64(BUCKET_SLOTS // 2) >> u64(LANE_BITS)
    rival = slot + u64(BUCKET_SLOTS // 2)
    is_rarer = _slot_total(u64(slots[first + rival])) < _slot_total(u64(slots[first + slot]))
    slot = rival if is_rarer else slot
    slots[first + slot] = 0
    return slot


@inline
def visit_hashed(counts: Counts, place: int) -> tuple[int, int]:
    """Return the slot, and its value with the inverted repeat counted, for `learn_hashed`.

    Slots fill in order, so the first that matches or is empty is the one.
    """
    bucket, tag = place >> u64(_INDEX_SHIFT), place >> u64(_TAG_SHIFT) & u64(LANE_MASK)
    tags = bucket * u64(BUCKET_BYTES // 2)
    first = bucket * u64(BUCKET_BYTES // 4) + u64(_FIRST_SLOT)
    usable = lanes_equal(counts.tags, tags, tag) | lanes_equal(counts.tags, tags, u64(0))
    slot = trailing_zeros(usable)
    if rarely(slot >= u64(BUCKET_SLOTS)):
        slot = _evict(counts.slots, first, tag)
    counts.tags[tags + slot] = tag
    value = u64(counts.slots[first + slot])
    return first + slot, _add_narrow(value, place & u64(_SHIFT_MASK), u64(counts.inverted))


@inline
def learn_hashed(counts: Counts, place: int, slot: int, value: int, base: int) -> None:
    shift = (place >> u64(_HALF_SHIFT)) + u64(4) * u64(base) & u64(_SHIFT_MASK)
    counts.slots[slot] = _add_narrow(value, shift, u64(1))
