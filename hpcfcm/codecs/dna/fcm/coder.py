"""Choosing each block's model, and coding the block with it."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs import range_coder
from hpcfcm.codecs.base import Progress, Tracks, spans
from hpcfcm.codecs.choices import join_choices, split_choices
from hpcfcm.codecs.dna.fcm.counts import (
    EACH_LANE,
    LANE_BITS,
    LANE_MASK,
    Counts,
    direct_place,
    hashed_counts,
    hashed_place,
    learn_direct,
    learn_hashed,
    new_counts,
    prefetch_direct,
    prefetch_hashed,
    push_base,
    visit_direct,
    visit_hashed,
)
from hpcfcm.codecs.dna.fcm.parameters import FcmParameters
from hpcfcm.codecs.dna.fcm.training import (
    AHEAD,
    Batch,
    ask_for,
    history_at,
    learn,
    new_batch,
    prepare,
    teach,
    teach_all_but_last,
    widen_seen,
)
from hpcfcm.codecs.information import cost_of, record_cost
from hpcfcm.codecs.range_coder import Coder, decode_interval, encode_interval, range_step, reaches
from hpcfcm.jit import i32, i64, inline, kernel, u64

_SPAN = 1 << 20
_TOTAL, _BELOW, _SIZE = range(3)
_FIRST_UNCACHED_ORDER = 10  # from here on the decoder waits for memory; measured


class _Coding(NamedTuple):
    """The residues being coded, their tracks, and what the coder keeps beside the model."""

    residues: Bytes
    profile: Bytes
    choices: Bytes
    block: int
    alphas: Array  # a numerator and a denominator for each model
    costs: Array  # scratch space for one block
    intervals: Array  # a block's, waiting to be coded; rows _TOTAL, _BELOW and _SIZE


def _new_coding(codec: FcmParameters, residues: Bytes, tracks: Tracks) -> _Coding:
    alphas = np.column_stack((codec.alpha_numerators, codec.alpha_denominators)).astype(np.uint32)
    costs = np.zeros(codec.block, np.int32)
    intervals = np.zeros((3, codec.block), np.uint32)
    return _Coding(residues, tracks.profile, tracks.models, codec.block, alphas, costs, intervals)


def encode(codec: FcmParameters, residues: Bytes, tracks: Tracks, progress: Progress) -> bytes:
    coding, counts = _new_coding(codec, residues, tracks), new_counts(codec)
    batch = new_batch(len(codec.orders), codec.block)
    encoder, owed = range_coder.new_encoder(), 0
    for start, stop in spans(len(residues), codec.block, _SPAN, progress):
        encoder = range_coder.with_room(encoder, stop - start)
        owed = _encode_span(coding, counts, batch, encoder, start, stop, owed)
    del counts  # before the stream is copied
    return join_choices(tracks.models, len(codec.orders), range_coder.finish(encoder))


def decode(
    codec: FcmParameters, stream: bytes, residues: Bytes, tracks: Tracks, progress: Progress
) -> None:
    decoder = range_coder.new_decoder(split_choices(stream, len(codec.orders), tracks.models))
    coding, counts = _new_coding(codec, residues, tracks), new_counts(codec)
    batch = new_batch(len(codec.orders), codec.block)
    choices = tracks.models.tobytes()
    last_uses = np.array([choices.rfind(model) for model in range(len(codec.orders))])
    owed = 0
    for start, stop in spans(len(residues), codec.block, _SPAN, progress):
        owed = _decode_span(coding, counts, batch, decoder, last_uses, start, stop, owed)


@inline
def _weight(seen: int, base: int, alpha: tuple[int, int]) -> int:
    """The numerator of the estimator (n_s + alpha) / (n + 4 alpha), in whole numbers."""
    return (seen >> u64(LANE_BITS) * u64(base) & u64(LANE_MASK)) * alpha[1] + alpha[0]


@inline
def _weight_below(seen: int, base: int, alpha: tuple[int, int]) -> int:
    sums = seen * u64(EACH_LANE) << u64(LANE_BITS)
    return (sums >> u64(LANE_BITS) * u64(base) & u64(LANE_MASK)) * alpha[1] + u64(base) * alpha[0]


@inline
def _total_weight(seen: int, alpha: tuple[int, int]) -> int:
    return (seen * u64(EACH_LANE) >> u64(3 * LANE_BITS)) * alpha[1] + u64(4) * alpha[0]


@inline
def _alpha_of(coding: _Coding, model: int) -> tuple[int, int]:
    return u64(coding.alphas[model, 0]), u64(coding.alphas[model, 1])


@inline
def _price_block(coding: _Coding, batch: Batch, model: int, start: int, stop: int) -> int:
    """Fill coding.costs from what a model saw, and return their sum."""
    alpha, total = _alpha_of(coding, model), 0
    for j in range(u64(stop - start)):
        seen, base = batch.seen[model, j], coding.residues[u64(start) + j]
        cost = cost_of(i32(_weight(seen, base, alpha)), i32(_total_weight(seen, alpha)))
        coding.costs[j] = cost
        total += i64(cost)
    return total


@inline
def _choose_model(coding: _Coding, batch: Batch, start: int, stop: int) -> int:
    best, least = u64(0), 0
    for model in range(u64(len(coding.alphas))):
        cost = _price_block(coding, batch, model, start, stop)
        if model == 0 or cost < least:
            best, least = model, cost
    return best


@inline
def _record_block(
    coding: _Coding, batch: Batch, model: int, start: int, stop: int, owed: int
) -> int:
    if len(coding.profile):
        _price_block(coding, batch, model, start, stop)
        for j in range(u64(stop - start)):
            owed = record_cost(coding.profile, u64(start) + j, coding.costs[j], owed)
    return owed


@inline
def _queue_block(coding: _Coding, batch: Batch, model: int, start: int, stop: int) -> None:
    alpha, intervals = _alpha_of(coding, model), coding.intervals
    for j in range(u64(stop - start)):
        seen, base = batch.seen[model, j], coding.residues[u64(start) + j]
        intervals[_TOTAL, j] = _total_weight(seen, alpha)
        intervals[_BELOW, j] = _weight_below(seen, base, alpha)
        intervals[_SIZE, j] = _weight(seen, base, alpha)


@inline
def _encode_queued(coding: _Coding, encoder: Coder, j: int) -> None:
    step = range_step(encoder, coding.intervals[_TOTAL, j])
    encode_interval(encoder, step, coding.intervals[_BELOW, j], coding.intervals[_SIZE, j])


@kernel
def _encode_span(
    coding: _Coding, counts: Counts, batch: Batch, encoder: Coder, first: int, last: int, owed: int
) -> int:
    """A block is coded while the last model learns the next, which hides the divisions."""
    models, residues, queued = len(coding.alphas), coding.residues, u64(0)
    final, hashed = u64(models - 1), counts.buckets[models - 1] != 0
    for start in range(first, last, coding.block):
        stop = min(start + coding.block, last)
        prepare(counts, batch, models, residues, start, stop)
        teach_all_but_last(counts, batch, residues, start, stop)
        for j in range(u64(stop - start)):
            base = residues[u64(start) + j]
            batch.seen[final, j] = teach(counts, hashed, batch.places[final, j], base)
            if j < queued:
                _encode_queued(coding, encoder, j)
        for j in range(u64(stop - start), queued):
            _encode_queued(coding, encoder, j)
        widen_seen(counts, batch, stop - start)
        model = _choose_model(coding, batch, start, stop)
        coding.choices[start // coding.block] = model
        _queue_block(coding, batch, model, start, stop)
        queued = u64(stop - start)
        owed = _record_block(coding, batch, model, start, stop, owed)
    for j in range(queued):
        _encode_queued(coding, encoder, j)
    return owed


@inline
def _decode_base(decoder: Coder, seen: int, alpha: tuple[int, int]) -> int:
    step = range_step(decoder, _total_weight(seen, alpha))
    base = u64(reaches(decoder, step, _weight_below(seen, 1, alpha)))
    base += u64(reaches(decoder, step, _weight_below(seen, 2, alpha)))
    base += u64(reaches(decoder, step, _weight_below(seen, 3, alpha)))
    decode_interval(decoder, step, _weight_below(seen, base, alpha), _weight(seen, base, alpha))
    return base


@inline
def _enlist(counts: Counts, batch: Batch, rows: int, residues: Bytes, start: int, stop: int) -> int:
    """As `prepare`, where no earlier block has asked for the first slots."""
    direct = prepare(counts, batch, rows, residues, start, stop)
    for j in range(u64(AHEAD)):
        ask_for(counts, batch, direct, rows, j)
    return direct


@inline
def _decode_block(
    coding: _Coding,
    counts: Counts,
    batch: Batch,
    decoder: Coder,
    model: int,
    rows: int,
    start: int,
    stop: int,
) -> None:
    """While the chosen model waits for its next slot, `rows` others learn the block before."""
    order, first, buckets = counts.orders[model], counts.starts[model], counts.buckets[model]
    alpha, residues, before = (
        _alpha_of(coding, model),
        coding.residues,
        max(start - coding.block, 0),
    )
    direct = _enlist(counts, batch, rows, residues, before, start)
    forward, reverse = history_at(residues, start)
    for j in range(u64(stop - start)):
        if buckets:
            place = hashed_place(order, first, buckets, forward, reverse)
            prefetch_hashed(counts, place)
            for guess in range(4):
                ahead = push_base(forward, reverse, guess)
                prefetch_hashed(counts, hashed_place(order, first, buckets, ahead[0], ahead[1]))
        else:
            place = direct_place(order, first, forward, reverse)
            prefetch_direct(counts, place)
            if order >= _FIRST_UNCACHED_ORDER:
                for guess in range(4):
                    ahead = push_base(forward, reverse, guess)
                    prefetch_direct(counts, direct_place(order, first, ahead[0], ahead[1]))
        learn(counts, batch, direct, rows, j, residues[u64(before) + j])
        if buckets:
            slot, value = visit_hashed(counts, place)
            seen = hashed_counts(place, value)
            base = _decode_base(decoder, seen, alpha)
            learn_hashed(counts, place, slot, value, base)
        else:
            word, seen = visit_direct(counts, place)
            base = _decode_base(decoder, seen, alpha)
            learn_direct(counts, word, seen, base)
        batch.seen[model, j] = seen
        residues[u64(start) + j] = base
        forward, reverse = push_base(forward, reverse, base)


@kernel
def _decode_span(
    coding: _Coding,
    counts: Counts,
    batch: Batch,
    decoder: Coder,
    last_uses: Array,
    first: int,
    last: int,
    owed: int,
) -> int:
    """Only the chosen model keeps in step. The others trail by a block, until their last use."""
    for start in range(first, last, coding.block):
        stop, block = min(start + coding.block, last), start // coding.block
        chosen, previous = u64(coding.choices[block]), u64(coding.choices[max(block - 1, 0)])
        if chosen != previous:
            batch.learners[0] = chosen
            direct = _enlist(counts, batch, 1, coding.residues, start - coding.block, start)
            for j in range(u64(coding.block)):
                learn(counts, batch, direct, 1, j, coding.residues[u64(start - coding.block) + j])
        rows = 0
        for model in range(u64(len(last_uses) if block else 0)):
            if model != chosen and model != previous and last_uses[model] > block:
                batch.learners[rows] = model
                rows += 1
        _decode_block(coding, counts, batch, decoder, chosen, rows, start, stop)
        owed = _record_block(coding, batch, chosen, start, stop, owed)
    return owed
