"""The second pass: the dictionary, and the remaining bases under an adaptive model."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs import range_coder
from hpcfcm.codecs.base import Progress, Tracks, require, spans
from hpcfcm.codecs.dna.seed.dictionary import (
    DAMAGED,
    MOST_SYMBOLS,
    code_entries,
    complement_mask,
    direction,
    new_dictionary,
)
from hpcfcm.codecs.dna.seed.entries import DELETION, INSERTION, NO_EDIT, SECTION, new_section
from hpcfcm.codecs.dna.seed.parameters import SeedParameters
from hpcfcm.codecs.information import cost_of, record_cost
from hpcfcm.codecs.range_coder import Coder, decode_interval, encode_interval, range_step, reaches
from hpcfcm.jit import i64, inline, kernel, u64

_SIZE_BYTES = 4  # the stream opens with the size of the dictionary
_HALVE_AT = 1 << 10  # measured: forgetting follows a genome's drifting composition


class _Coding(NamedTuple):
    """The residues being coded, their tracks, and what the coder keeps beside the model."""

    residues: Bytes
    profile: Bytes
    models: Bytes
    block: int
    decoding: bool
    order: int
    counts: Array  # [the bases before, base]
    owed: Array  # one element: what the profile's rounding has left over


def _new_coding(codec: SeedParameters, residues: Bytes, tracks: Tracks, decoding: bool) -> _Coding:
    tracks.models[:] = 0
    counts, owed = np.ones((4**codec.order, 4), np.uint32), np.zeros(1, np.int64)
    return _Coding(
        residues, tracks.profile, tracks.models, codec.block, decoding, codec.order, counts, owed
    )


def encode(
    codec: SeedParameters,
    residues: Bytes,
    sections: Iterator[Array],
    tracks: Tracks,
    progress: Progress,
) -> bytes:
    coding, entries = _new_coding(codec, residues, tracks, decoding=False), new_section()
    book, remaining = new_dictionary(range_coder.new_encoder(), False), range_coder.new_encoder()
    bounds = spans(len(residues), 1, SECTION, progress)
    for found, (start, stop) in zip(sections, bounds, strict=True):
        count = len(found)
        entries[1 : 1 + count] = found
        book = book._replace(coder=range_coder.with_room(book.coder, (count + 1) * MOST_SYMBOLS))
        remaining = range_coder.with_room(remaining, stop - start)
        code_entries(book, entries, count, start, stop, len(residues))
        _code_bases(coding, remaining, entries, count, start, stop)
        entries[0] = entries[count]
    dictionary = range_coder.finish(book.coder)
    size = len(dictionary).to_bytes(_SIZE_BYTES, "little")
    return b"".join((size, dictionary, range_coder.finish(remaining)))


def dictionary_bytes(stream: bytes) -> int:
    """Where the dictionary ends and the remaining bases start."""
    return _SIZE_BYTES + int.from_bytes(stream[:_SIZE_BYTES], "little")


def decode(
    codec: SeedParameters,
    stream: bytes,
    length: int,
    residues: Bytes,
    tracks: Tracks,
    progress: Progress,
) -> None:
    coding, entries = _new_coding(codec, residues, tracks, decoding=True), new_section()
    view, split = memoryview(stream), dictionary_bytes(stream)
    book = new_dictionary(range_coder.new_decoder(view[_SIZE_BYTES:split]), True)
    remaining = range_coder.new_decoder(view[split:])
    for start, stop in spans(len(residues), 1, SECTION, progress):
        count = code_entries(book, entries, 0, start, min(start + SECTION, length), length)
        require(count != DAMAGED, "a repeat does not fit in the sequence")
        copied = _code_bases(coding, remaining, entries, count, start, stop)
        require(copied, "a repeat's source does not precede it")
        entries[0] = entries[count]


@inline
def _code_remaining(coding: _Coding, coder: Coder, start: int, stop: int) -> None:
    residues, mask, owed = coding.residues, u64(len(coding.counts) - 1), coding.owed[0]
    context = u64(0)
    for position in range(max(start - coding.order, 0), min(start, stop)):
        context = (context << u64(2) | u64(residues[position])) & mask
    for position in range(start, stop):
        counts = coding.counts[context]
        a, c, g, t = u64(counts[0]), u64(counts[1]), u64(counts[2]), u64(counts[3])
        bounds = (u64(0), a, a + c, a + c + g, a + c + g + t)
        step = range_step(coder, bounds[4])
        if coding.decoding:
            base = u64(reaches(coder, step, bounds[1])) + u64(reaches(coder, step, bounds[2]))
            base += u64(reaches(coder, step, bounds[3]))
            residues[u64(position)] = base
            decode_interval(coder, step, bounds[base], counts[base])
        else:
            base = u64(residues[u64(position)])
            encode_interval(coder, step, bounds[base], counts[base])
        if len(coding.profile):
            owed = record_cost(coding.profile, position, cost_of(counts[base], bounds[4]), owed)
        counts[base] += 1
        if bounds[4] >= _HALVE_AT:
            for other in range(4):
                counts[other] = counts[other] + 1 >> 1
        context = (context << u64(2) | base) & mask
    coding.owed[0] = owed


@inline
def _copy(residues: Bytes, entry: Any) -> bool:
    """Write a repeat, as far as the residues go. False if it reads what is not yet written."""
    position, source = entry.start, entry.source
    step, mask = direction(entry.kind), complement_mask(entry.kind)
    for count in range(entry.edit_count + 1):
        edit, run = i64(entry.edits[count]), i64(entry.runs[count])
        substitutes = NO_EDIT < edit < INSERTION
        for copied in range(min(run + substitutes, len(residues) - position)):
            if not 0 <= source < position:
                return False
            residues[u64(position)] = residues[u64(source)] ^ mask ^ (edit if copied == run else 0)
            position, source = position + 1, source + step
        if edit == DELETION:
            source += step
        elif edit >= INSERTION and position < len(residues):
            residues[u64(position)] = edit - INSERTION
            position += 1
    return True


@inline
def _fill_tracks(coding: _Coding, entry: Any) -> None:
    """Spread an entry's cost over its bases, and name its kind in the blocks that start in it."""
    stop = min(entry.start + entry.length, len(coding.residues))
    for block in range(-(-entry.start // coding.block), -(-stop // coding.block)):
        coding.models[block] = 1 + entry.kind
    if len(coding.profile):
        share, owed = entry.cost // entry.length, coding.owed[0] + entry.cost % entry.length
        for position in range(entry.start, stop):
            owed = record_cost(coding.profile, position, share, owed)
        coding.owed[0] = owed


@kernel
def _code_bases(
    coding: _Coding, coder: Coder, entries: Array, count: int, start: int, stop: int
) -> bool:
    """Code the bases around a section's repeats, and copy the repeats. False if one is damaged."""
    for index in range(1, count + 2):
        previous = entries[index - 1]
        floor = max(previous.start + previous.length, start)
        ceiling = min(entries[index].start, stop) if index <= count else stop
        _code_remaining(coding, coder, floor, ceiling)
        if ceiling == stop:
            break
        if coding.decoding and not _copy(coding.residues, entries[index]):
            return False
        _fill_tracks(coding, entries[index])
    return True
