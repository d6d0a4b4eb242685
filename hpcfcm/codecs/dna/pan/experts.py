"""Experts: cursors into the log, running either way, each of which predicts the next edge.

An expert *wants* the edge at its place. It has a say while the walk is on the stretch of the pool
that its own walk copied before that edge: from `since` to the edge's `source`.
"""

from hpcfcm.codecs.dna.pan.graph import link_of, target_of
from hpcfcm.codecs.dna.pan.state import FIRST_EDGE, LINK, NOWHERE, State, log, sources, visits
from hpcfcm.jit import f32, i64, u64
from hpcfcm.jit.addresses import prefetch_address
from hpcfcm.jit.packing import count_bits, low_zeros
from hpcfcm.jit.routines import inline_routine, routine
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    at_most,
    lane,
    lane_numbers,
    least_word,
    mask_bits,
    row,
    set_row,
    to_words,
    total,
    where,
    words,
)

_EARLY = 64  # an expert has a say from this far before its stretch
_NEARBY = 8192  # one that is further behind waits, since the walk may come back
_MAX_SKIPPED = 48  # edges, in catching up
_MAX_STREAK = 1000
_MAX_VETTED_STREAK = 128
_LOOK_AHEAD = 6  # places, for prefetching
_ALL_BITS = 0xFFFF_FFFF
_LINK_BYTES = LINK.itemsize


@inline_routine
def _merit(streak: Vector, misses: Vector) -> Vector:
    lead, doubt = streak + f32(1.5), misses + f32(1)
    return lead * lead * f32(16) / (doubt * doubt * doubt)


@inline_routine
def _present(s: State) -> Vector:
    """The merit of each expert that has a say, and 0 for the others."""
    merits = to_words(_merit(row(s.streak, 0), row(s.misses, 0))) + 1
    source = row(s.source, 0)
    merits = where(source - s.position < NOWHERE - s.position, merits, 0)
    return where(row(s.since, 0) <= s.position + _EARLY, merits, 0)


@inline_routine
def strongest(says: Vector) -> int:
    """The first lane with the most say."""
    return i64(least_word((words(_ALL_BITS) ^ says) << 4 | lane_numbers())) & LANES - 1


@inline_routine
def sum_of(says: Vector) -> int:
    return i64(lane(total(says), 0))


@inline_routine
def last_source(s: State) -> int:
    """The last position from which the piece can take an edge."""
    return min(s.position + s.left - 1, s.pool_end)


@routine
def elect(s: State) -> None:
    """Find the leader, the edge that it wants (or 0) and where, and how the others vote."""
    says, source = _present(s), row(s.source, 0)
    set_row(s.say, 0, says)
    leader, last = u64(strongest(says)), last_source(s)
    s.leader = leader
    if s.say[leader] and s.source[leader] <= last:
        s.favourite, s.target = s.want[leader], s.source[leader]
        agreeing = where(row(s.want, 0) == s.favourite, says, 0)
        s.votes_past = sum_of(where(source > s.target, says, 0))
        ahead = i64(s.place[leader]) + _LOOK_AHEAD * (1 - 2 * i64(s.backward[leader]))
        coming = i64(log(s)[min(max(ahead, 0), s.logged)])
        prefetch_address(s.links + (coming >> 1) * _LINK_BYTES)
        prefetch_address(s.sources + 4 * coming)
    else:
        s.favourite, s.target, s.votes_past = 0, last, 0
        agreeing = where(source > last, says, 0)
    s.votes_for, s.voters = sum_of(agreeing), count_bits(mask_bits(agreeing > 0))
    s.votes_other = sum_of(says) - s.votes_for - s.votes_past


@inline_routine
def _advance(s: State, expert: int) -> None:
    k = u64(expert)
    backward = i64(s.backward[k])
    place = i64(s.place[k]) + 1 - 2 * backward
    want = log(s)[place] ^ backward
    s.since[k] = target_of(s, s.want[k])
    s.place[k], s.want[k], s.source[k] = place, want, sources(s)[want]


@routine
def _catch_up(s: State, expert: int) -> None:
    k = u64(expert)
    for _ in range(_MAX_SKIPPED):
        _advance(s, k)
        if s.source[k] == NOWHERE:
            return
        if s.source[k] >= s.position and s.since[k] < s.position + _NEARBY:
            return
    s.source[k] = NOWHERE


@routine
def judge(s: State, edge: int, passed: int) -> None:
    """Score the experts once the walk took an edge, or none (0) up to `passed`; move them on."""
    says, source = row(s.say, 0), row(s.source, 0)
    streak, misses = row(s.streak, 0), row(s.misses, 0)
    if edge:
        right = where(row(s.want, 0) == edge, where(source == passed, words(1), 0), 0)
        moving = i64(mask_bits(right > 0))
    else:
        right, moving = where(source > passed, says, 0), 0
    if edge or s.favourite:
        failed = where(says > 0, streak * f32(s.knob[3]), streak * f32(s.knob[4]))
        set_row(s.streak, 0, where(right > 0, at_most(streak + 1, _MAX_STREAK), failed))
        misses = where(right > 0, misses, where(says > 0, misses + f32(s.knob[5]), misses))
        set_row(s.misses, 0, misses * f32(s.knob[6]) + f32(1 / 4096))
    while moving:
        _advance(s, low_zeros(moving))
        moving &= moving - 1
    behind = i64(mask_bits(s.position - 1 - row(s.source, 0) < _NEARBY))
    while behind:
        _catch_up(s, low_zeros(behind))
        behind &= behind - 1


@inline_routine
def _weakest(s: State) -> tuple[int, int]:
    """The lane that a recruit would take, and the merit that it must beat."""
    merits = to_words(_merit(row(s.streak, 0), row(s.misses, 0)))
    merits = where(_present(s) > 0, merits, merits >> 3) + 1
    merits = where(row(s.source, 0) == NOWHERE, 0, merits)
    least = i64(
        least_word(where(lane_numbers() < s.experts, merits << 4 | lane_numbers(), NOWHERE))
    )
    return least & LANES - 1, least >> 4


@routine
def enlist(s: State, place: int, backward: int, streak: int, misses: float) -> int:
    """Offer a lane to the expert at this place. Return the merit that the next must beat."""
    weakest, bar = _weakest(s)
    want = log(s)[place] ^ backward
    if want < FIRST_EDGE or i64(_merit(f32(streak), f32(misses))) < bar:
        return bar
    k = u64(weakest)
    s.place[k], s.backward[k], s.want[k] = place, backward, want
    s.source[k], s.since[k] = sources(s)[want], s.position
    s.streak[k], s.misses[k] = streak, misses
    return _weakest(s)[1]


@inline_routine
def is_followed(s: State, place: int) -> bool:
    return mask_bits(where(row(s.source, 0) == NOWHERE, 0, row(s.place, 0)) == place) != 0


@routine
def recruit(s: State, edge: int) -> None:
    """Vet the latest visits of the edge just taken, by how long they agreed with the walk."""
    link = link_of(s, edge)
    end = link.first_visit + link.visits
    first = end - min(link.visits, s.vetted)
    for j in range(first, end):
        prefetch_address(s.log + 4 * visits(s)[j])
    bar = _weakest(s)[1]
    for j in range(end - 1, first - 1, -1):
        place = i64(visits(s)[j])
        backward = (log(s)[place] ^ edge) & 1
        step = 1 - 2 * backward
        if is_followed(s, place + step):
            continue
        streak = 1
        while streak < _MAX_VETTED_STREAK:
            ours = log(s)[s.logged - streak]
            if not ours or log(s)[place - step * streak] ^ backward != ours:
                break
            streak += 1
        misses = s.knob[7] + s.knob[8] / streak
        if i64(_merit(f32(streak), f32(misses))) >= bar:
            bar = enlist(s, place + step, backward, streak, misses)
        s.stat[62] += 1
    s.stat[61] += 1
