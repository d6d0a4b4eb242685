"""The encoder's index of the pool, and the search for where the input rejoins it.

One 16-mer in four is a *seed*, by a hash that both strands share. A bucket holds the latest
entries, each | 4 check bits | 28 bits: 1 + the seed's distance from the pool's start |.
"""

import numpy as np

from hpcfcm.codecs.dna.pan.graph import mirror, pool_word, scramble
from hpcfcm.codecs.dna.pan.matching import BASE_WORTH, worth_ahead, worth_behind
from hpcfcm.codecs.dna.pan.new_edges import NEAR_REACH
from hpcfcm.codecs.dna.pan.parameters import POOL_BITS
from hpcfcm.codecs.dna.pan.state import State, pool
from hpcfcm.codecs.dna.pan.window import window_word
from hpcfcm.jit import i64
from hpcfcm.jit.addresses import table
from hpcfcm.jit.packing import WORD_BASES, funnel, other_strand
from hpcfcm.jit.routines import inline_routine, routine

MIN_INDEX_BITS = 8
BUCKET_ENTRIES = 8
BASES_PER_BUCKET = 32  # at most; the index doubles before there are more

_SEED = 16
_SEED_MASK = (1 << 2 * _SEED) - 1
_UNSAMPLED = 3 << 38  # bits of a hash that a seed has clear
_CHECKS = 15
_COMPARED = 1024  # letters over which rival copies are compared
_LEVEL_REACH = 256  # letters for which the search also tries to go on where the copy left off
_LEVEL_MASK = (1 << 2 * 8) - 1

_entries = table("index", np.uint32)


@inline_routine
def _seed_hash(word: int) -> int:
    return scramble(min(word & _SEED_MASK, other_strand(word) >> 2 * _SEED & _SEED_MASK) + 1)


@inline_routine
def _bucket(s: State, key: int) -> int:
    return (key >> 38 - s.index_bits) * BUCKET_ENTRIES


@inline_routine
def _write_word(s: State, position: int, word: int) -> None:
    """Add 32 bases to the pool, where it holds only zeros or the same."""
    shift = 2 * (position % WORD_BASES)
    pool(s)[position >> 5] |= word << shift
    if shift:
        pool(s)[(position >> 5) + 1] |= funnel(0, word, 64 - shift)


@routine
def extend_pool(s: State, offset: int, count: int) -> None:
    """Write bases of the window past the pool's end, on both strands."""
    for done in range(0, count, WORD_BASES):
        word = window_word(s, offset + done)
        kept = -1 if count - done >= WORD_BASES else (1 << 2 * (count - done)) - 1
        _write_word(s, s.pool_end + done, word & kept)
        _write_word(s, mirror(s, s.pool_end + done) - WORD_BASES, other_strand(word | ~kept))


@routine
def _update_index(s: State) -> None:
    pooled = s.pool_end - s.middle
    if pooled > BASES_PER_BUCKET << s.index_bits:
        for j in range(BUCKET_ENTRIES << s.index_bits):
            _entries(s)[j] = 0
        while pooled > BASES_PER_BUCKET << s.index_bits:
            s.index_bits += 1
        s.indexed = 0
    while s.indexed + _SEED <= pooled:
        key = _seed_hash(pool_word(s, s.middle + s.indexed))
        s.indexed += 1
        if not key & _UNSAMPLED:
            first = _bucket(s, key)
            for j in range(first + BUCKET_ENTRIES - 1, first, -1):
                _entries(s)[j] = _entries(s)[j - 1]
            _entries(s)[first] = (key >> 8 & _CHECKS) << POOL_BITS | s.indexed


@inline_routine
def _needed_worth(s: State, target: int, position: int, letters: int) -> int:
    """A sample's own repeats are mostly left to the pool's coder, which sees all their copies."""
    own = abs(target - s.middle) > s.own_from
    for origin in (position, s.departure):
        if origin != s.pool_end and -64 * (not own) <= target - origin < NEAR_REACH:
            return i64(s.knob[15])
    return max(min(s.own_worth if own else s.far_worth, letters * 3 // 2), i64(s.knob[16]))


@routine
def search(s: State, first: int, end: int, position: int, least: int) -> tuple[int, int]:
    """The first good copy with a seed between two offsets, for a walk now at `position`.

    Return where it starts in the window and in the pool, or `end` and 0.
    """
    _update_index(s)
    offset = first
    while offset < min(end, s.window_size - _SEED + 1):
        word, level = window_word(s, offset), position + offset - first
        best = best_offset = best_target = tried = 0
        if 0 < offset - first < _LEVEL_REACH and level < s.pool_end and not least:
            alike = (word ^ pool_word(s, level)) & _LEVEL_MASK == 0
            if alike and worth_ahead(s, offset, level, offset + 64) >= s.knob[17]:
                length = worth_behind(s, offset, level, first + 1)[1]
                return offset - length, level - length
        key = _seed_hash(word)
        if not key & _UNSAMPLED:
            for j in range(BUCKET_ENTRIES):
                entry = i64(_entries(s)[_bucket(s, key) + j])
                if not entry or entry >> POOL_BITS != key >> 8 & _CHECKS:
                    continue
                target = s.middle + entry % (1 << POOL_BITS) - 1
                if (word ^ pool_word(s, target)) & _SEED_MASK:
                    target = mirror(s, target) - _SEED
                    if (word ^ pool_word(s, target)) & _SEED_MASK:
                        continue
                ahead = worth_ahead(
                    s, offset, target, first + i64(s.knob[18]) if least else offset + _COMPARED
                )
                behind, length = worth_behind(s, offset, target, first)
                needed = _needed_worth(s, target - length, position, s.window_size - first)
                tried = max(tried, ahead)
                if (
                    ahead + behind >= (least or needed)
                    and ahead + behind - min(needed, 40) > best - 40
                ):
                    best = ahead + behind - min(needed, 40) + 40
                    best_offset, best_target = offset - length, target - length
            if best:
                return best_offset, best_target
        offset += 1 + tried // (4 * BASE_WORTH) * (tried > 96)
    return end, 0
