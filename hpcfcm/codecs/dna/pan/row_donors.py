"""The encoder's choice of a donor. Any earlier row that is long enough makes a valid stream.

Stretches of a span are looked up by their column and letters. Each votes for the first and the
latest row that had it, the more the rarer it is. The rows with most votes are compared in full.
"""

from hpcfcm.codecs.dna.pan.graph import scramble
from hpcfcm.codecs.dna.pan.row_state import (
    BLOCK,
    NO_ROW,
    NOMINEES,
    Record,
    State,
    entry_at,
    row_at,
    text,
)
from hpcfcm.jit import i64, u64
from hpcfcm.jit.letters import COMPARED_LETTERS, WORD_LETTERS, differing, word_at
from hpcfcm.jit.packing import count_bits
from hpcfcm.jit.routines import inline_routine, routine

_MIDDLE, _LONG = 8 * BLOCK, 64 * BLOCK  # columns in the stretches that are longer than a block
_FULL_VOTE = 1 << 16
_COMMON = 256  # a stretch that more rows have had says nothing
_FINALISTS = 16
_MOST_MISSES = 0.6  # of the letters; unrelated bases have three in four


@inline_routine
def reaches(s: State, row: int, columns: int) -> bool:
    return row_at(s, row).start + columns <= row_at(s, row + 1).start


@routine
def _misses(s: State, span: Record, row: int, most: int) -> int:
    """How many of a span's letters differ from an earlier row's, or `most` if no fewer do."""
    column = span.start - row_at(s, span.row).start
    if row >= span.row or not reaches(s, row, column + span.size):
        return most
    ours, theirs, count = s.text + span.start, s.text + row_at(s, row).start + column, 0
    for at in range(0, span.size, COMPARED_LETTERS):
        within = (1 << min(span.size - at, COMPARED_LETTERS)) - 1
        count += count_bits(differing(ours + at, theirs + at) & within)
        if count >= most:
            return most
    return count


@inline_routine
def _vote(s: State, row: int, votes: int) -> None:
    """Rows that share a place wear each other's votes down, so the strongest stays."""
    place = u64(row % NOMINEES)
    if s.nominees[place] == row:
        s.votes[place] += votes
    elif s.votes[place] < votes:
        s.nominees[place], s.votes[place] = row, votes
    else:
        s.votes[place] -= votes >> 2


@inline_routine
def _enter(s: State, key: int, row: int) -> int:
    """Return the row that had the key last, if any."""
    entry, check = entry_at(s, key >> 16 & s.index_mask), key & 0xFFFF
    if entry.check != check or not entry.count:
        entry.check, entry.count, entry.first, entry.latest = check, 0, row, NO_ROW
    elif entry.count <= _COMMON:
        _vote(s, entry.first, _FULL_VOTE // entry.count)
        _vote(s, entry.latest, _FULL_VOTE // entry.count)
    before = i64(entry.latest)
    entry.count, entry.latest = entry.count + 1, row
    return before


@routine
def _poll(s: State, row: int, first: int, end: int) -> int:
    """Count the votes of a row's stretches between two columns, and add those to the index.

    Return the latest row that had them all, if any: of equal rows, the nearest is cheapest to name.
    """
    for place in range(NOMINEES):
        s.votes[place] = 0
    address, middle, long, whole = s.text + row_at(s, row).start, 0, 0, 1
    for column in range(-(-first // BLOCK) * BLOCK, end - BLOCK + 1, BLOCK):
        key = _stirred(word_at(address + column) + column)
        key = _stirred(key + word_at(address + column + WORD_LETTERS))
        _enter(s, scramble(key), row)
        middle, whole = _stirred(middle + key), _stirred(whole + key)
        if (column + BLOCK) % _MIDDLE == 0:
            _enter(s, scramble(middle), row)
            middle, long = 0, _stirred(long + middle)
        if (column + BLOCK) % _LONG == 0:
            _enter(s, scramble(long), row)
            long = 0
    for column in range(max(end - end % BLOCK, first), end):
        whole = _stirred(whole + text(s)[row_at(s, row).start + column])
    return _enter(s, scramble(whole), row)


@inline_routine
def _stirred(value: int) -> int:
    return value ^ scramble(value ^ value >> 32) * (1 << 24 | 1)


@routine
def _elect(s: State) -> int:
    """Take the row with most votes off the list."""
    best = 0
    for place in range(NOMINEES):
        best = max(best, s.votes[place] * NOMINEES + place)
    s.votes[u64(best % NOMINEES)] = 0
    return s.nominees[u64(best % NOMINEES)] if best >= NOMINEES else NO_ROW


@routine
def choose_donor(s: State, span: Record) -> int:
    for old in range(s.indexed + 1, s.inherited + 1):
        _poll(s, old, 0, row_at(s, old + 1).start - row_at(s, old).start)
    s.indexed = s.inherited
    column = span.start - row_at(s, span.row).start
    donor, least = NO_ROW, i64(span.size * _MOST_MISSES) + 1
    for row in (row_at(s, span.row).donor, span.row - 1, row_at(s, span.row - 1).donor):
        misses = _misses(s, span, row, least)
        donor, least = row if misses < least else donor, misses
    if not least and (column or donor == span.row - 1):
        return donor
    row = _poll(s, span.row, column, column + span.size) or _elect(s)
    for _ in range(_FINALISTS):
        misses = _misses(s, span, row, least + 1)
        if misses < least or (misses == least and row > donor > 0 and not column):
            donor, least = row, misses
        if not row or (donor and not least):
            break
        row = _elect(s)
    return donor
