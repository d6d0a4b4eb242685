"""Finding new experts among the earlier walks, and giving them lanes."""

import numpy as np

from hpcfcm.codecs.dna.pan.experts import merit_of, present
from hpcfcm.codecs.dna.pan.graph import link_of
from hpcfcm.codecs.dna.pan.state import FIRST_EDGE, NOWHERE, State, log, sources, visits
from hpcfcm.jit import f32, i64, u64
from hpcfcm.jit.addresses import array_at, prefetch_address, table
from hpcfcm.jit.packing import bit_length
from hpcfcm.jit.routines import inline_routine, routine
from hpcfcm.jit.vectors import (
    LANES,
    lane_numbers,
    least_word,
    mask_bits,
    row,
    set_row,
    shuffler,
    to_words,
    vector_at,
    where,
)

_MAX_VETTED_STREAK = 128

_log_words = table("log", np.uint32)
_reversed = shuffler(range(LANES - 1, -1, -1))


@routine
def rank_experts(s: State) -> None:
    """Note the merit that a recruit needs to take each lane, and below it the lane's number."""
    merits = to_words(merit_of(row(s.streak, 0), row(s.misses, 0)))
    merits = where(present(s) > 0, merits, merits >> 3) + 1
    ranks = where(row(s.source, 0) == NOWHERE, 0, merits) << 4 | lane_numbers()
    set_row(s.rank, 0, where(lane_numbers() < s.experts, ranks, NOWHERE))
    s.weakest = least_word(row(s.rank, 0))


@inline_routine
def _is_followed(s: State, place: int) -> bool:
    return mask_bits(where(row(s.source, 0) == NOWHERE, 0, row(s.place, 0)) == place) != 0


@inline_routine
def enlist(s: State, place: int, backward: int, streak: int, misses: float) -> None:
    """Give the weakest lane to the expert at this place, if that has more merit and is new."""
    merit = i64(merit_of(f32(streak), f32(misses)))
    if merit < s.weakest >> 4:
        return
    want = log(s)[place] ^ backward
    if want < FIRST_EDGE or _is_followed(s, place):
        return
    k = u64(s.weakest & LANES - 1)
    s.place[k], s.backward[k], s.want[k] = place, backward, want
    s.source[k], s.since[k] = sources(s)[want], s.position
    s.streak[k], s.misses[k] = streak, misses
    ranks = where(lane_numbers() == k, merit + 1 << 4 | i64(k), row(s.rank, 0))
    set_row(s.rank, 0, ranks)
    s.weakest = least_word(ranks)


@inline_routine
def _agreement(s: State, place: int, backward: int) -> int:
    """For how many edges the walk that led to a place was the same as ours, its own included."""
    streak, edges = 1, array_at(_log_words(s), s.logged + 1)
    while streak < _MAX_VETTED_STREAK:
        ours, theirs = s.logged - streak, place + streak if backward else place - streak
        if min(ours, theirs) >= LANES and theirs + LANES <= s.logged:  # then 16 at a time
            own = vector_at(edges, ours + 1 - LANES)
            if backward:
                other = _reversed(vector_at(edges, theirs)) ^ 1
            else:
                other = vector_at(edges, theirs + 1 - LANES)
            alike = LANES - bit_length(i64(mask_bits(own != other) | mask_bits(own == 0)))
            streak += alike
            if alike < LANES:
                break
        elif log(s)[ours] and log(s)[theirs] ^ backward == log(s)[ours]:
            streak += 1
        else:
            break
    return min(streak, _MAX_VETTED_STREAK)


@routine
def recruit(s: State, edge: int) -> None:
    """Vet the latest visits of the edge just taken, by how long they agreed with the walk."""
    link = link_of(s, edge)
    end = link.first_visit + link.visits
    first = end - min(link.visits, s.vetted)
    for j in range(end - 1, first - 1, -1):
        prefetch_address(s.log + 4 * visits(s)[j])
    rank_experts(s)
    for j in range(end - 1, first - 1, -1):
        place = i64(visits(s)[j])
        backward = (log(s)[place] ^ edge) & 1
        step = 1 - 2 * backward
        if _is_followed(s, place + step):
            continue
        streak = _agreement(s, place, backward)
        enlist(s, place + step, backward, streak, f32(1) + f32(2) / f32(streak))
