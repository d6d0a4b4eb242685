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
from hpcfcm.jit.addresses import prefetch_address, table
from hpcfcm.jit.packing import WORD_BASES, funnel, low_zeros, other_strand
from hpcfcm.jit.routines import inline_routine, routine

MIN_INDEX_BITS = 8
BUCKET_ENTRIES = 8
BASES_PER_BUCKET = 32  # at most; the index doubles before there are more

_SEED = 16
_SEED_MASK = (1 << 2 * _SEED) - 1
_BUCKET_SHIFT = 38
_UNSAMPLED = 3 << _BUCKET_SHIFT  # bits of a hash that a seed has clear
_CHECKS = 15
RIVALRY = 128  # letters over which a poor copy is compared with others
_COMPARED = 256  # letters over which the copies through one seed are compared
_NEAR_BEHIND = 64
_NEAR_WORTH, _LEAST_WORTH = 36, 44  # of a copy close to the last one, and of any other
_EARLY_EDGES = 1 << 15  # so few take no time to decode
_MAX_FUTILE, _FUTILE_PER_LETTER = 1 << 12, 32  # seeds in vain, for each letter then passed over
_LEVEL_REACH = 256  # letters for which the search also tries to go on where the copy left off
_LEVEL_WORTH, _LEVEL_COMPARED = 30, 64
_LEVEL_MASK = (1 << 2 * 8) - 1

_entries = table("index", np.uint32)


@inline_routine
def _seed_hash(word: int) -> int:
    return scramble(min(word & _SEED_MASK, other_strand(word) >> 2 * _SEED & _SEED_MASK) + 1)


@inline_routine
def _bucket(s: State, key: int) -> int:
    return (key >> _BUCKET_SHIFT - s.index_bits) * BUCKET_ENTRIES


@routine
def _find_seeds(s: State, word: int, following: int) -> int:
    """A bit for each base of the word at which a seed starts. Their buckets are prefetched."""
    seeds = 0
    for at in range(WORD_BASES):
        key = _seed_hash(funnel(following, word, 2 * at))
        is_seed = i64(key & _UNSAMPLED == 0)
        seeds |= is_seed << at
        prefetch_address(s.index + 4 * _bucket(s, key * is_seed))
    return seeds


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
        count = min(pooled - _SEED + 1 - s.indexed, WORD_BASES)
        start = s.middle + s.indexed
        seeds = _find_seeds(s, pool_word(s, start), pool_word(s, start + WORD_BASES))
        seeds &= (1 << count) - 1
        while seeds:
            at = low_zeros(seeds)
            seeds &= seeds - 1
            key = _seed_hash(pool_word(s, start + at))
            first = _bucket(s, key)
            for j in range(BUCKET_ENTRIES - 1, 0, -1):
                _entries(s)[first + j] = _entries(s)[first + j - 1]
            _entries(s)[first] = (key >> 8 & _CHECKS) << POOL_BITS | s.indexed + at + 1
        s.indexed += count


@inline_routine
def _needed_worth(s: State, target: int, position: int, letters: int) -> int:
    """A sample's own repeats are mostly left to the pool's coder, which sees all their copies."""
    is_own = abs(target - s.middle) > s.own_from
    for origin in (position, s.departure):
        if (
            origin != s.pool_end
            and (0 if is_own else -_NEAR_BEHIND) <= target - origin < NEAR_REACH
        ):
            return _NEAR_WORTH
    needed = s.own_worth if is_own else s.far_worth
    if s.edges < _EARLY_EDGES:
        needed = min(needed, s.early_worth)
    return max(min(needed, letters * BASE_WORTH * 3 // 4), _LEAST_WORTH)


@routine
def _best_copy(s: State, offset: int, first: int, position: int, least: int) -> tuple[int, int]:
    """Where the best copy through a seed starts in the window and in the pool.

    If none is good enough, the offset from which another is worth seeking, and 0.
    """
    word = window_word(s, offset)
    key, end = _seed_hash(word), first + RIVALRY if least else offset + _COMPARED
    best = best_offset = best_target = longest = 0
    for j in range(BUCKET_ENTRIES):
        entry = i64(_entries(s)[_bucket(s, key) + j])
        if entry >> POOL_BITS != key >> 8 & _CHECKS or not entry:
            continue
        target = s.middle + entry % (1 << POOL_BITS) - 1
        if (word ^ pool_word(s, target)) & _SEED_MASK:
            target = mirror(s, target) - _SEED
            if (word ^ pool_word(s, target)) & _SEED_MASK:
                continue
        behind, length = worth_behind(s, offset, target, first)
        needed = _needed_worth(s, target - length, position, s.window_size - first)
        worth = worth_ahead(s, offset, target, end if least else max(end, offset + needed))
        worth += behind
        longest = max(longest, worth)
        net = worth - min(needed, _LEAST_WORTH) + _LEAST_WORTH
        if worth >= (least or needed) and net > best:
            best, best_offset, best_target = net, offset - length, target - length
    if best:
        s.futile = 0
        return best_offset, best_target
    # The next seeds would mostly lead to the same copies again.
    skipped = longest // (4 * BASE_WORTH) if longest > 2 * _LEAST_WORTH else 0
    # Noisy reads and repeats offer poor copies without end. A good one is found from any seed.
    s.futile = min(s.futile + (longest > 0), _MAX_FUTILE)
    return offset + 1 + max(skipped, s.futile // _FUTILE_PER_LETTER if longest else 0), 0


@routine
def search(s: State, first: int, end: int, position: int, least: int) -> tuple[int, int]:
    """The first good copy with a seed between two offsets, for a walk now at `position`.

    Return where it starts in the window and in the pool, or `end` and 0. `least`, unless 0, is
    the worth that it must have over the next RIVALRY letters.
    """
    _update_index(s)
    resume, stop = first, min(end, s.window_size - _SEED + 1)
    for start in range(first, stop, WORD_BASES):
        is_level = not least and start - first < _LEVEL_REACH and position < s.pool_end
        if resume >= start + WORD_BASES and not is_level:
            continue
        seeds = _find_seeds(s, window_word(s, start), window_word(s, start + WORD_BASES))
        tried = ((1 << WORD_BASES) - 1 if is_level else seeds) & (
            1 << min(stop - start, WORD_BASES)
        ) - 1
        while tried:
            offset = start + low_zeros(tried)
            tried &= tried - 1
            level = position + offset - first
            if is_level and offset > first and level < s.pool_end:
                alike = (window_word(s, offset) ^ pool_word(s, level)) & _LEVEL_MASK == 0
                if (
                    alike
                    and worth_ahead(s, offset, level, offset + _LEVEL_COMPARED) >= _LEVEL_WORTH
                ):
                    length = worth_behind(s, offset, level, first + 1)[1]
                    return offset - length, level - length
            if offset >= resume and seeds >> offset - start & 1:
                resume, target = _best_copy(s, offset, first, position, least)
                if target:
                    return resume, target
    return end, 0
