"""A hash table of seeds, which proposes earlier places to copy from.

A seed is a mask over the bits of the last few bases. A stretch and its reverse complement share a
bucket of 16 entries, newest first:

    | check bits | position mod window | 1 if the reverse complement gave the key |

A look-up takes three steps, so that memory can be fetched in between: hash the seed, read its
bucket when a later base ends a stride, and compare the candidates with the history.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.mix.history import History
from hpcfcm.codecs.dna.mix.records import Record, layout, new_record, word_rows
from hpcfcm.codecs.dna.mix.sizes import MAX_SEEDS, STRIDES, WORD_BASES
from hpcfcm.codecs.tables import scattered_table
from hpcfcm.jit import inline, u64
from hpcfcm.jit.intrinsics import popcount, prefetch, trailing_zeros
from hpcfcm.jit.vectors import LANES, Vector, mask_bits, row, set_row, shuffler, where, words

_GOLDEN_RATIO = 0x9E3779B97F4A7C15  # Knuth's multiplicative hash
_MAX_WAITING = MAX_SEEDS * max(STRIDES)
_ENOUGH_CANDIDATES = 40  # for each seed in one stride; bounds the time spent in tandem repeats
_BUCKETS_AT_ONCE = 64 // LANES  # their matches fill a word, and are listed in one loop
_push = shuffler([LANES, *range(LANES - 1)])

_STATE = layout(
    addresses=word_rows(_BUCKETS_AT_ONCE),  # scratch space
    candidates=word_rows(_MAX_WAITING),
    vetted=word_rows(_MAX_WAITING),  # scratch space for the pool
    mask=(np.uint64, MAX_SEEDS),
    span=(np.uint64, MAX_SEEDS),
    skip=(np.uint64, MAX_SEEDS),  # a hash with any of these bits is passed over
    waiting_bucket=(np.uint64, _MAX_WAITING),
    waiting_entry=(np.uint64, _MAX_WAITING),
    waiting_span=(np.uint64, _MAX_WAITING),
    waiting=np.uint64,
    found=np.uint64,
    seeds=np.uint64,
    buckets=np.uint64,
)


class SeedTable(NamedTuple):
    state: Record
    table: Array


def new_seeds(masks: tuple[int, ...], skip_bits: tuple[int, ...], buckets: int) -> SeedTable:
    state = new_record(
        _STATE,
        mask=list(masks),
        span=[(mask.bit_length() + 1) // 2 for mask in masks],
        skip=[(1 << bits) - 1 for bits in skip_bits],
        seeds=len(masks),
        buckets=buckets,
    )
    return SeedTable(state, scattered_table(buckets * LANES, np.uint32))


@inline
def hash_seeds(seeds: SeedTable, history: History) -> None:
    """Queue the seeds that end at the newest base, without a branch on the sampling."""
    state, past = seeds.state, history.state
    waiting = state.waiting
    for seed in range(state.seeds):
        forward = past.recent >> u64(64) - u64(2) * state.span[seed] & state.mask[seed]
        reverse = past.mirrored & state.mask[seed]
        hashed = (min(forward, reverse) + state.mask[seed]) * u64(_GOLDEN_RATIO)
        hashed = (hashed ^ hashed >> u64(32)) * u64(_GOLDEN_RATIO)
        sampled = u64(hashed >> u64(32) & state.skip[seed] == 0)
        bucket = (hashed >> u64(32)) * state.buckets >> u64(32)
        place = (past.length << u64(1) | u64(reverse < forward)) & past.last_address
        state.waiting_bucket[waiting] = bucket
        state.waiting_entry[waiting] = hashed & u64(0xFFFFFFFF) & ~past.last_address | place
        state.waiting_span[waiting] = state.span[seed]
        waiting += sampled
    state.waiting = waiting


@inline
def prefetch_buckets(seeds: SeedTable) -> None:
    """Ask for the queued buckets together: a CPU overlaps only page walks that lie close."""
    for index in range(seeds.state.waiting):
        prefetch(seeds.table, seeds.state.waiting_bucket[index] * u64(LANES))


@inline
def is_crowded(seeds: SeedTable) -> bool:
    """Whether the queue may be too short for the seeds of one more base."""
    return seeds.state.waiting > u64(_MAX_WAITING - MAX_SEEDS)


@inline
def enter_waiting(seeds: SeedTable) -> None:
    """Add the queued seeds to the table, and look nothing up."""
    state, table = seeds
    prefetch_buckets(seeds)
    for index in range(state.waiting):
        bucket = state.waiting_bucket[index]
        set_row(table, bucket, _push(row(table, bucket), words(state.waiting_entry[index])))
    state.waiting = 0


@inline
def _enter(seeds: SeedTable, history: History, index: int) -> tuple[Vector, int]:
    """Add a queued seed to its bucket; return the entries' addresses, and which of them match."""
    state, table = seeds
    bucket, entry = state.waiting_bucket[index], state.waiting_entry[index]
    last_address, entries = history.state.last_address, row(table, bucket)
    since = (history.state.length - (entry >> u64(1))) & last_address >> u64(1)
    ends = (entries & last_address) >> 1
    ends = where((entries ^ entry) & 1 == 0, ends, state.waiting_span[index] - ends)
    set_row(table, bucket, _push(entries, words(entry)))
    matching = mask_bits((entries ^ entry <= last_address) & (entries != 0))
    return (ends + since) & last_address, matching


@inline
def read_buckets(seeds: SeedTable, history: History) -> None:
    """Add the queued seeds to the table, and list where their earlier occurrences have got to."""
    state = seeds.state
    waiting, enough = state.waiting, state.seeds * u64(_ENOUGH_CANDIDATES)
    index = found = listed = u64(0)
    while index < waiting:
        matches = u64(0)
        for place in range(min(u64(_BUCKETS_AT_ONCE), waiting - index)):
            addresses, matching = _enter(seeds, history, index + place)
            set_row(state.addresses, place, addresses)
            matching = matching if found < enough else u64(0)
            matches |= matching << place * u64(LANES)
            found += popcount(matching)
        while matches:
            address = u64(state.addresses[trailing_zeros(matches)])
            matches &= matches - u64(1)
            prefetch(history.bases, (address - u64(WORD_BASES // 2)) // u64(WORD_BASES))
            state.candidates[listed] = address
            listed += u64(1)
        index += u64(_BUCKETS_AT_ONCE)
    state.waiting, state.found = 0, found
