"""A page of a script as it is written: templates, and the bytes of all other columns in a log."""

from typing import NamedTuple

import numpy as np

from hpcfcm.annotation.rebuild import script
from hpcfcm.annotation.strings import copy, hash_of, same
from hpcfcm.arrays import Array, Bytes, edges_of, ranges
from hpcfcm.jit import u64
from hpcfcm.jit.routines import inline_routine, routine

_WRITTEN, _LOGGED, _TEMPLATES = range(3)  # of Draft.counts
_ROOM_A_BYTE = 24
_SHORT_NUMBERS = 127  # of templates: they take one byte


class Draft(NamedTuple):
    templates: Bytes
    edges: Array  # of the distinct templates
    hashes: Array
    lookup: Array  # an open hash table of templates' indices
    order: Array  # each entry's template
    log: Bytes
    log_columns: Array
    counts: Array


def new_draft(size: int, entries: int) -> Draft:
    room = _ROOM_A_BYTE * size + 1024
    return Draft(
        np.empty(room, np.uint8),
        np.zeros(entries + 1, np.int64),
        np.empty(entries, np.int64),
        np.full(2 << entries.bit_length(), -1),
        np.empty(entries, np.int64),
        np.empty(room, np.uint8),
        np.empty(room, np.uint16),
        np.zeros(3, np.int64),
    )


@routine
def _write_varint(number: int, out: Bytes, at: int) -> int:
    while number >= 0x80:
        out[at], number, at = number & 0x7F | 0x80, number >> 7, at + 1
    out[at] = number
    return at + 1


@inline_routine
def unsigned(number: int) -> int:
    return 2 * number if number >= 0 else ~(2 * number)


@routine
def put(draft: Draft, number: int) -> None:
    draft.counts[_WRITTEN] = _write_varint(number, draft.templates, draft.counts[_WRITTEN])


@routine
def put_operand(draft: Draft, number: int, column: int) -> None:
    """In a column, or if that is 0 in the template."""
    put(draft, 2 * column + 1 if column else 2 * unsigned(number))
    if column:
        log_number(draft, number, column)


@routine
def log_number(draft: Draft, number: int, column: int) -> None:
    _logged(draft, _write_varint(unsigned(number), draft.log, draft.counts[_LOGGED]), column)


@routine
def put_operation(draft: Draft, operation: int, first: int, second: int) -> None:
    put(draft, operation)
    put(draft, 2 * unsigned(first))
    put(draft, 2 * unsigned(second))


@routine
def put_literal(draft: Draft, text: Bytes, start: int, stop: int) -> None:
    if start < stop:
        put(draft, script.LITERAL)
        put(draft, stop - start)
        draft.counts[_WRITTEN] = copy(text, start, stop, draft.templates, draft.counts[_WRITTEN])


@routine
def put_text(draft: Draft, text: Bytes, start: int, stop: int, column: int, slot: int) -> None:
    put_operation(draft, script.TEXT, column, slot)
    end = copy(text, start, stop, draft.log, draft.counts[_LOGGED])
    draft.log[end] = 0
    _logged(draft, end + 1, column)


@routine
def _logged(draft: Draft, stop: int, column: int) -> None:
    for at in range(draft.counts[_LOGGED], stop):
        draft.log_columns[u64(at)] = column
    draft.counts[_LOGGED] = stop


@routine
def end_entry(draft: Draft, entry: int) -> None:
    """Keep its template unless there is one like it."""
    count, stop = draft.counts[_TEMPLATES], draft.counts[_WRITTEN]
    start = draft.edges[count]
    own = hash_of(draft.templates, start, stop, 1)
    at = own & (len(draft.lookup) - 1)
    while draft.lookup[at] >= 0:
        known = draft.lookup[at]
        first = draft.edges[known]
        if draft.edges[known + 1] - first == stop - start and same(
            draft.templates, first, draft.templates, start, stop - start
        ):
            draft.order[entry], draft.counts[_WRITTEN] = known, start
            return
        at = (at + 1) & (len(draft.lookup) - 1)
    draft.lookup[at] = draft.order[entry] = count
    draft.hashes[count], draft.edges[count + 1] = own, stop
    draft.counts[_TEMPLATES] += 1


def finish(draft: Draft) -> tuple[int, dict[int, bytes]]:
    """How many templates are numbered, and the columns."""
    _, logged, count = draft.counts.tolist()
    owners = draft.log_columns[:logged]
    log, sizes = draft.log[owners.argsort(kind="stable")], np.bincount(owners)
    edges = edges_of(sizes)
    columns = {n: log[edges[n] : edges[n + 1]].tobytes() for n in np.flatnonzero(sizes).tolist()}
    uses = np.bincount(draft.order, minlength=count)
    shared = np.argsort(-uses, kind="stable")[: np.count_nonzero(uses > 1)]
    numbers = np.zeros(count, np.int64)
    numbers[shared] = 1 + steady_numbers(draft.hashes[shared], _SHORT_NUMBERS)
    numbered, single = int(numbers.max(initial=0)), np.flatnonzero(numbers == 0)
    listed = np.concatenate([np.full(numbered, count), single])  # `count` is an empty one
    listed[numbers[shared] - 1] = shared
    sizes = np.append(np.diff(draft.edges[: count + 1]), 0)[listed]
    columns[script.TEMPLATES] = draft.templates[ranges(draft.edges[listed], sizes)].tobytes()
    columns[script.TEMPLATE_SIZES] = varints(sizes)
    columns[script.ORDER] = varints(numbers[draft.order])
    return numbered, columns


def steady_numbers(hashes: Array, room: int) -> Array:
    """Number things by their hashes, so that a relative's get the same numbers and its columns
    repeat. The first have the first choice, and those that would crowd the room go beyond it."""
    taken: dict[int, None] = {}
    for number in (hashes[: room * 3 // 4] % room).tolist():
        while number in taken:
            number = (number + 1) % room
        taken[number] = None
    return np.array([*taken, *range(room, room + len(hashes) - len(taken))], np.int64)


def varints(numbers: Array) -> bytes:
    shifts = 7 * np.arange(-(-int(numbers.max(initial=1)).bit_length() // 7) or 1)
    parts = numbers[:, None] >> shifts
    coded = (parts & 0x7F | (parts > 0x7F) << 7).astype(np.uint8)
    return coded[(parts > 0) | (shifts == 0)].tobytes()
