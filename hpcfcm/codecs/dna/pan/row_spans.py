"""The kernel that encodes or decodes spans: a donor for each, and then its letters."""

from hpcfcm.codecs.base import NO_VALUE
from hpcfcm.codecs.dna.pan.decisions import code_flag, code_number, spent
from hpcfcm.codecs.dna.pan.row_donors import choose_donor, reaches
from hpcfcm.codecs.dna.pan.row_letters import (
    OTHER,
    code_against,
    code_block,
    code_letter,
    is_base,
    note_letter,
    skip_letters,
)
from hpcfcm.codecs.dna.pan.row_state import (
    BLOCK,
    NO_ROW,
    Record,
    State,
    column_at,
    row_at,
    span_at,
    steps,
    text,
)
from hpcfcm.jit import kernel
from hpcfcm.jit.letters import COMPARED_LETTERS, differing
from hpcfcm.jit.packing import count_bits
from hpcfcm.jit.routines import inline_routine, routine

_KEEPS_DONOR, _IS_COPY = range(2)  # topics of flags
_DISTANCE = 0  # and of a number
_MAX_STEPS = NO_VALUE - 1


@inline_routine
def _charge(s: State, at: int) -> None:
    """Give a letter as much as it can hold of the cost that no letter has yet."""
    if s.steps:
        charge = min(spent(s) - s.charged, _MAX_STEPS - steps(s)[at])
        steps(s)[at] += charge
        s.charged += charge


@inline_routine
def _differences(s: State, at: int, other: int, size: int) -> int:
    """A bit for each of up to 32 letters that differ at two offsets of the text."""
    return differing(s.text + at, s.text + other) & (1 << size) - 1


@inline_routine
def _copy(s: State, at: int, donor_at: int, size: int) -> None:
    if s.decoding:
        ours, theirs = text(s), text(s)
        for j in range(size):
            ours[at + j] = theirs[donor_at + j]
    skip_letters(s, at + size - 1)


@routine
def _is_copy(s: State, span: Record, donor_at: int) -> bool:
    for j in range(0, span.size, COMPARED_LETTERS):
        if _differences(s, span.start + j, donor_at + j, min(span.size - j, COMPARED_LETTERS)):
            return False
    return True


@routine
def _code_donor(s: State, span: Record, column: int) -> int:
    donor, before = NO_ROW if s.decoding else choose_donor(s, span), row_at(s, span.row).donor
    if column and code_flag(s, donor == before, _KEEPS_DONOR, 0):
        donor = before
    else:
        distance = code_number(s, span.row - donor if donor else 0, _DISTANCE, column > 0)
        donor = span.row - distance if distance else NO_ROW
    if donor and not (donor > 0 and reaches(s, donor, column + span.size)):
        raise ValueError("a row has no such donor")
    span.donor = row_at(s, span.row).donor = donor
    return donor


@routine
def _code_alone(s: State, span: Record, column: int) -> None:
    for j in range(span.size):
        at = span.start + j
        found = code_letter(s, at, column_at(s, column + j & s.column_mask), OTHER, OTHER)
        note_letter(s, found)
        span.new += is_base(found)
        _charge(s, at)


@routine
def _code_blocks(s: State, span: Record, first: int, donor: int, elder: int) -> None:
    """`first` is the span's column; `donor` and `elder` are where those rows start in the text."""
    row, end = span.start - first, first + span.size
    while first < end:
        size = min(BLOCK - first % BLOCK, end - first)
        splits = _differences(s, donor + first, elder + first, size)
        is_same = not _differences(s, row + first, donor + first, size)
        if code_block(s, is_same, first, donor + first, count_bits(splits)):
            _copy(s, row + first, donor + first, size)
            _charge(s, row + first)
        else:
            has_missed = 0
            for j in range(size):
                at, due = first + j, 0 if has_missed else 2 * (size - j) + (splits >> j > 0)
                column = column_at(s, at & s.column_mask)
                has_missed |= code_against(s, row + at, column, donor + at, elder + at, due)
                _charge(s, row + at)
        first += size


@kernel
def code_spans(s: State, first: int, end: int) -> None:
    for index in range(first, end):
        span = span_at(s, index)
        column = span.start - row_at(s, span.row).start
        donor = _code_donor(s, span, column)
        donor_start, elder = row_at(s, donor).start, row_at(s, donor).donor
        s.block_misses = s.misses = s.elder_hits = 0
        _charge(s, span.start)
        if not donor:
            _code_alone(s, span, column)
        elif code_flag(s, not s.decoding and _is_copy(s, span, donor_start + column), _IS_COPY, 0):
            _copy(s, span.start, donor_start + column, span.size)
        else:
            elder = elder if reaches(s, elder, column + span.size) else donor
            _code_blocks(s, span, column, donor_start, row_at(s, elder).start)
        span.end_spent, at = spent(s), span.start + span.size
        while s.steps and s.charged < span.end_spent and at > span.start:
            at -= 1
            _charge(s, at)
