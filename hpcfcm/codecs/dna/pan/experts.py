"""Experts: cursors into the log, running either way, each of which predicts the next edge.

An expert *wants* the edge at its place. It has a say while the walk is on the stretch of the pool
that its own walk copied before that edge: from `since` to the edge's `source`.
"""

from hpcfcm.codecs.dna.pan.graph import target_of
from hpcfcm.codecs.dna.pan.state import LINK, NOWHERE, State, log, sources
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
_KEPT_IF_WRONG, _KEPT_IF_SILENT = 0.25, 0.9375  # of a streak
_MISS = 0.3125
_MEMORY = 64  # steps over which misses fade
_FORGETTING = 1 - 1 / _MEMORY
_LEAST_MISS = 1 / 4096  # keeps clear of subnormal numbers, which are slow
_MAX_DISAGREEMENTS = 4  # with the edges of a solo
_ELSEWHERE = 1 << 17  # positions from which an edge is no rival of the walk's
_LOOK_AHEAD = 6  # places, for prefetching
_ALL_BITS = 0xFFFF_FFFF
_LINK_BYTES = LINK.itemsize


@inline_routine
def merit_of(streak: Vector, misses: Vector) -> Vector:
    lead, doubt = streak + f32(1.5), misses + f32(1)
    return lead * lead * f32(16) / (doubt * doubt * doubt)


@inline_routine
def present(s: State) -> Vector:
    """The merit of each expert that has a say, and 0 for the others."""
    merits = to_words(merit_of(row(s.streak, 0), row(s.misses, 0))) + 1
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


@inline_routine
def look_ahead(s: State) -> None:
    """Prefetch an edge that the leader will soon want."""
    leader = u64(s.leader)
    ahead = i64(s.place[leader]) + _LOOK_AHEAD * (1 - 2 * i64(s.backward[leader]))
    coming = i64(log(s)[min(max(ahead, 0), s.logged)])
    prefetch_address(s.links + (coming >> 1) * _LINK_BYTES)
    prefetch_address(s.sources + 4 * coming)


@routine
def elect(s: State, keep_leader: int) -> None:
    """Find the leader, the edge that it wants (or 0) and where, and how the others vote."""
    says, source = present(s), row(s.source, 0)
    set_row(s.say, 0, says)
    leader, last = u64(s.leader if keep_leader else strongest(says)), last_source(s)
    s.leader = leader
    if s.say[leader] and s.source[leader] <= last:
        s.favourite, s.target = s.want[leader], s.source[leader]
        agreeing = where(row(s.want, 0) == s.favourite, says, 0)
        s.votes_past = sum_of(where(source > s.target, says, 0))
        look_ahead(s)
    else:
        s.favourite, s.target, s.votes_past = 0, last, 0
        agreeing = where(source > last, says, 0)
    s.votes_for, s.voters = sum_of(agreeing), count_bits(mask_bits(agreeing > 0))
    s.votes_other = sum_of(says) - s.votes_for - s.votes_past


@inline_routine
def advance(s: State, expert: int) -> None:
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
        advance(s, k)
        if s.source[k] == NOWHERE:
            return
        if s.source[k] >= s.position and s.since[k] < s.position + _NEARBY:
            return
    s.source[k] = NOWHERE


@inline_routine
def _gather(s: State) -> None:
    """Move on the experts whose edges the walk has just gone past."""
    behind = i64(mask_bits(s.position - 1 - row(s.source, 0) < _NEARBY))
    while behind:
        _catch_up(s, low_zeros(behind))
        behind &= behind - 1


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
        failed = where(says > 0, streak * f32(_KEPT_IF_WRONG), streak * f32(_KEPT_IF_SILENT))
        set_row(s.streak, 0, where(right > 0, at_most(streak + 1, _MAX_STREAK), failed))
        misses = where(right > 0, misses, where(says > 0, misses + f32(_MISS), misses))
        set_row(s.misses, 0, misses * f32(_FORGETTING) + f32(_LEAST_MISS))
    while moving:
        advance(s, low_zeros(moving))
        moving &= moving - 1
    _gather(s)


@inline_routine
def _fading(steps: int) -> float:
    return f32(_MEMORY) / f32(_MEMORY + steps)


@routine
def _review(s: State, expert: int) -> None:
    """Bring an expert along the edges that the walk took while the leader went solo."""
    k, ours = u64(expert), s.solo_from
    backward, place = i64(s.backward[k]), i64(s.place[k])
    step, streak, misses, skipped = 1 - 2 * backward, s.streak[k], s.misses[k], 0
    while ours <= s.logged:
        first = ours
        while ours <= s.logged and log(s)[place] ^ backward == log(s)[ours]:
            ours, place = ours + 1, place + step
        streak += f32(ours - first)
        misses *= _fading(ours - first)
        if ours > s.logged:
            break
        lead = sources(s)[log(s)[place] ^ backward] - sources(s)[log(s)[ours]]
        skipped += 1
        if abs(lead) > _ELSEWHERE or skipped > _MAX_DISAGREEMENTS:
            if place == s.place[k] and skipped == 1:
                return  # it had no say, and waits on
            s.source[k] = NOWHERE
            return
        streak, misses = streak * f32(_KEPT_IF_WRONG), misses + f32(_MISS)
        if lead <= 0:
            place += step
        if lead >= 0:
            ours += 1
    if place != s.place[k]:
        s.since[k] = target_of(s, log(s)[place - step] ^ backward)
    want = log(s)[place] ^ backward
    s.place[k], s.want[k], s.source[k] = place, want, sources(s)[want]
    s.streak[k], s.misses[k] = min(streak, f32(_MAX_STREAK)), misses


@routine
def end_solo(s: State) -> None:
    """Credit the leader with its solo, and hear the other experts again."""
    taken, leader = s.logged + 1 - s.solo_from, u64(s.leader)
    others = i64(mask_bits(row(s.source, 0) != NOWHERE)) & ~(1 << s.leader) if taken else 0
    s.streak[leader] = min(s.streak[leader] + f32(taken), f32(_MAX_STREAK))
    s.misses[leader] *= _fading(taken)
    while others:
        _review(s, low_zeros(others))
        others &= others - 1
    s.solo_from = 0
    _gather(s)
