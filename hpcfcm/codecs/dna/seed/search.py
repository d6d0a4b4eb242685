"""The first pass: finding the repeats of the dictionary, from left to right."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.dna.seed.dictionary import bit_length, resumed_source, resumes
from hpcfcm.codecs.dna.seed.entries import ENTRY, SECTION, SHORTEST, new_section
from hpcfcm.codecs.dna.seed.extension import (
    BIT,
    Text,
    appraise_section,
    extend,
    new_match,
    new_text,
)
from hpcfcm.codecs.dna.seed.index import (
    Index,
    new_indexes,
    occurrence,
    prefetch_bucket,
    promising_slots,
    remember,
    sign_section,
)
from hpcfcm.codecs.dna.seed.parameters import BUCKET_SLOTS, SeedParameters
from hpcfcm.jit import i64, inline, kernel, u64
from hpcfcm.jit.intrinsics import trailing_zeros

# Tuned on twelve genomes and genes; the size is flat around these values.
PATIENCE = 16  # seeds tried after a first find, in case a better repeat covers the same bases
RESUME_WITHIN = 256  # bases after a repeat in which its alignment is tried again
NEW_ENTRY_BITS, RESUMED_ENTRY_BITS = 20, 12  # an entry's cost beside its edits and its pointer
# The bases that extensions may explore for each base passed, and for this many still to come. It
# keeps the time linear where long matches abound but do not pay.
EFFORT_PER_BASE, EFFORT_ADVANCE = 256, 1024
_PREFETCH_AHEAD = 16
_OFFERS = 1 + 2 * BUCKET_SLOTS  # a resumed alignment, and a bucket of each index


def find_repeats(
    codec: SeedParameters, residues: Bytes, breaks: Array | None = None, *, strict: bool = False
) -> Iterator[Array]:
    """Yield each section's entries, in an array that the next section reuses.

    No repeat or source crosses one of the `breaks`, which are positions from 0 to the length.
    `strict` takes the tighter limit on edits that the paper tries and rejects.
    """
    length = len(residues)
    text = new_text(residues, np.array([0, length]) if breaks is None else breaks, strict)
    indexes = new_indexes(codec, length)
    entries, candidates, offers = new_section(), np.zeros(2, ENTRY), np.zeros((_OFFERS, 2), int)
    for start in range(0, length, SECTION):
        stop = min(start + SECTION, length)
        appraise_section(text, start, stop)
        for index in indexes:
            sign_section(index, residues, start, stop)
        count = _search_section(text, indexes, entries, candidates, offers, start, stop)
        yield entries[1 : 1 + count]
        entries[0] = entries[count]


@inline
def _entry_cost(entry: Any, previous: Any) -> int:
    if resumes(entry, previous):
        gap = entry.start - previous.start - previous.length
        return (RESUMED_ENTRY_BITS + bit_length(gap)) * BIT
    return (NEW_ENTRY_BITS + bit_length(entry.start - entry.source)) * BIT


@inline
def _collect_offers(
    indexes: tuple[Index, Index], previous: Any, offset: int, position: int, offers: Array
) -> int:
    """List the kinds and sources that the seed at a position may match; return how many."""
    count = 0
    if position < previous.start + previous.length + RESUME_WITHIN:
        offers[0, 0], offers[0, 1] = previous.kind, resumed_source(previous, position)
        count = 1
    for index in indexes:
        slots = promising_slots(index, offset)
        while slots:
            offers[count, 0], offers[count, 1] = occurrence(index, offset, trailing_zeros(slots))
            slots &= slots - u64(1)
            count += 1
    return count


@kernel
def _search_section(
    text: Text, indexes: tuple[Index, Index], entries: Array, candidates: Array, offers: Array,
    start: int, stop: int,
) -> int:  # fmt: skip
    """Put the repeats that start in a section after entries[0]; return how many there are."""
    seed_length, count = indexes[0].word, i64(0)
    best_gain = deadline = effort = i64(0)
    for position in range(start, stop):
        offset, previous = position - start, entries[count]
        floor = max(previous.start + previous.length, start)
        if position >= floor:
            for offer in range(_collect_offers(indexes, previous, offset, position, offers)):
                kind, source = offers[offer, 0], offers[offer, 1]
                if effort > EFFORT_PER_BASE * (offset + EFFORT_ADVANCE):
                    break
                best = candidates[1]
                if best_gain and kind == best.kind and source == resumed_source(best, position):
                    continue
                entry = candidates[0]
                match = new_match(text, kind, position, source, floor)
                gain, explored = extend(text, match, seed_length, entry)
                effort += explored
                gain -= _entry_cost(entry, previous)
                if gain > best_gain and entry.length >= SHORTEST:
                    if best_gain == 0:
                        deadline = min(position + PATIENCE, entry.start + entry.length, stop) - 1
                    best_gain, candidates[1] = gain, entry
        if best_gain and position == deadline:
            count += 1
            best_gain, entries[count] = 0, candidates[1]
        for index in indexes:
            prefetch_bucket(index, min(offset + _PREFETCH_AHEAD, stop - start - 1))
            remember(index, offset, position)
    return count
