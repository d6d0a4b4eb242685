"""Running several models over a block of known bases, with their cache misses overlapped."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.dna.fcm.counts import (
    Counts,
    direct_place,
    hashed_counts,
    hashed_place,
    learn_direct,
    learn_hashed,
    prefetch_direct,
    prefetch_either,
    prefetch_hashed,
    push_base,
    visit_direct,
    visit_hashed,
    words_per_index,
)
from hpcfcm.jit import inline, u64

AHEAD = 16  # bases between a slot's prefetch and its visit in the decoder; measured
_WINDOW = 32  # bases in a 64-bit word


class Batch(NamedTuple):
    """Scratch space for one block. Rows are the models in `learners`; columns are positions."""

    learners: Array  # ascending, so that direct tables come first
    forward: Array
    reverse: Array
    places: Array
    seen: Array  # the word of counts that each model had for each base


def new_batch(models: int, block: int) -> Batch:
    columns = block + AHEAD
    return Batch(
        np.arange(models, dtype=np.uint64),
        np.zeros(columns, np.uint64),
        np.zeros(columns, np.uint64),
        np.zeros((models, columns), np.uint64),
        np.zeros((models, columns), np.uint64),
    )


@inline
def history_at(residues: Bytes, position: int) -> tuple[int, int]:
    """The 32 bases before `position` on both strands. Before the start, all are A."""
    forward, reverse = u64(0), ~u64(0)
    for earlier in range(max(position - _WINDOW, 0), position):
        forward, reverse = push_base(forward, reverse, residues[u64(earlier)])
    return forward, reverse


@inline
def _locate(counts: Counts, batch: Batch, row: int, columns: int) -> None:
    model = batch.learners[row]
    order, start, buckets = counts.orders[model], counts.starts[model], counts.buckets[model]
    forward, reverse, places = batch.forward, batch.reverse, batch.places
    if buckets:
        for j in range(u64(columns)):
            places[row, j] = hashed_place(order, start, buckets, forward[j], reverse[j])
    else:
        for j in range(u64(columns)):
            places[row, j] = direct_place(order, start, forward[j], reverse[j])


@inline
def prepare(counts: Counts, batch: Batch, rows: int, residues: Bytes, start: int, stop: int) -> int:
    """Find the first `rows` learners' places for residues[start:stop]; count the direct ones."""
    forward, reverse = history_at(residues, start)
    for j in range(u64(stop - start)):
        batch.forward[j], batch.reverse[j] = forward, reverse
        forward, reverse = push_base(forward, reverse, residues[u64(start) + j])
    direct_rows = u64(0)
    for row in range(u64(rows)):
        _locate(counts, batch, row, stop - start)
        direct_rows += u64(counts.buckets[batch.learners[row]] == 0)
    return direct_rows


@inline
def ask_for(counts: Counts, batch: Batch, direct_rows: int, rows: int, column: int) -> None:
    for row in range(direct_rows):
        prefetch_direct(counts, batch.places[row, column])
    for row in range(direct_rows, u64(rows)):
        prefetch_hashed(counts, batch.places[row, column])


@inline
def teach(counts: Counts, hashed: bool, place: int, base: int) -> int:
    """Have a model learn a base; return what it saw, a whole slot if it is hashed."""
    if hashed:
        slot, value = visit_hashed(counts, place)
        learn_hashed(counts, place, slot, value, base)
        return value
    word, seen = visit_direct(counts, place)
    learn_direct(counts, word, seen, base)
    return seen


@inline
def teach_all_but_last(
    counts: Counts, batch: Batch, residues: Bytes, start: int, stop: int
) -> None:
    """With all models prepared, run each over the block while it asks for the next one's slots.

    Short loops keep more page walks in flight than one loop over all models does.
    """
    places, seen, size = batch.places, batch.seen, u64(stop - start)
    scale = words_per_index(counts, 0)
    for j in range(size):
        prefetch_either(counts, places[0, j], scale)
    for following in range(u64(1), u64(len(places))):
        model, scale = following - u64(1), words_per_index(counts, following)
        hashed = counts.buckets[model] != 0
        for j in range(size):
            prefetch_either(counts, places[following, j], scale)
            seen[model, j] = teach(counts, hashed, places[model, j], residues[u64(start) + j])


@inline
def widen_seen(counts: Counts, batch: Batch, columns: int) -> None:
    """Turn hashed slots into words of counts. In a loop of its own, this vectorises."""
    for model in range(u64(len(batch.seen))):
        for j in range(u64(columns if counts.buckets[model] else 0)):
            batch.seen[model, j] = hashed_counts(batch.places[model, j], batch.seen[model, j])


@inline
def learn(
    counts: Counts, batch: Batch, direct_rows: int, rows: int, column: int, base: int
) -> None:
    """Teach one base to the prepared learners, and ask for their slots further on."""
    places = batch.places
    for row in range(direct_rows):
        prefetch_direct(counts, places[row, column + u64(AHEAD)])
        teach(counts, False, places[row, column], base)
    for row in range(direct_rows, u64(rows)):
        prefetch_hashed(counts, places[row, column + u64(AHEAD)])
        teach(counts, True, places[row, column], base)
