"""One step of a walk: it takes the leader's edge, passes it, or leaves the pool before it.

The encoder's `move_source` lies past the last position if it takes no edge up to there.
"""

from hpcfcm.codecs.dna.pan.choices import ALL_OUTCOMES, AS_LED, KNOWN, NEW, PASSED, code_choice
from hpcfcm.codecs.dna.pan.decisions import (
    SOLO,
    ask,
    code_flag,
    code_number,
    half_bits,
    pace_of,
    spent,
)
from hpcfcm.codecs.dna.pan.experts import (
    advance,
    elect,
    end_solo,
    judge,
    last_source,
    look_ahead,
    strongest,
    sum_of,
)
from hpcfcm.codecs.dna.pan.graph import (
    FAR,
    FRESH,
    NEAR,
    NO_EDGE,
    SUBSTITUTION,
    TOGGLE,
    add_visit,
    link_of,
    target_of,
)
from hpcfcm.codecs.dna.pan.new_edges import GROWTH, IS_WHOLE
from hpcfcm.codecs.dna.pan.recruiting import recruit
from hpcfcm.codecs.dna.pan.sites import ALL_PHASES
from hpcfcm.codecs.dna.pan.state import MAX_GROWTH, State, log, sources, trace_at
from hpcfcm.jit import i64, u64
from hpcfcm.jit.packing import bit_length
from hpcfcm.jit.routines import inline_routine, routine
from hpcfcm.jit.vectors import row, where

_PACE_RATE = 5  # sixteenths
_SHUNNED_FOR_POOL = 3  # from then on, the donor is the sample that brought the bases
_HISTORY_TOP = 1 << 5  # a 1 stands before the outcomes in a history


@routine
def _grow(s: State) -> None:
    """The walk runs on past the pool's end, through bases that are new."""
    size = min(s.left, MAX_GROWTH)
    context = s.style + 4 * s.last_kind + 32 * (size == s.left)
    if not code_flag(s, s.move_size == size, IS_WHOLE, context):
        size = 1 + code_number(
            s, s.move_size - 1, GROWTH, (s.style & 1) + 2 * (s.last_kind == TOGGLE)
        )
    if size > min(s.left, MAX_GROWTH, s.middle + s.pool_limit - s.pool_end):
        raise ValueError("the pool is too short")
    s.pool_end += size
    s.position += size
    s.left -= size
    s.last_kind = NO_EDGE


@routine
def _note_donor(s: State, edge: int, outcome: int) -> None:
    """Keep to one expert for as long as it is no worse than the rest, and than the pool itself."""
    says = row(s.say, 0)
    right = where(row(s.want, 0) == edge if edge else row(s.source, 0) > s.target, says, 0)
    if sum_of(right):
        says = right
    if not sum_of(where(row(s.place, 0) == s.place[u64(s.donor_lane)], says, 0)):
        s.donor_lane = strongest(says)
    s.shunned += outcome == PASSED
    is_followed = s.say[u64(s.donor_lane)] and s.shunned < _SHUNNED_FOR_POOL
    s.donor = s.place[u64(s.donor_lane)] if is_followed else 0
    if edge and outcome != NEW:
        s.shunned = 0


@inline_routine
def _take(s: State, edge: int) -> None:
    link, source = link_of(s, edge), i64(sources(s)[edge])
    s.quiet += source - s.position
    s.left -= source - s.position + link.size
    if s.left < 0:
        raise ValueError("an edge runs past the end of its piece")
    s.position, s.last_kind, s.planned = target_of(s, edge), link.kind, 0
    if link.kind == TOGGLE:
        s.style ^= link.letters
    elif link.kind in (FAR, FRESH):
        s.departure = source
    s.logged += 1
    log(s)[s.logged] = edge
    if s.trace:
        trace_at(s, s.logged).spent, trace_at(s, s.logged).donor = spent(s), s.donor


@inline_routine
def _remember(s: State, outcome: int) -> None:
    if s.favourite and outcome <= PASSED:
        link = link_of(s, s.favourite)
        history = 2 * link.history + (outcome == AS_LED)
        link.history = min(history, history & _HISTORY_TOP - 1 | _HISTORY_TOP)
    s.calm = s.calm + 1 if outcome == AS_LED else 0
    s.outcomes = (s.outcomes << 3 | outcome) & ALL_OUTCOMES


@routine
def _code_full_step(s: State, is_miss: int) -> None:
    outcome, edge = code_choice(s, is_miss)
    if s.trace:
        _note_donor(s, edge, outcome)
    _remember(s, outcome)
    if edge:
        source = i64(sources(s)[edge])
        _take(s, edge)
        if outcome >= KNOWN:
            s.pace += (bit_length(s.quiet) * 256 - s.pace) * _PACE_RATE >> 4
            s.quiet = 0
        if s.last_kind == SUBSTITUTION:
            s.phases = (s.phases << 2 | (source - s.middle) % 3 + 1) & ALL_PHASES
        judge(s, edge, source)
        if s.calm <= 1 and link_of(s, edge).visits:
            recruit(s, edge)
        add_visit(s, edge)
    else:
        passed = s.target
        stop = min(passed + 1, s.pool_end)
        s.quiet += stop - s.position
        s.left -= stop - s.position
        s.position = stop
        if passed == s.pool_end:
            s.planned = 0
            _grow(s)
        judge(s, 0, passed)
    if s.left:
        elect(s, False)
        if s.favourite and 0 < s.solo <= s.calm:
            s.solo_from = s.logged + 1


@inline_routine
def _code_solo_step(s: State) -> None:
    """Ask only whether the leader is right, and leave the other experts where they are."""
    edge, leader = s.favourite, u64(s.leader)
    link, reach = link_of(s, edge), min(bit_length(s.target - s.position), 15)
    calm, alone = min(bit_length(s.calm), 7), s.votes_past + s.votes_other == 0
    if not ask(
        s,
        SOLO,
        s.move_edge == edge,
        link.history * 8 + link.kind,
        (pace_of(s) * 16 + reach) * 8 + calm,
        (half_bits(link.heat) * 8 + calm) * 8
        + (s.last_kind > NEAR) * 4
        + alone * 2
        + (s.solo_from > s.logged),
    ):
        end_solo(s)
        elect(s, True)
        _code_full_step(s, True)
        return
    s.donor_lane, s.donor, s.shunned = s.leader, s.place[leader], 0
    _remember(s, AS_LED)
    _take(s, edge)
    advance(s, leader)
    if s.source[leader] <= last_source(s):
        s.favourite, s.target = s.want[leader], s.source[leader]
        look_ahead(s)
    else:
        end_solo(s)
        elect(s, False)


@inline_routine
def code_step(s: State) -> None:
    left = s.left
    if s.solo_from:
        _code_solo_step(s)
    else:
        _code_full_step(s, False)
    s.advanced = left - s.left
    s.letters_left -= s.advanced
    s.hops = 0 if s.advanced else s.hops + 1
