"""Coding the dictionary. One set of functions encodes what is wanted, or decodes and ignores it."""

from typing import Any, NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.seed.entries import (
    COMPLEMENTED,
    DELETION,
    INSERTION,
    KINDS,
    LONGEST,
    MOST_EDITS,
    NO_EDIT,
    REVERSED,
    SHORTEST,
)
from hpcfcm.codecs.information import cost_of
from hpcfcm.codecs.range_coder import (
    Coder,
    decode_interval,
    decoded_point,
    encode_interval,
    range_step,
)
from hpcfcm.jit import i64, inline, kernel

DAMAGED = -1
MOST_SYMBOLS = 7 + 3 * MOST_EDITS + 3  # that an entry, or the end of a section, takes
_MOST_SHIFT = 32  # the encoder's choice: a source further off its alignment is stated afresh
_RESUMED, _SECTION_END = len(KINDS), len(KINDS) + 1
_BIT_LENGTHS = 32
_SPARE_EDIT_CONTEXTS = 6
# Each field has a row of adaptive counts, and some have one for each of their contexts.
_HEAD, _GAP, _DISTANCE, _SHIFT, _RUN, _EDIT = 0, 2, 4, 5, 6, 9
_FIELDS = _EDIT + _SPARE_EDIT_CONTEXTS
_INCREMENT, _HALVE_AT = 4, 1 << 14


class Dictionary(NamedTuple):
    coder: Coder
    decoding: bool
    counts: Array  # [field, symbol]
    spent: Array  # one element: the cost of the symbols since the last entry


def new_dictionary(coder: Coder, decoding: bool) -> Dictionary:
    counts = np.ones((_FIELDS, _BIT_LENGTHS), np.int64)
    counts[_HEAD:_GAP, _SECTION_END + 1 :] = counts[_EDIT:, DELETION + 1 :] = 0
    return Dictionary(coder, decoding, counts, np.zeros(1, np.int64))


@inline
def direction(kind: int) -> int:
    return -1 if kind & REVERSED else 1


@inline
def complement_mask(kind: int) -> int:
    return 3 if kind & COMPLEMENTED else 0


@inline
def bit_length(value: int) -> int:
    bits = 0
    while value >> bits > 0:
        bits += 1
    return bits


@inline
def resumed_source(entry: Any, position: int) -> int:
    """The source of a position if the alignment at an entry's end went on without edits."""
    beyond = position - entry.start - entry.length
    return entry.source + direction(entry.kind) * (entry.source_length + beyond)


@inline
def resumes(entry: Any, previous: Any) -> bool:
    shift = entry.source - resumed_source(previous, entry.start)
    return entry.kind == previous.kind and abs(shift) <= _MOST_SHIFT


@inline
def _code_interval(book: Dictionary, step: int, start: int, size: int, total: int) -> None:
    if book.decoding:
        decode_interval(book.coder, step, start, size)
    else:
        encode_interval(book.coder, step, start, size)
    book.spent[0] += cost_of(size, total)


@inline
def _code_symbol(book: Dictionary, field: int, wanted: int) -> int:
    counts = book.counts[field]
    total = 0
    for count in counts:
        total += count
    step = range_step(book.coder, total)
    point = i64(decoded_point(book.coder, step, total))
    symbol = below = 0
    while below + counts[symbol] <= point if book.decoding else symbol < wanted:
        below += counts[symbol]
        symbol += 1
    _code_interval(book, step, below, counts[symbol], total)
    counts[symbol] += _INCREMENT
    if total >= _HALVE_AT:
        for other in range(len(counts)):
            counts[other] = counts[other] + 1 >> 1
    return symbol


@inline
def _code_number(book: Dictionary, field: int, wanted: int) -> int:
    """A bit length as a symbol, then the bits below the top one, all equally likely."""
    bits = _code_symbol(book, field, bit_length(wanted))
    if bits < 2:
        return bits
    top = 1 << bits - 1
    step = range_step(book.coder, top)
    rest = i64(decoded_point(book.coder, step, top)) if book.decoding else wanted - top
    _code_interval(book, step, rest, 1, top)
    return top + rest


@inline
def _code_edits(book: Dictionary, entry: Any, resumed: int) -> bool:
    """The runs and edits, which give the entry's lengths. False if they never end."""
    written = read = 0
    for count in range(MOST_EDITS + 1):
        run = _code_number(book, _RUN + (2 if count else resumed), entry.runs[count])
        written, read = written + run, read + run
        spare_edits = min(max(bit_length(written) - 1 - count, 0), _SPARE_EDIT_CONTEXTS - 1)
        edit = _code_symbol(book, _EDIT + spare_edits, i64(entry.edits[count]))
        entry.runs[count], entry.edits[count] = run, edit
        if edit == NO_EDIT:
            entry.length, entry.source_length, entry.edit_count = written, read, count
            return True
        written += edit != DELETION
        read += not INSERTION <= edit < DELETION
    return False


@kernel
def code_entries(
    book: Dictionary, entries: Array, count: int, start: int, stop: int, length: int
) -> int:
    """Code a section's entries, which follow entries[0]; return their count, or DAMAGED."""
    resumed = i64(0)
    for index in range(1, len(entries) + 1):
        previous, entry = entries[index - 1], entries[min(index, len(entries) - 1)]
        head = _RESUMED if resumes(entry, previous) else entry.kind
        head = _code_symbol(book, _HEAD + resumed, head if index <= count else _SECTION_END)
        if head == _SECTION_END:
            return index - 1
        floor = max(previous.start + previous.length, start)
        if floor >= stop:
            break
        resumed = i64(head == _RESUMED)
        entry.start = floor + _code_number(book, _GAP + resumed, entry.start - floor)
        if resumed:
            expected = resumed_source(previous, entry.start)
            shift = entry.source - expected
            folded = _code_number(book, _SHIFT, shift << 1 ^ shift >> 63)
            entry.kind, entry.source = previous.kind, expected + (folded >> 1 ^ -(folded & 1))
        else:
            distance = _code_number(book, _DISTANCE, entry.start - entry.source)
            entry.kind, entry.source = head, entry.start - distance
        if not _code_edits(book, entry, resumed) or entry.start >= stop:
            break
        if not SHORTEST <= entry.length <= min(LONGEST, length - entry.start):
            break
        entry.cost, book.spent[0] = book.spent[0], 0
    return DAMAGED
