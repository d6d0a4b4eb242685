"""Where each word occurred, in any of its four orientations.

Trying every occurrence of a seed would take quadratic time. So the near index keeps the latest
occurrences of each seed, and the far index reaches further back with a longer, rarer word. Each
occurrence is stored with the bases around it, which rule out most chance matches unvisited.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.dna.seed.entries import COMPLEMENTED, REVERSED, SECTION
from hpcfcm.codecs.dna.seed.parameters import BUCKET_SLOTS, SeedParameters
from hpcfcm.codecs.tables import scattered_table
from hpcfcm.jit import i64, inline, kernel, u64
from hpcfcm.jit.intrinsics import prefetch
from hpcfcm.jit.vectors import count_ones, mask_bits, row, set_row, shuffler, words

FAR_WORD = 13  # measured on E. coli and human DNA, against 12 and 15
FLANK = 7  # bases on each side of a word; with its orientation they fill a signature
MOST_FLANK_MISMATCHES = 5  # lets through 1 chance match in 460
UNSAMPLED = -1
_FLANK_BITS = 2 * FLANK
_FLANK_MASK = (1 << _FLANK_BITS) - 1
_LOW_BIT_OF_EACH_BASE = (4 ** (2 * FLANK) - 1) // 3
_GOLDEN = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio
_push_front = shuffler((0, *range(BUCKET_SLOTS, 2 * BUCKET_SLOTS - 1)))


class Index(NamedTuple):
    word: int
    spread: int  # words hash to this many buckets, and those beyond the table are left out
    table: Array  # [bucket, signature or position, slot], the latest first
    buckets: Array  # of the word at each position of the current section
    signatures: Array  # likewise: left flank << 16 | right flank << 2 | orientation


def new_indexes(codec: SeedParameters, length: int) -> tuple[Index, Index]:
    """The near and the far index. Short of memory, the far one keeps a sample of the words."""
    far_spread = max(codec.far_buckets, length // BUCKET_SLOTS)
    return (
        _new_index(codec.seed_length, codec.near_buckets, codec.near_buckets),
        _new_index(max(codec.seed_length, FAR_WORD), codec.far_buckets, far_spread),
    )


def _new_index(word: int, buckets: int, spread: int) -> Index:
    table = scattered_table(buckets * 2 * BUCKET_SLOTS, np.uint32).reshape(buckets, 2, BUCKET_SLOTS)
    return Index(word, spread, table, np.empty(SECTION, np.int32), np.empty(SECTION, np.uint32))


@inline
def _smaller_complement(window: int, orientation: int, word: int) -> tuple[int, int]:
    """Complement a window if that makes its word smaller, which the word's top bit decides."""
    flipped = window >> u64(_FLANK_BITS + 2 * word - 1) & u64(1)
    return window ^ u64(0) - flipped, u64(orientation) | flipped * u64(COMPLEMENTED)


@kernel
def sign_section(index: Index, residues: Bytes, start: int, stop: int) -> None:
    """Turn each word to its smallest orientation; note its bucket and signature."""
    word_bits, width = u64(2 * index.word), index.word + 2 * FLANK
    word_mask = (u64(1) << word_bits) - u64(1)
    forwards = backwards = u64(0)
    for offset in range(1 - width, stop - start):
        newest = start + offset + index.word + FLANK - 1
        base = u64(residues[u64(newest)] if 0 <= newest < len(residues) else 0)
        forwards = forwards << u64(2) | base
        backwards = backwards >> u64(2) | base << u64(2 * width - 2)
        if offset < 0:
            continue
        window, orientation = _smaller_complement(forwards, 0, index.word)
        other, other_orientation = _smaller_complement(backwards, REVERSED, index.word)
        word = window >> u64(_FLANK_BITS) & word_mask
        other_word = other >> u64(_FLANK_BITS) & word_mask
        if other_word < word:
            window, orientation, word = other, other_orientation, other_word
        left = window >> word_bits + u64(_FLANK_BITS) & u64(_FLANK_MASK)
        flanks = left << u64(_FLANK_BITS) | window & u64(_FLANK_MASK)
        index.signatures[u64(offset)] = flanks << u64(2) | orientation
        bucket = i64((word * u64(_GOLDEN) >> u64(32)) * u64(index.spread) >> u64(32))
        index.buckets[u64(offset)] = bucket if bucket < len(index.table) else UNSAMPLED


@inline
def prefetch_bucket(index: Index, offset: int) -> None:
    first = u64(2 * BUCKET_SLOTS * index.buckets[u64(offset)])
    prefetch(index.table, first)
    prefetch(index.table, first + u64(BUCKET_SLOTS))


@inline
def promising_slots(index: Index, offset: int) -> int:
    """A mask of the slots whose flanks resemble those of the word at `offset`."""
    bucket = index.buckets[u64(offset)]
    if bucket == UNSAMPLED:
        return u64(0)
    differing = (row(index.table, u64(2 * bucket)) ^ index.signatures[u64(offset)]) >> 2
    mismatches = count_ones((differing | differing >> 1) & _LOW_BIT_OF_EACH_BASE)
    return mask_bits(mismatches <= MOST_FLANK_MISMATCHES)


@inline
def occurrence(index: Index, offset: int, slot: int) -> tuple[int, int]:
    """The kind of repeat that a slot offers, and the source of the word's first base."""
    bucket = index.buckets[u64(offset)]
    kind = i64(index.table[bucket, 0, slot] ^ index.signatures[u64(offset)]) & 3
    return kind, i64(index.table[bucket, 1, slot]) + (index.word - 1 if kind & REVERSED else 0)


@inline
def remember(index: Index, offset: int, position: int) -> None:
    bucket = index.buckets[u64(offset)]
    if bucket != UNSAMPLED:
        for half, value in enumerate((i64(index.signatures[u64(offset)]), position)):
            at = u64(2 * bucket + half)
            set_row(index.table, at, _push_front(words(value), row(index.table, at)))
