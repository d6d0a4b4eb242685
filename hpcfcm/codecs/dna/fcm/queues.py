"""Teaching a long stretch to a large table one region at a time.

A visit to a page far from the last costs more than the counting, in a virtual machine above all.
Visits to different slots commute, so they are queued by region, each queue in order of position.
A queue is a chain of chunks, which are handed out as they are needed.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.fcm.counts import (
    Counts,
    prefetch_place,
    table_of,
    teach,
    teach_narrow,
    widen,
)
from hpcfcm.codecs.dna.fcm.histories import Histories
from hpcfcm.codecs.dna.fcm.places import locate
from hpcfcm.codecs.dna.fcm.sizes import CHUNK, REGIONS, queue_entries
from hpcfcm.codecs.tables import CACHE_LINE, zeroed_table
from hpcfcm.jit import inline, u64
from hpcfcm.jit.intrinsics import prefetch, rarely
from hpcfcm.jit.vectors import LANES

_BATCH = 512  # places that are worked out at a time
_LINE_ENTRIES = CACHE_LINE // 8
_LOOKAHEAD = 2  # chunks: the next one's slots are fetched, and the entries of the one after


class Queues(NamedTuple):
    entries: Array  # places, and then the counts that each visit saw
    entry_of: Array  # by position
    places: Array
    ends: Array  # each region's next free entry
    following: Array  # the next chunk of the same queue
    runs: Array  # the first entry and the size of each chunk, in the order of the visits


def new_queues(span: int) -> Queues:
    entries = queue_entries(span)
    return Queues(
        zeroed_table(entries, np.uint64),
        zeroed_table(span, np.uint32),
        np.zeros(_BATCH + LANES, np.uint64),
        np.zeros(REGIONS, np.uint32),
        np.zeros(entries // CHUNK, np.uint32),
        np.zeros((entries // CHUNK + _LOOKAHEAD, 2), np.uint64),
    )


@inline
def _fill(
    queues: Queues,
    counts: Counts,
    model: int,
    histories: Histories,
    first: int,
    size: int,
) -> None:
    """Region r starts with chunk r. A region is some bits of the place, so numbers may wrap."""
    entries, entry_of, ends = queues.entries, queues.entry_of, queues.ends
    shift, free = counts.region_shifts[model], u64(REGIONS)
    for region in range(REGIONS):
        ends[region] = region * CHUNK
    for batch in range((size + u64(_BATCH - 1)) // u64(_BATCH)):
        done = batch * u64(_BATCH)
        count = min(u64(_BATCH), size - done)
        locate(table_of(counts, model), histories, first + done, count, queues.places)
        for j in range(count):
            place = queues.places[j]
            region = place >> shift & u64(REGIONS - 1)
            entry = u64(ends[region])
            prefetch(entries, entry + u64(_LINE_ENTRIES))
            entries[entry], entry_of[done + j] = place, entry
            ends[region] = entry + u64(1)
            if rarely((entry + u64(1)) % u64(CHUNK) == 0):
                queues.following[entry // u64(CHUNK)], ends[region] = free, free * u64(CHUNK)
                free += u64(1)


@inline
def _list_runs(queues: Queues) -> int:
    runs, listed = queues.runs, u64(0)
    for region in range(u64(REGIONS)):
        chunk, end = region, u64(queues.ends[region])
        while chunk != end // u64(CHUNK):
            runs[listed, 0], runs[listed, 1] = chunk * u64(CHUNK), CHUNK
            chunk, listed = u64(queues.following[chunk]), listed + u64(1)
        runs[listed, 0], runs[listed, 1] = chunk * u64(CHUNK), end % u64(CHUNK)
        listed += u64(end % u64(CHUNK) != 0)
    for spare in range(u64(_LOOKAHEAD)):
        runs[listed + spare, 0] = runs[listed + spare, 1] = 0
    return listed


@inline
def _teach(counts: Counts, hashed: bool, place: int) -> int:
    return teach_narrow(counts, place) if hashed else teach(counts, False, place)


@inline
def _visit(queues: Queues, counts: Counts, hashed: bool) -> None:
    runs, entries = queues.runs, queues.entries
    for run in range(_list_runs(queues)):
        first, size = runs[run, 0], runs[run, 1]
        next_first, next_size = runs[run + u64(1), 0], runs[run + u64(1), 1]
        for line in range(u64(CHUNK // _LINE_ENTRIES)):
            prefetch(entries, runs[run + u64(2), 0] + line * u64(_LINE_ENTRIES))
        together = min(size, next_size)
        for j in range(together):
            prefetch_place(counts, hashed, entries[next_first + j])
            entries[first + j] = _teach(counts, hashed, entries[first + j])
        for j in range(together, next_size):
            prefetch_place(counts, hashed, entries[next_first + j])
        for j in range(together, size):
            entries[first + j] = _teach(counts, hashed, entries[first + j])


@inline
def teach_by_region(
    queues: Queues,
    counts: Counts,
    model: int,
    histories: Histories,
    first: int,
    size: int,
) -> None:
    """Teach a model `size` columns from `first` on, and keep what it saw for `recall`."""
    _fill(queues, counts, model, histories, first, size)
    if counts.buckets[model]:
        _visit(queues, counts, True)
    else:
        _visit(queues, counts, False)


@inline
def recall(queues: Queues, hashed: bool, skipped: int, size: int, seen: Array) -> None:
    """Fill seen[:size] with what the model saw, after the first `skipped` of those columns."""
    entries, entry_of = queues.entries, queues.entry_of
    for j in range(size):
        entry = u64(entry_of[skipped + j])
        prefetch(entries, entry + u64(_LINE_ENTRIES))
        seen[j] = entries[entry]
    if hashed:
        for j in range(size):  # apart, so that it is done in vectors
            seen[j] = widen(seen[j])
