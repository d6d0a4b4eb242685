"""What a script remembers as it runs. Whoever writes one keeps the same, with these routines."""

from typing import NamedTuple

import numpy as np

from hpcfcm.annotation.rebuild.script import HISTORY, MAX_NUMBER, SLOT_BYTES, SLOTS
from hpcfcm.annotation.rebuild.tables import COORDINATE, Table
from hpcfcm.annotation.strings import (
    CASE_BIT,
    MOST_DIGITS,
    ZERO,
    copy,
    is_digit,
    number_in,
    write_number,
)
from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import u64
from hpcfcm.jit.routines import inline_routine, routine

PLACED, CURSOR, AT_ORIGIN = range(3)  # of Memory.state
STEP_BYTES = SLOT_BYTES + MOST_DIGITS  # the most that `write_stepped` writes
_PERCENT = ord("%")


class Memory(NamedTuple):
    values: Bytes  # SLOT_BYTES for each of the file's own slots, and then for the source's
    sizes: Array
    places: Array  # a ring of the latest coordinates
    state: Array


def new_memory() -> Memory:
    numbers = (np.zeros(count, np.int64) for count in (2 * SLOTS, HISTORY, 3))
    return Memory(np.empty(2 * SLOTS * SLOT_BYTES, np.uint8), *numbers)


@inline_routine
def keep(memory: Memory, slot: int, text: Bytes, start: int, stop: int) -> None:
    memory.sizes[slot] = size = min(stop - start, SLOT_BYTES)
    copy(text, start, start + size, memory.values, slot * SLOT_BYTES)


@inline_routine
def remember(memory: Memory, place: int) -> None:
    memory.places[u64(memory.state[PLACED] % HISTORY)] = place
    memory.state[PLACED] += 1


@inline_routine
def place_at(memory: Memory, back: int) -> int:
    """The latest is 1 back."""
    return memory.places[u64((memory.state[PLACED] - back) & (HISTORY - 1))]


@routine
def visit(memory: Memory, source: Table, entry: int) -> None:
    memory.state[CURSOR] = entry
    for index in range(source.edges[entry], source.edges[entry + 1]):
        field = source.fields[index]
        if field.slot == COORDINATE:
            remember(memory, field.start)
            memory.state[AT_ORIGIN] = field.size
        else:
            slot = SLOTS + field.slot
            first, stop = slot * SLOT_BYTES, field.start + field.size
            memory.sizes[slot] = (
                _unescape(source.values, field.start, stop, memory.values, first) - first
            )


@routine
def _unescape(text: Bytes, start: int, stop: int, out: Bytes, at: int) -> int:
    """Undo GFF's %2C."""
    while start < stop:
        byte = text[u64(start)] + 0
        if byte == _PERCENT and start + 2 < stop:
            high, low = _hex_digit(text[start + 1]), _hex_digit(text[start + 2])
            if high >= 0 and low >= 0:
                byte, start = 16 * high + low, start + 2
        out[u64(at)] = byte
        start, at = start + 1, at + 1
    return at


@routine
def _hex_digit(byte: int) -> int:
    if is_digit(byte):
        return byte - ZERO
    return (byte | CASE_BIT) - 87 if 97 <= byte | CASE_BIT <= 102 else -1


@routine
def digits_before(text: Bytes, first: int, stop: int) -> int:
    """Where the digits that end at `stop` begin."""
    start = stop
    while start > max(first, stop - MOST_DIGITS) and is_digit(text[start - 1]):
        start -= 1
    return start


@routine
def write_stepped(memory: Memory, slot: int, suffix: int, step: int, out: Bytes) -> int:
    """The slot's value, with `step` added to the number before its suffix; -1 if there is none."""
    first = slot * SLOT_BYTES
    last = first + memory.sizes[slot]
    if not 0 <= suffix < memory.sizes[slot]:
        return -1
    stop = last - suffix
    start = digits_before(memory.values, first, stop)
    number = number_in(memory.values, start, stop)
    if number < 0 or not 0 <= number + step < MAX_NUMBER:
        return -1
    at = copy(memory.values, first, start, out, 0)
    at = write_number(number + step, stop - start, ZERO, out, at)
    return copy(memory.values, stop, last, out, at)
