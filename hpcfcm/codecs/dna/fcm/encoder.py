"""Choosing each block's model, and coding the block with it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs import range_coder
from hpcfcm.codecs.base import Progress, Tracks
from hpcfcm.codecs.choices import join_choices
from hpcfcm.codecs.dna.fcm.counts import Counts, new_counts, table_of, teach, teach_in_order
from hpcfcm.codecs.dna.fcm.histories import LEAD, fill_histories
from hpcfcm.codecs.dna.fcm.parameters import FcmParameters
from hpcfcm.codecs.dna.fcm.places import locate
from hpcfcm.codecs.dna.fcm.pricing import (
    BELOW,
    ROUGHNESS,
    SIZE,
    TOTAL,
    Coding,
    exact_cost,
    list_intervals,
    new_coding,
    record_intervals,
    rough_cost,
)
from hpcfcm.codecs.dna.fcm.queues import Queues, new_queues, recall, teach_by_region
from hpcfcm.codecs.dna.fcm.sizes import span_length
from hpcfcm.codecs.range_coder import Coder, encode_interval, range_step
from hpcfcm.codecs.relay import Relay
from hpcfcm.codecs.tables import zeroed_table
from hpcfcm.jit import i64, inline, kernel, u64
from hpcfcm.jit.vectors import LANES


class _Leaders(NamedTuple):
    """For each block of a span, the cheapest of the models that have learnt it so far."""

    costs: Array  # rough
    seen: Array  # by position


class _Scratch(NamedTuple):
    """What one thread needs to take a span through all the models."""

    coding: Coding
    queues: Queues
    leaders: _Leaders


def encode(codec: FcmParameters, residues: Bytes, tracks: Tracks, progress: Progress) -> bytes:
    encoder = _encode_bases(codec, residues, tracks, progress)  # the tables go before the copying
    return join_choices(tracks.models, len(codec.orders), range_coder.finish(encoder))


def _encode_bases(
    codec: FcmParameters, residues: Bytes, tracks: Tracks, progress: Progress
) -> Coder:
    span, counts = span_length(codec, len(residues)), new_counts(codec)
    encoder, owed = range_coder.new_encoder(), 0

    def new_scratch() -> _Scratch:
        costs, seen = np.zeros(span // codec.block, np.int64), zeroed_table(span + LANES, np.uint64)
        coding = new_coding(codec, residues, tracks, span)
        return _Scratch(coding, new_queues(span), _Leaders(costs, seen))

    def begin(own: _Scratch, first: int, last: int) -> None:
        _begin_span(own.coding, first, last)

    def run_model(model: int, own: _Scratch, first: int, last: int) -> None:
        _run_model(own.coding, counts, own.queues, own.leaders, model, first, last)

    def code(own: _Scratch, first: int, last: int) -> None:
        nonlocal encoder, owed
        encoder = range_coder.with_room(encoder, last - first)
        owed = _encode_span(own.coding, counts, own.leaders, encoder, first, last, owed)

    large = [
        partial(run_model, model) for model in reversed(range(counts.small, len(codec.orders)))
    ]
    edges = [*range(0, len(residues), span // codec.block * codec.block), len(residues)]
    Relay([begin, *large, code], new_scratch, edges).run(progress, len(large) + 1)
    return encoder


@kernel
def _begin_span(coding: Coding, first: int, last: int) -> None:
    fill_histories(coding.histories, coding.residues, first, last)


@inline
def _compete(
    coding: Coding, leaders: _Leaders, model: int, block: int, done: int, size: int
) -> None:
    """Models come from the last to the first, which wins among equals.

    `block` counts from the start of the unit, and `done` is its first position in the span.
    """
    seen, held = coding.seen[model], leaders.seen[done:]
    column, own_block = u64(LEAD) + done, done // u64(coding.block)
    cost = rough_cost(coding, model, seen, column, size)
    if model != u64(len(coding.alphas) - 1):
        excess, doubt = cost - leaders.costs[own_block], 2 * ROUGHNESS * (i64(size) + 1)
        if abs(excess) <= doubt:
            excess = exact_cost(coding, model, seen, column, size)
            excess -= exact_cost(coding, u64(coding.choices[block]), held, column, size)
        if excess > 0:
            return
    coding.choices[block], leaders.costs[own_block] = model, cost
    for j in range(size):
        held[j] = seen[j]


@kernel
def _run_model(
    coding: Coding,
    counts: Counts,
    queues: Queues,
    leaders: _Leaders,
    number: int,
    first: int,
    last: int,
) -> None:
    """Take one model through the whole span, with the caches to itself."""
    model = u64(number)
    histories, seen = coding.histories, coding.seen[model]
    if counts.is_large[model]:
        teach_by_region(queues, counts, model, histories, u64(LEAD), u64(last - first))
    for start in range(first, last, coding.block):
        done, size = u64(start - first), u64(min(coding.block, last - start))
        if counts.is_large[model]:
            recall(queues, counts.buckets[model] != 0, done, size, seen)
        else:
            locate(table_of(counts, model), histories, u64(LEAD) + done, size, seen)
            teach_in_order(counts, model, seen, size)
        _compete(coding, leaders, model, start // coding.block, done, size)


@inline
def _encode_listed(encoder: Coder, intervals: Array, j: int) -> None:
    step = range_step(encoder, intervals[TOTAL, j])
    encode_interval(encoder, step, intervals[BELOW, j], intervals[SIZE, j])


@kernel
def _encode_span(
    coding: Coding,
    counts: Counts,
    leaders: _Leaders,
    encoder: Coder,
    first: int,
    last: int,
    owed: int,
) -> int:
    """The small tables learn a block while the one before is coded, which hides the divisions."""
    seen, intervals, small = coding.seen, coding.intervals, u64(counts.small)
    listed = u64(0)
    for start in range(first, last, coding.block):
        block, done = start // coding.block, u64(start - first)
        column, size = u64(LEAD) + done, u64(min(coding.block, last - start))
        for row in range(small):
            locate(table_of(counts, row), coding.histories, column, size, seen[row])
        for j in range(size):
            for row in range(small):
                seen[row, j] = teach(counts, False, seen[row, j])
            if j < listed:
                _encode_listed(encoder, intervals, j)
        for j in range(size, listed):
            _encode_listed(encoder, intervals, j)
        for model in range(counts.small - 1, -1, -1):
            _compete(coding, leaders, u64(model), block, done, size)
        list_intervals(coding, u64(coding.choices[block]), leaders.seen[done:], column, size)
        listed = size
        if len(coding.profile):
            owed = record_intervals(coding, u64(start), size, owed)
    for j in range(listed):
        _encode_listed(encoder, intervals, j)
    return owed
