"""Decoding each block with its model, while the others learn the block before.

The chosen model spends most of its time waiting for a division or a slot, and theirs fits into
those waits. A model that no later block uses stops learning.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs import range_coder
from hpcfcm.codecs.base import Progress, Tracks, spans
from hpcfcm.codecs.choices import split_choices
from hpcfcm.codecs.dna.fcm.counts import (
    EACH_COUNT,
    WIDE_MASK,
    Counts,
    learn,
    new_counts,
    prefetch_place,
    table_of,
    teach,
    teach_in_order,
    visit,
)
from hpcfcm.codecs.dna.fcm.histories import (
    LEAD,
    Histories,
    base_at,
    fill_histories,
    history_at,
    push_base,
    set_history,
)
from hpcfcm.codecs.dna.fcm.parameters import FcmParameters
from hpcfcm.codecs.dna.fcm.places import WIDE_BITS, guess, locate, with_base
from hpcfcm.codecs.dna.fcm.pricing import (
    Coding,
    alpha_of,
    list_intervals,
    new_coding,
    record_intervals,
    weight_of,
)
from hpcfcm.codecs.dna.fcm.sizes import span_length
from hpcfcm.codecs.range_coder import Coder, decode_interval, range_step, reaches
from hpcfcm.jit import inline, kernel, u64

_AHEAD = 15  # visits by which a trailing model's memory is asked for early; under LANES
_LONGEST_SPAN = 1 << 17  # keeps the histories in the cache


class _Pupils(NamedTuple):
    """How far each model has got."""

    last_uses: Array  # the last block that it codes
    learnt: Array  # the column of the histories that it learns next
    trailing: Array  # scratch space for a block: a row of places for each model that trails
    guesses: Array  # the chosen model's next place, by the base being decoded


def decode(
    codec: FcmParameters, stream: bytes, residues: Bytes, tracks: Tracks, progress: Progress
) -> None:
    decoder = range_coder.new_decoder(split_choices(stream, len(codec.orders), tracks.models))
    span = min(span_length(codec, len(residues)), _LONGEST_SPAN)
    coding, counts = new_coding(codec, residues, tracks, span), new_counts(codec)
    choices = tracks.models.tobytes()
    pupils = _Pupils(
        np.array([choices.rfind(model) for model in range(len(codec.orders))]),
        np.zeros(len(codec.orders), np.uint64),
        np.zeros_like(coding.seen),
        np.zeros(4, np.uint64),
    )
    owed = 0
    for start, stop in spans(len(residues), codec.block, span, progress):
        owed = _decode_span(coding, counts, pupils, decoder, start, stop, owed)


@inline
def _catch_up(counts: Counts, histories: Histories, pupils: _Pupils, model: int, stop: int) -> None:
    """It is at most a block behind."""
    column, places = pupils.learnt[model], pupils.trailing[0]
    locate(table_of(counts, model), histories, column, stop - column, places)
    teach_in_order(counts, model, places, stop - column)
    pupils.learnt[model] = stop


@inline
def _enlist_trailing(
    counts: Counts, histories: Histories, pupils: _Pupils, block: int, column: int, size: int
) -> tuple[int, int, int]:
    """Find the places of the models that are a block behind.

    Return the ends of their rows: those near the core, those with direct tables, and all.
    """
    near = direct = rows = u64(0)
    for model in range(u64(len(pupils.learnt))):
        behind, hashed = pupils.learnt[model], counts.buckets[model] != 0
        if behind + size == column and pupils.last_uses[model] > block:
            locate(table_of(counts, model), histories, behind, size, pupils.trailing[rows])
            for j in range(_AHEAD):
                prefetch_place(counts, hashed, pupils.trailing[rows, j])
            pupils.learnt[model] = column
            rows += u64(1)
            direct += u64(not hashed)
            near += u64(not hashed and counts.is_near[model])
    return near, direct, rows


@inline
def _teach_trailing(counts: Counts, places: Array, ends: tuple[int, int, int], j: int) -> None:
    near, direct, rows = ends
    for row in range(near):
        teach(counts, False, places[row, j])
    for row in range(near, direct):
        prefetch_place(counts, False, places[row, j + u64(_AHEAD)])
        teach(counts, False, places[row, j])
    for row in range(direct, rows):
        prefetch_place(counts, True, places[row, j + u64(_AHEAD)])
        teach(counts, True, places[row, j])


@inline
def _decode_base(decoder: Coder, seen: int, alpha: tuple[int, int]) -> int:
    sums = seen * u64(EACH_COUNT)
    step = range_step(decoder, weight_of(sums >> u64(3 * WIDE_BITS), u64(4), alpha))
    base = u64(0)
    for lower in range(u64(3)):
        count = sums >> u64(WIDE_BITS) * lower & u64(WIDE_MASK)
        base += u64(reaches(decoder, step, weight_of(count, lower + u64(1), alpha)))
    shift = u64(WIDE_BITS) * base
    below, own = sums - seen >> shift & u64(WIDE_MASK), seen >> shift & u64(WIDE_MASK)
    decode_interval(decoder, step, weight_of(below, base, alpha), weight_of(own, u64(1), alpha))
    return base


@inline
def _decode_block(
    coding: Coding,
    counts: Counts,
    pupils: _Pupils,
    decoder: Coder,
    model: int,
    hashed: bool,
    trailing: tuple[int, int, int],
    start: int,
    size: int,
) -> None:
    table, alpha, column = table_of(counts, model), alpha_of(coding, model), pupils.learnt[model]
    histories, guesses, is_small = coding.histories, pupils.guesses, model < u64(counts.small)
    forward, reverse = history_at(histories, column - u64(1))
    guess(table, hashed, forward, reverse, guesses)
    base = base_at(histories, column - u64(1))
    forward, reverse = push_base(forward, reverse, base)
    for j in range(size):
        place = guesses[base]
        guess(table, hashed, forward, reverse, guesses)
        if not is_small:
            for ahead in range(4):
                prefetch_place(counts, hashed, guesses[ahead])
        _teach_trailing(counts, pupils.trailing, trailing, j)
        slot, value, seen = visit(counts, hashed, place)
        base = _decode_base(decoder, seen, alpha)
        learn(counts, hashed, with_base(hashed, place, base), slot, value)
        coding.seen[model, j], coding.residues[start + j] = seen, base
        forward, reverse = push_base(forward, reverse, base)
        set_history(histories, column + j + u64(1), forward, reverse)
    pupils.learnt[model] = column + size


@kernel
def _decode_span(
    coding: Coding,
    counts: Counts,
    pupils: _Pupils,
    decoder: Coder,
    first: int,
    last: int,
    owed: int,
) -> int:
    histories, learnt = coding.histories, pupils.learnt
    fill_histories(histories, coding.residues, first, first)
    for model in range(len(learnt)):
        learnt[model] = LEAD
    for start in range(first, last, coding.block):
        block, column = start // coding.block, u64(LEAD + start - first)
        model, at, size = (
            u64(coding.choices[block]),
            u64(start),
            u64(min(coding.block, last - start)),
        )
        _catch_up(counts, histories, pupils, model, column)
        trailing = _enlist_trailing(counts, histories, pupils, block, column, size)
        if counts.buckets[model]:
            _decode_block(coding, counts, pupils, decoder, model, True, trailing, at, size)
        else:
            _decode_block(coding, counts, pupils, decoder, model, False, trailing, at, size)
        if len(coding.profile):
            list_intervals(coding, model, coding.seen[model], column, size)
            owed = record_intervals(coding, at, size, owed)
    for model in range(u64(len(learnt))):
        if pupils.last_uses[model] * coding.block >= last:
            _catch_up(counts, histories, pupils, model, u64(LEAD + last - first))
    return owed
