"""Choosing each block's model, and coding the block with it."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs import range_coder
from hpcfcm.codecs.base import Progress, Tracks, spans
from hpcfcm.codecs.choices import join_choices, split_choices
from hpcfcm.codecs.competing import CompetingCodec
from hpcfcm.codecs.information import cost_of, record_cost
from hpcfcm.codecs.protein.fcm.counts import (
    Counts,
    count_of,
    history_at,
    learn,
    locate,
    new_counts,
    push_residue,
    total_of,
)
from hpcfcm.codecs.protein.substitution import LETTERS
from hpcfcm.codecs.range_coder import (
    Coder,
    decode_interval,
    decoded_point,
    encode_interval,
    range_step,
)
from hpcfcm.jit import i64, inline, kernel, u64

_SPAN = 1 << 20
_BELOW, _WEIGHT, _TOTAL = range(3)


class _Coding(NamedTuple):
    """The residues being coded, their tracks, and what the coder keeps beside the model."""

    residues: Bytes
    profile: Bytes
    choices: Bytes
    block: int
    alphas: Array  # a numerator and a denominator for each model
    places: Array  # scratch: a place and a tag for each residue of a block
    intervals: Array  # scratch: [model, _BELOW | _WEIGHT | _TOTAL, residue of the block]


def _new_coding(codec: CompetingCodec, residues: Bytes, tracks: Tracks) -> _Coding:
    alphas = np.column_stack((codec.alpha_numerators, codec.alpha_denominators)).astype(np.uint64)
    places = np.zeros((codec.block, 2), np.uint64)
    intervals = np.zeros((len(alphas), 3, codec.block), np.uint32)
    return _Coding(residues, tracks.profile, tracks.models, codec.block, alphas, places, intervals)


def encode(codec: CompetingCodec, residues: Bytes, tracks: Tracks, progress: Progress) -> bytes:
    coding, counts = _new_coding(codec, residues, tracks), new_counts(codec)
    encoder, owed = range_coder.new_encoder(), 0
    for start, stop in spans(len(residues), codec.block, _SPAN, progress):
        encoder = range_coder.with_room(encoder, stop - start)
        owed = _encode_span(coding, counts, encoder, start, stop, owed)
    del counts  # before the stream is copied
    return join_choices(tracks.models, len(codec.orders), range_coder.finish(encoder))


def decode(
    codec: CompetingCodec, stream: bytes, residues: Bytes, tracks: Tracks, progress: Progress
) -> None:
    decoder = range_coder.new_decoder(split_choices(stream, len(codec.orders), tracks.models))
    coding, counts, owed = _new_coding(codec, residues, tracks), new_counts(codec), 0
    for start, stop in spans(len(residues), codec.block, _SPAN, progress):
        owed = _decode_span(coding, counts, decoder, start, stop, owed)


@inline
def _weight(coding: _Coding, model: int, count: int, letters: int) -> int:
    """count + letters * alpha, in whole numbers: a part of (n_s + alpha) / (n + 20 alpha)."""
    return count * coding.alphas[model, 1] + u64(letters) * coding.alphas[model, 0]


@inline
def _count_below(counts: Counts, model: int, place: int, tag: int, residue: int) -> int:
    below = u64(0)
    for letter in range(LETTERS):
        below += count_of(counts, model, place, tag, letter) * u64(letter < residue)
    return below


@inline
def _train(
    coding: _Coding, counts: Counts, model: int, start: int, stop: int, pricing: bool
) -> None:
    """Teach a block to a model, and if pricing keep the interval that it gave each residue."""
    history = history_at(coding.residues, start)
    for j in range(u64(stop - start)):
        coding.places[j, 0], coding.places[j, 1] = locate(counts, model, history)
        history = push_residue(history, coding.residues[u64(start) + j])
    for j in range(u64(stop - start)):
        place, tag, residue = (
            coding.places[j, 0],
            coding.places[j, 1],
            coding.residues[u64(start) + j],
        )
        if pricing:
            below = _count_below(counts, model, place, tag, residue)
            count = count_of(counts, model, place, tag, residue)
            total = total_of(counts, model, place, tag)
            coding.intervals[model, _BELOW, j] = _weight(coding, model, below, residue)
            coding.intervals[model, _WEIGHT, j] = _weight(coding, model, count, 1)
            coding.intervals[model, _TOTAL, j] = _weight(coding, model, total, LETTERS)
        learn(counts, model, place, tag, residue)


@inline
def _cost(coding: _Coding, model: int, j: int) -> int:
    return cost_of(coding.intervals[model, _WEIGHT, j], coding.intervals[model, _TOTAL, j])


@kernel
def _encode_span(
    coding: _Coding, counts: Counts, encoder: Coder, first: int, last: int, owed: int
) -> int:
    for start in range(first, last, coding.block):
        stop = min(start + coding.block, last)
        best, least = u64(0), 0
        for model in range(u64(len(coding.alphas))):
            _train(coding, counts, model, start, stop, True)
            cost = 0
            for j in range(u64(stop - start)):
                cost += i64(_cost(coding, model, j))
            if model == 0 or cost < least:
                best, least = model, cost
        coding.choices[start // coding.block] = best
        intervals = coding.intervals[best]
        for j in range(u64(stop - start)):
            step = range_step(encoder, intervals[_TOTAL, j])
            encode_interval(encoder, step, intervals[_BELOW, j], intervals[_WEIGHT, j])
            if len(coding.profile):
                owed = record_cost(coding.profile, u64(start) + j, _cost(coding, best, j), owed)
    return owed


@inline
def _decode_residue(
    coding: _Coding, counts: Counts, decoder: Coder, model: int, history: int
) -> tuple[int, int]:
    """Return the residue, which the model has learnt, and its cost."""
    place, tag = locate(counts, model, history)
    total = _weight(coding, model, total_of(counts, model, place, tag), LETTERS)
    step = range_step(decoder, total)
    point = decoded_point(decoder, step, total)
    residue, below = 0, u64(0)
    weight = _weight(coding, model, count_of(counts, model, place, tag, residue), 1)
    while below + weight <= point:
        below += weight
        residue += 1
        weight = _weight(coding, model, count_of(counts, model, place, tag, residue), 1)
    decode_interval(decoder, step, below, weight)
    learn(counts, model, place, tag, residue)
    return residue, cost_of(weight, total)


@kernel
def _decode_span(
    coding: _Coding, counts: Counts, decoder: Coder, first: int, last: int, owed: int
) -> int:
    """Only the chosen model keeps in step; the others catch up after the block."""
    for start in range(first, last, coding.block):
        stop = min(start + coding.block, last)
        chosen = u64(coding.choices[start // coding.block])
        history = history_at(coding.residues, start)
        for position in range(u64(start), u64(stop)):
            residue, cost = _decode_residue(coding, counts, decoder, chosen, history)
            coding.residues[position] = residue
            history = push_residue(history, residue)
            if len(coding.profile):
                owed = record_cost(coding.profile, position, cost, owed)
        for model in range(u64(len(coding.alphas))):
            if model != chosen:
                _train(coding, counts, model, start, stop, False)
    return owed
