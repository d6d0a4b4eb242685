"""Coding residues with the model's probabilities, and filling the tracks on the way."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs import range_coder
from hpcfcm.codecs.base import Progress, Tracks, spans
from hpcfcm.codecs.dna.mix.known import show_known
from hpcfcm.codecs.dna.mix.model import Model, block_winner, learn, new_model, predict
from hpcfcm.codecs.dna.mix.parameters import MixParameters
from hpcfcm.codecs.information import cost_of, record_cost
from hpcfcm.codecs.range_coder import Coder, decode_interval, encode_interval, range_step, reaches
from hpcfcm.jit import inline, kernel, u64
from hpcfcm.jit.vectors import Vector, lane, to_words

_SPAN = 1 << 19
_TOTAL = 1 << 24
_SLACK = 16  # covers rounding, and the 1 added to every interval


class _Coding(NamedTuple):
    """The residues being coded, their tracks, and what the coder keeps beside the model."""

    residues: Bytes
    profile: Bytes
    winners: Bytes
    block: int
    bounds: Array  # of the four bases' intervals
    sizes: Array  # of the coded intervals of one block, and then their costs


def _new_coding(codec: MixParameters, residues: Bytes, tracks: Tracks) -> _Coding:
    bounds = np.array([0, 0, 0, 0, _TOTAL], np.uint64)
    sizes = np.zeros(min(codec.block, len(residues)), np.int32)
    return _Coding(residues, tracks.profile, tracks.models, codec.block, bounds, sizes)


def encode(
    codec: MixParameters, residues: Bytes, tracks: Tracks, progress: Progress, known: Bytes
) -> bytes:
    # One kernel serves both directions, so it must take a read-only input as it takes an output.
    residues = np.require(residues, requirements=("C", "W"))
    coding, model = _new_coding(codec, residues, tracks), new_model(codec)
    show_known(model, known, len(residues), progress)
    encoder, owed = range_coder.new_encoder(), 0
    for start, stop in spans(len(residues), codec.block, _SPAN, progress):
        encoder = range_coder.with_room(encoder, stop - start)
        owed = _code_span(coding, model, encoder, start, stop, owed, False)
    del model  # before the stream is copied
    return range_coder.finish(encoder)


def decode(
    codec: MixParameters,
    stream: bytes,
    length: int,
    residues: Bytes,
    tracks: Tracks,
    progress: Progress,
    known: Bytes,
) -> None:
    coding, model = _new_coding(codec, residues, tracks), new_model(codec)
    show_known(model, known, length, progress)
    decoder, owed = range_coder.new_decoder(stream), 0
    for start, stop in spans(len(residues), codec.block, _SPAN, progress):
        owed = _code_span(coding, model, decoder, start, stop, owed, True)


@inline
def _code_base(coding: _Coding, coder: Coder, odds: Vector, position: int, decoding: bool) -> int:
    """Encode or decode one residue, and return the size of its interval."""
    sizes, bounds = to_words(odds * (_TOTAL - _SLACK)) + 1, coding.bounds
    first = u64(lane(sizes, 0))
    second = first + u64(lane(sizes, 1))
    third = second + u64(lane(sizes, 2))
    bounds[1], bounds[2], bounds[3] = first, second, third
    step = range_step(coder, _TOTAL)
    if decoding:
        coding.residues[position] = (
            u64(reaches(coder, step, first))
            + u64(reaches(coder, step, second))
            + u64(reaches(coder, step, third))
        )
    base = u64(coding.residues[position])
    size = bounds[base + u64(1)] - bounds[base]
    if decoding:
        decode_interval(coder, step, bounds[base], size)
    else:
        encode_interval(coder, step, bounds[base], size)
    return size


@inline
def _record_block(coding: _Coding, start: int, length: int, owed: int) -> int:
    for j in range(length):
        coding.sizes[j] = cost_of(coding.sizes[j], _TOTAL)
    for j in range(length):
        owed = record_cost(coding.profile, u64(start) + j, coding.sizes[j], owed)
    return owed


@kernel
def _code_span(
    coding: _Coding, model: Model, coder: Coder, first: int, last: int, owed: int, decoding: bool
) -> int:
    for start in range(first, last, coding.block):
        length = u64(min(coding.block, last - start))
        for j in range(length):
            odds = predict(model)
            coding.sizes[j] = _code_base(coding, coder, odds, u64(start) + j, decoding)
            learn(model, odds, u64(coding.residues[u64(start) + j]))
        coding.winners[start // coding.block] = block_winner(model)
        if len(coding.profile):
            owed = _record_block(coding, start, length, owed)
    return owed
