"""The tracks of walks that were decoded with a trace."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import NO_VALUE, STEPS_PER_BIT
from hpcfcm.codecs.dna.pan.graph import link_of, target_of
from hpcfcm.codecs.dna.pan.state import State, log, part_at, sources, trace_at
from hpcfcm.jit import i64, kernel
from hpcfcm.jit.routines import routine

NEW, COPIED = range(2)
NO_DONOR = -1
_MAX_STEPS = NO_VALUE - 1
_SPENT_MASK = (1 << 32) - 1  # a trace keeps only these bits


class PanTracks(NamedTuple):
    steps: Bytes  # each letter's cost in sixteenths of a bit
    models: Bytes  # NEW or COPIED
    donors: Array  # the piece that it was copied from, or NO_DONOR

    @classmethod
    def allocate(cls, letters: int) -> "PanTracks":
        steps, models = np.zeros(letters, np.uint8), np.zeros(letters, np.uint8)
        return cls(steps, models, np.zeros(letters, np.int32))


@routine
def _part_holding(s: State, value: int, in_pool: int) -> int:
    """The part that logged a place, or that brought a base of the pool."""
    low, high = 0, s.part - 1
    while low < high:
        middle = (low + high) // 2
        if (part_at(s, middle).end_pooled if in_pool else part_at(s, middle).end_place) > value:
            high = middle
        else:
            low = middle + 1
    return low


@routine
def _bringer(s: State, position: int) -> tuple[int, int]:
    """The part that brought the base at a position, and the position where its bases end."""
    if position >= s.middle:
        index = _part_holding(s, position - s.middle, True)
        return index, s.middle + part_at(s, index).end_pooled
    index = _part_holding(s, s.middle - 1 - position, True)
    return index, s.middle - (part_at(s, index - 1).end_pooled if index else 0)


@kernel
def trace_part(s: State, index: int, pieces: Array, costs: Bytes, tracks: PanTracks) -> None:
    """Fill one part's tracks. `costs` are of the era's own bases, or empty for two bits each."""
    part, count = part_at(s, index), len(tracks.steps)
    fresh = s.middle + (part_at(s, index - 1).end_pooled if index else 0)
    owed = part.start_spent - (part_at(s, index - 1).end_spent if index else 0)
    position, charged, letter = part.position, part.start_spent, 0
    for place in range(part.first_place, part.end_place + 1):
        edge, is_last = i64(log(s)[place]), place == part.end_place
        copied = count - letter if is_last else sources(s)[edge] - position
        size = 0 if is_last else i64(link_of(s, edge).size)
        spent = part.end_spent if is_last else i64(trace_at(s, place).spent)
        cost = spent - charged & _SPENT_MASK
        followed = part.end_donor if is_last else i64(trace_at(s, place).donor)
        expert = _part_holding(s, followed, False) if followed else index
        donor, donor_end = index, 0
        for j in range(copied + size):
            if j == min(copied, copied + size - 1):
                owed, charged = owed + cost, charged + cost
            is_new = j < copied and position + j == fresh
            if is_new:
                owed += costs[fresh - s.middle - s.inherited] if len(costs) else 2 * STEPS_PER_BIT
                fresh += 1
            elif expert != index:
                donor = expert
            elif j >= copied and position + copied == fresh:
                is_new = True  # such as a run of N in new sequence
            elif position + min(j, copied) >= donor_end:
                donor, donor_end = _bringer(s, position + min(j, copied))
            steps = min(owed, _MAX_STEPS)
            tracks.steps[letter], owed = steps, owed - steps
            tracks.models[letter] = NEW if is_new else COPIED
            tracks.donors[letter] = NO_DONOR if is_new else pieces[donor]
            letter += 1
        if not is_last:
            position = target_of(s, edge)
    owed += part.end_spent - charged
    while owed > 0 and letter:  # what the end could not hold goes to the letters before it
        letter -= 1
        steps = min(owed, _MAX_STEPS - tracks.steps[letter])
        tracks.steps[letter] += steps
        owed -= steps
