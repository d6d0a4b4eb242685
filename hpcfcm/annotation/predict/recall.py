"""Finding a piece of text among what the script remembers at this point."""

from typing import NamedTuple

import numpy as np

from hpcfcm.annotation.rebuild.memory import PLACED, Memory, new_memory, place_at, visit
from hpcfcm.annotation.rebuild.script import SLOT_BYTES, SLOTS
from hpcfcm.annotation.rebuild.tables import COORDINATE, Table
from hpcfcm.annotation.strings import SPACE, in_word, same
from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import u64
from hpcfcm.jit.routines import inline_routine, routine

_SHORTEST_COPY = 3
_CODON = 3  # a second spelling moves a coordinate by up to a stop codon
_RECENT, _DEPTH = 8, 256  # how far back to look for a near coordinate, and for an equal one


class Recall(NamedTuple):
    memory: Memory
    filled: Array  # how many slots hold something, and then which
    is_filled: Bytes
    choices: Array  # for each of the file's own slots, where its latest copy came from


def new_recall() -> Recall:
    filled, is_filled = np.zeros(2 * SLOTS + 1, np.int64), np.zeros(2 * SLOTS, np.uint8)
    return Recall(new_memory(), filled, is_filled, np.arange(SLOTS))


@inline_routine
def note_filled(recall: Recall, slot: int) -> None:
    if not recall.is_filled[slot]:
        recall.is_filled[slot] = 1
        recall.filled[0] += 1
        recall.filled[recall.filled[0]] = slot


@routine
def go_to(recall: Recall, source: Table, entry: int) -> None:
    visit(recall.memory, source, entry)
    for index in range(source.edges[entry], source.edges[entry + 1]):
        if source.fields[index].slot != COORDINATE:
            note_filled(recall, SLOTS + source.fields[index].slot)


@inline_routine
def _holds(memory: Memory, slot: int, text: Bytes, start: int, size: int) -> bool:
    return memory.sizes[u64(slot)] == size and same(
        memory.values, slot * SLOT_BYTES, text, start, size
    )


@routine
def slot_holding(recall: Recall, own: int, text: Bytes, start: int, stop: int) -> int:
    """For a value that belongs in the slot `own`; -1 if none holds it."""
    if _holds(recall.memory, recall.choices[own], text, start, stop - start):
        return recall.choices[own]
    if stop - start >= _SHORTEST_COPY:
        for index in range(1, recall.filled[0] + 1):
            if _holds(recall.memory, recall.filled[u64(index)], text, start, stop - start):
                return recall.filled[index]
    return -1


@inline_routine
def longest_at(recall: Recall, text: Bytes, start: int, limit: int) -> int:
    """The source's slot with the longest value that stands here as whole words; -1 if none."""
    if text[u64(start)] <= SPACE or (start and in_word(text[u64(start - 1)])):
        return -1
    return _longest_at(recall, text, start, limit)


@routine
def _longest_at(recall: Recall, text: Bytes, start: int, limit: int) -> int:
    memory, best, longest = recall.memory, -1, _SHORTEST_COPY - 1
    for index in range(1, recall.filled[0] + 1):
        slot = recall.filled[u64(index)]
        size = memory.sizes[u64(slot)]
        if (
            memory.values[u64(slot * SLOT_BYTES)] == text[u64(start)]
            and slot >= SLOTS
            and longest < size <= limit - start
            and (start + size == limit or not in_word(text[start + size]))
            and _holds(memory, slot, text, start, size)
        ):
            best, longest = slot, size
    return best


@routine
def place_like(memory: Memory, place: int, is_second_spelling: int) -> int:
    """How far back an equal coordinate lies, or in a second spelling a near one; 0 if nowhere."""
    placed = memory.state[PLACED]
    for back in range(1, min(placed, _DEPTH) + 1):
        if place_at(memory, back) == place:
            return back
    if is_second_spelling:
        for back in range(1, min(placed, _RECENT) + 1):
            if abs(place_at(memory, back) - place) <= _CODON:
                return back
    return 0
