"""Finding the entries of the source that a feature repeats, by the words that they share.

A value's *mark* is a hash of its most telling word. Its lowest two bits are its weight: 2 for an
identifier or a large number, which is reason enough to go far for it, and otherwise 1.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.annotation.features import LOCATION, Features, coordinate_in
from hpcfcm.annotation.predict.habits import BOILERPLATE
from hpcfcm.annotation.predict.recall import Recall, go_to, longest_at, place_like, slot_holding
from hpcfcm.annotation.rebuild.memory import CURSOR, Memory
from hpcfcm.annotation.rebuild.tables import COORDINATE, Table
from hpcfcm.annotation.strings import MOST_DIGITS, ZERO, hash_of, in_word, is_digit, write_number
from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import kernel, u64
from hpcfcm.jit.routines import routine

ENTRY_BITS = 32  # a posting is a mark, and below it an entry that has it
MOST_VISITS = 1024
_WEIGHT, _STRONG, _MARK_BITS = 3, 2, 31
_SHORTEST_WORD, _SHORTEST_IDENTIFIER = 3, 5
_AHEAD = 4  # entries from the cursor on are tried without the postings
_MOST_LOOKUPS, _MOST_WANTED, _BUCKETS = 16, 1024, 1 << 13
_VISITS_FOR_VALUES = 3  # a protein's header may tell of its gene and transcript too


class Guide(NamedTuple):
    table: Table
    marks: Array  # of its fields
    postings: Array  # sorted


class Wanted(NamedTuple):
    """The marks of what no slot holds."""

    marks: Array
    buckets: Array


def new_wanted() -> Wanted:
    return Wanted(np.zeros(_MOST_WANTED, np.int64), np.zeros(_BUCKETS, np.int64))


def mark_fields(page: Table, first_entry: int) -> tuple[Array, Array]:
    """The marks, and the postings."""
    marks = np.empty(len(page.fields), np.int32)
    _mark_fields(page, marks, np.empty(MOST_DIGITS + 1, np.uint8))
    entries = np.repeat(np.arange(len(page.edges) - 1) + first_entry, np.diff(page.edges))
    strong = marks & _WEIGHT == _STRONG
    return marks, marks[strong].astype(np.int64) << ENTRY_BITS | entries[strong]


@kernel
def _mark_fields(page: Table, marks: Array, digits: Bytes) -> None:
    for entry in range(len(page.edges) - 1):
        for index in range(page.edges[entry], page.edges[entry + 1]):
            field = page.fields[index]
            if field.slot == COORDINATE:
                mark = _mark_of(digits, 0, write_number(field.start, 0, ZERO, digits, 0))
            else:
                mark = _mark_of(page.values, field.start, field.start + field.size)
            for earlier in range(max(page.edges[entry], index - _MOST_LOOKUPS), index):
                if marks[earlier] == mark:
                    mark = 0
            marks[index] = mark


@routine
def _mark_of(text: Bytes, start: int, stop: int) -> int:
    """That of its last word with a digit, or else its longest; 0 if all are short."""
    first = last = 0
    is_numbered = False
    while start < stop:
        end, has_digit = start, False
        while end < stop and in_word(text[u64(end)]):
            has_digit |= is_digit(text[u64(end)])
            end += 1
        if end - start >= _SHORTEST_WORD and (
            has_digit or (not is_numbered and end - start > last - first)
        ):
            first, last, is_numbered = start, end, has_digit
        start = end + 1
    if first == last:
        return 0
    is_small = last - first < _SHORTEST_IDENTIFIER and coordinate_in(text, first, last) >= 0
    weight = _STRONG if is_numbered and not is_small else 1
    return hash_of(text, first, last, 1) % (1 << _MARK_BITS) & ~_WEIGHT | weight


@routine
def first_from(ordered: Array, least: int) -> int:
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if ordered[middle] < least else (low, middle)
    return low


@routine
def align(
    features: Features,
    feature: int,
    slots: Array,
    recall: Recall,
    guide: Guide,
    wanted: Wanted,
    steps: Array,
) -> int:
    """Visit entries as long as that helps. Fill in the cursor's steps, and return how many."""
    row, before = features.rows[feature], features.rows[feature - 1]
    first, start = (before.tokens, before.stop) if feature else (0, 0)
    most = _VISITS_FOR_VALUES
    for index in range(first, row.tokens):
        most += features.tokens[index].kind == LOCATION
    for count in range(min(most, MOST_VISITS)):
        if row.is_loose:
            marks = _want_words(features.text, start, row.stop, recall, wanted.marks)
        else:
            marks = _want_tokens(features, first, row.tokens, slots, recall, wanted.marks)
        for index in range(marks):
            wanted.buckets[(wanted.marks[index] >> 2) % _BUCKETS] = wanted.marks[index]
        cursor = recall.memory.state[CURSOR]
        entry = _best_entry(guide, wanted, marks, cursor, _STRONG if count else 1)
        for index in range(marks):
            wanted.buckets[(wanted.marks[index] >> 2) % _BUCKETS] = 0
        if entry < 0:
            return count
        steps[count] = entry - cursor
        go_to(recall, guide.table, entry)
    return min(most, MOST_VISITS)


@routine
def _want_words(text: Bytes, start: int, stop: int, recall: Recall, marks: Array) -> int:
    count = 0
    while start < stop:
        end, slot = start, longest_at(recall, text, start, stop)
        if slot >= 0:
            end += recall.memory.sizes[slot]
        else:
            while end < stop and in_word(text[u64(end)]):
                end += 1
            count = _want(text, start, end, recall.memory, marks, count)
        start = end + (end == start)
    return count


@routine
def _want_tokens(
    features: Features, first: int, last: int, slots: Array, recall: Recall, marks: Array
) -> int:
    count = 0
    for index in range(first, last):
        token, slot = features.tokens[index], slots[index]
        if token.kind == LOCATION or (
            slot != BOILERPLATE
            and slot_holding(recall, slot, features.text, token.start, token.stop) < 0
        ):
            count = _want(features.text, token.start, token.stop, recall.memory, marks, count)
    return count


@routine
def _want(text: Bytes, start: int, stop: int, memory: Memory, marks: Array, count: int) -> int:
    if stop - start < _SHORTEST_WORD or count == len(marks):
        return count
    place = coordinate_in(text, start, stop)
    if place >= 0 and place_like(memory, place, True):
        return count
    marks[count] = _mark_of(text, start, stop)
    return count + (marks[count] != 0)


@routine
def _best_entry(guide: Guide, wanted: Wanted, marks: int, cursor: int, least: int) -> int:
    """-1 if none has marks of this weight."""
    best, most = -1, least - 1
    for entry in range(cursor, min(cursor + _AHEAD, len(guide.table.edges) - 1) if marks else 0):
        gain = _gain(guide, wanted, entry)
        if gain > most:
            best, most = entry, gain
    if most >= _STRONG:
        return best
    lookups = 0
    for index in range(marks):
        mark = wanted.marks[index]
        if mark & _STRONG and lookups < _MOST_LOOKUPS:
            lookups += 1
            nearest = first_from(guide.postings, mark << ENTRY_BITS | cursor)
            for at in (nearest, nearest + 1, nearest - 1, nearest - 2):
                if 0 <= at < len(guide.postings) and guide.postings[at] >> ENTRY_BITS == mark:
                    entry = guide.postings[at] - (mark << ENTRY_BITS)
                    gain = _gain(guide, wanted, entry)
                    if gain > most:
                        best, most = entry, gain
    return best


@routine
def _gain(guide: Guide, wanted: Wanted, entry: int) -> int:
    gain = 0
    for index in range(guide.table.edges[entry], guide.table.edges[entry + 1]):
        mark = guide.marks[u64(index)]
        if wanted.buckets[u64((mark >> 2) % _BUCKETS)] == mark:
            gain += mark & _WEIGHT
    return gain
