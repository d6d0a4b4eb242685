"""Anchors: stretches where a pattern and a piece agree, with no gap and few mismatches.

An anchor grows from *seeds*, a few equal bases whose neighbours mostly agree too. Looking for a
seed at every position is slow, but relatives share nearly all their sequence. So pieces are cut
into chunks at a fixed word, and the anchors of each distinct chunk are remembered. A long chunk
that is new is cut into short ones, of which most are not.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.analysis.search.packed import LOW_BITS, Packed, collect, pack_pieces, word_at
from hpcfcm.analysis.search.queries import BASES_IN, SET_OF, SHORTEST_INEXACT
from hpcfcm.arrays import Array, edges_of, ranges
from hpcfcm.codecs.tables import zeroed_table
from hpcfcm.jit import i64, inline, kernel, u64
from hpcfcm.jit.intrinsics import prefetch, rarely
from hpcfcm.jit.packing import WORD_BASES, count_bits, low_zeros

# An anchor's row. Its diagonal is its start in the piece less its start in the pattern.
PIECE, PATTERN, DIAGONAL, START, STOP = range(5)

_SHORTEST_SEED, _LONGEST_SEED = 7, 10
_FLANK = 11  # bases on each side of a seed, so that all three fit a word
_LEFT_FLANK = (1 << 2 * _FLANK) - 1
# By chance, about 1 seed in 40,000 has so few mismatches in both flanks, or in one of them.
_MOST_IN_BOTH, _MOST_IN_ONE, _MOST_BESIDE_ONE = 7, 1, 9
_GLANCE = 3  # rows of a seed that are looked at together
_JOIN = 8  # seeds of one diagonal that lie this close are one anchor

# A long chunk starts at GACAT, and a short one at GAC. The sizes were tuned on ngono1102.
_CUT = tuple(int(np.uint64(code * LOW_BITS).astype(np.int64)) for code in (2, 0, 1, 0, 3))
_CUTS_A_WORD = WORD_BASES - len(_CUT) + 1
_CUT_MASK = LOW_BITS & (1 << 2 * _CUTS_A_WORD) - 1
_LONG, _SHORT = (5, 512, 8192), (3, 64, 1024)  # letters of _CUT, and the least and most bases
_SCRAMBLE = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio
_LOW_HALF = 0xFFFF_FFFF
_SLOT_BITS, _KEPT_ANCHORS, _OPEN_BITS = 21, 1 << 22, 12


class Seeds(NamedTuple):
    length: int
    edges: Array  # for each seed, its rows of the next three
    words: Array  # the seed between its flanks
    patterns: Array
    offsets: Array
    is_sure: Array  # for each pattern, whether every exact match of it has an anchor


class Memory(NamedTuple):
    slots: Array  # a chunk's hash, and its first row of `kept` << 32 | the row after its last
    kept: Array  # anchors, placed from their chunk's start
    used: Array  # rows of `kept`
    growing: Array  # by a hash of its diagonal, the row of the latest anchor
    chunks: Array  # scratch: the start, the hash and then the rows of each short chunk


def seed_length(identity: float) -> int:
    """However the differences are spread, a match has a run of equal bases this long."""
    run = math.ceil(round(identity / max(1 - identity, 1e-9), 6))
    return min(max(run, _SHORTEST_SEED), _LONGEST_SEED)


def index_seeds(patterns: Sequence[bytes], length: int) -> Seeds:
    """Those of the long patterns. A pattern's ends get flanks that mirror its other strand's."""
    ends = b"A" * _FLANK, b"T" * _FLANK
    padded = [ends[n & 1] + pattern + ends[n & 1] for n, pattern in enumerate(patterns)]
    letters, sizes = (
        np.frombuffer(bytearray().join(padded), np.uint8),
        np.array([*map(len, patterns)]),
    )
    packed = pack_pieces(letters, sizes + 2 * _FLANK)
    counts = np.where(sizes >= SHORTEST_INEXACT, sizes - length + 1, 0)
    owners = np.repeat(np.arange(len(sizes), dtype=np.int32), counts)
    offsets = ranges(np.zeros_like(counts), counts).astype(np.int32)
    words = np.empty(len(owners), np.int64)
    _list_words(packed.words, packed.origins[owners] * WORD_BASES + offsets, words)
    seeds = words >> 2 * _FLANK & 4**length - 1
    vague, places = edges_of(BASES_IN[SET_OF[letters]] > 1), packed.edges[owners] + offsets
    # A run of one base says little, and a run of N packs as one.
    is_kept = seeds % (LOW_BITS & 4**length - 1) != 0
    is_kept &= vague[places + _FLANK] == vague[places + _FLANK + length]
    is_sure = is_kept & (vague[places] == vague[places + length + 2 * _FLANK])
    is_sure &= (offsets >= _FLANK) & (offsets + length + _FLANK <= sizes[owners])
    kept = np.flatnonzero(is_kept)[np.argsort(seeds[is_kept], kind="stable")]
    return Seeds(
        length,
        edges_of(np.bincount(seeds[kept], minlength=4**length)).astype(np.int32),
        np.pad(words[kept], (0, _GLANCE)),
        owners[kept],
        offsets[kept],
        np.bincount(owners[is_sure], minlength=len(sizes)) > 0,
    )


class AnchorFinder:
    def __init__(self, seeds: Seeds) -> None:
        self.seeds = seeds
        self._forget(_KEPT_ANCHORS)

    def anchors(self, packed: Packed) -> Array:
        """Sorted by their columns."""
        rows = collect(lambda rows: self._scan(packed, rows), STOP + 1)
        rows = rows[np.lexsort(rows[:, :START].T[::-1])]  # a diagonal's come in order
        apart = np.ones(len(rows), bool)
        apart[1:] = (rows[1:, :START] != rows[:-1, :START]).any(axis=1)
        apart[1:] |= rows[1:, START] > rows[:-1, STOP] + _JOIN
        joined = rows[apart]
        joined[:, STOP] = rows[np.roll(apart, -1), STOP]
        return joined

    def _scan(self, packed: Packed, rows: Array) -> int:
        room = len(self._memory.kept)
        while (count := _scan(self.seeds, self._memory, packed, rows)) < 0:
            self._forget(room)
            room *= 4
        return count

    def _forget(self, room: int) -> None:
        self._memory = Memory(
            zeroed_table(2 << _SLOT_BITS, np.int64).reshape(-1, 2),
            zeroed_table(room * (STOP + 1), np.int32).reshape(room, -1),
            np.zeros(1, np.int64),
            np.zeros(1 << _OPEN_BITS, np.int64),
            np.zeros((_LONG[2] // _SHORT[1] + 2, 3), np.int64),
        )


@kernel
def _list_words(words: Array, places: Array, listed: Array) -> None:
    for row in range(len(places)):
        listed[row] = word_at(words, places[row])


@inline
def _chunk_end(words: Array, start: int, end: int, kind: tuple[int, int, int]) -> int:
    letters, least, most = kind
    stop = min(start + most, end)
    for place in range(start + least, stop, _CUTS_A_WORD):
        word, wrong = word_at(words, place), 0
        for j in range(len(_CUT)):
            wrong |= word >> 2 * j ^ _CUT[j] if j < letters else 0
        cuts = ~(wrong | wrong >> 1) & _CUT_MASK
        if cuts:
            return min(place + low_zeros(cuts) // 2, stop)
    return stop


@inline
def _mixed(state: int, word: int) -> int:
    state = (state ^ u64(word)) * u64(_SCRAMBLE)
    state = (state ^ state >> u64(32)) * u64(_SCRAMBLE)
    return state ^ state >> u64(32)


@inline
def _chunk_hash(words: Array, start: int, size: int) -> int:
    """Of all that the seeds which start in the chunk can see."""
    place, last = start - _FLANK, start + size - 1 - _FLANK
    state = _mixed(u64(size) * u64(_SCRAMBLE), word_at(words, last))
    while place < last:
        state = state * u64(_SCRAMBLE) + _mixed(u64(0), word_at(words, place))
        place += WORD_BASES
    return i64(_mixed(state, 0))


@inline
def _add_seed(memory: Memory, first: int, pattern: int, diagonal: int, at: int, stop: int) -> bool:
    """Grow an anchor of this chunk, whose rows begin at `first`, or start one. False if full."""
    kept, slot = memory.kept, _mixed(u64(pattern), diagonal << 32) >> u64(64 - _OPEN_BITS)
    row = memory.growing[slot]
    if not (
        first <= row < memory.used[0]
        and kept[row, PATTERN] == pattern
        and kept[row, DIAGONAL] == diagonal
        and at <= kept[row, STOP] + _JOIN
    ):
        row = memory.used[0]
        if row == len(kept):
            return False
        memory.used[0], memory.growing[slot] = row + 1, row
        kept[row, PATTERN], kept[row, DIAGONAL], kept[row, START] = pattern, diagonal, at
    kept[row, STOP] = stop
    return True


@inline
def _mismatches(word: int, other: int, seen: int) -> int:
    """A bit for each."""
    differ = word ^ other
    return (differ | differ >> 1) & seen


@inline
def _is_similar(mismatches: int) -> bool:
    both, left = count_bits(mismatches), count_bits(mismatches & _LEFT_FLANK)
    is_one_sided = min(left, both - left) <= _MOST_IN_ONE and both <= _MOST_BESIDE_ONE
    return both <= _MOST_IN_BOTH or is_one_sided


@inline
def _search_chunk(seeds: Seeds, memory: Memory, words: Array, start: int, size: int) -> bool:
    """A glance at a fixed number of rows, be they the seed's or not, leaves no branch to guess."""
    first, edges, listed, mask = (
        memory.used[0],
        seeds.edges,
        seeds.words,
        (1 << 2 * seeds.length) - 1,
    )
    seen = LOW_BITS >> 2 * (_LONGEST_SEED - seeds.length)
    for at in range(size):
        word = word_at(words, start + at - _FLANK)
        prefetch(edges, u64(word >> 4 * _FLANK & mask))  # the seeds to come lie in the right flank
        prefetch(listed, u64(edges[u64(word >> 2 * (_FLANK + _FLANK // 2) & mask)]))
        seed = u64(word >> 2 * _FLANK & mask)
        row, stop = i64(edges[seed]), i64(edges[seed + u64(1)])
        while True:
            fewest = WORD_BASES
            for j in range(_GLANCE):
                fewest = min(fewest, count_bits(_mismatches(word, listed[u64(row + j)], seen)))
            if rarely(fewest <= _MOST_BESIDE_ONE):
                for own in range(row, min(row + _GLANCE, stop)):
                    if _is_similar(_mismatches(word, listed[u64(own)], seen)):
                        pattern, diagonal = seeds.patterns[u64(own)], at - seeds.offsets[u64(own)]
                        if not _add_seed(memory, first, pattern, diagonal, at, at + seeds.length):
                            return False
            row += _GLANCE
            if not rarely(row < stop):
                break
    return True


@inline
def _slot_of(key: int) -> int:
    return u64(key) >> u64(64 - _SLOT_BITS)


@inline
def _search_long_chunk(seeds: Seeds, memory: Memory, words: Array, start: int, end: int) -> int:
    """Join the anchors of its short chunks. Return the first row of those, or -1 if full."""
    chunks, slots, kept, count = memory.chunks, memory.slots, memory.kept, 0
    chunks[0, 0] = start
    while chunks[count, 0] < end:
        at = chunks[count, 0]
        chunks[count + 1, 0] = stop = _chunk_end(words, at, end, _SHORT)
        chunks[count, 1] = key = _chunk_hash(words, at, stop - at)
        prefetch(slots, _slot_of(key) << u64(1))
        count += 1
    for chunk in range(count):
        at, slot = chunks[chunk, 0], _slot_of(chunks[chunk, 1])
        if slots[slot, 0] != chunks[chunk, 1]:
            first = memory.used[0]
            if not _search_chunk(seeds, memory, words, at, chunks[chunk + 1, 0] - at):
                return -1
            slots[slot, 0], slots[slot, 1] = chunks[chunk, 1], first << 32 | memory.used[0]
        chunks[chunk, 2] = slots[slot, 1]
    first = memory.used[0]
    for chunk in range(count):
        shift, held = chunks[chunk, 0] - start, chunks[chunk, 2]
        for row in range(held >> 32, held & _LOW_HALF):
            diagonal, at = kept[row, DIAGONAL] + shift, kept[row, START] + shift
            if not _add_seed(
                memory, first, kept[row, PATTERN], diagonal, at, kept[row, STOP] + shift
            ):
                return -1
    return first


@kernel
def _scan(seeds: Seeds, memory: Memory, packed: Packed, rows: Array) -> int:
    """How many anchors there are, or -1 if the memory is full."""
    words, slots, kept, count = packed.words, memory.slots, memory.kept, 0
    for piece in range(len(packed.edges) - 1):
        origin = start = packed.origins[piece] * WORD_BASES
        end = origin + packed.edges[piece + 1] - packed.edges[piece] - seeds.length + 1
        while start < end:
            stop = _chunk_end(words, start, end, _LONG)
            key = _chunk_hash(words, start, stop - start)
            slot = _slot_of(key)
            if slots[slot, 0] != key:
                first = _search_long_chunk(seeds, memory, words, start, stop)
                if first < 0:
                    return -1
                slots[slot, 0], slots[slot, 1] = key, first << 32 | memory.used[0]
            for row in range(slots[slot, 1] >> 32, slots[slot, 1] & _LOW_HALF):
                if count < len(rows):
                    rows[count, PIECE], rows[count, PATTERN] = piece, kept[row, PATTERN]
                    for column in range(DIAGONAL, STOP + 1):
                        rows[count, column] = kept[row, column] + start - origin
                count += 1
            start = stop
    return count
