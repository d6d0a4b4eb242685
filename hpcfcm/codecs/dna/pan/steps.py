"""One step of a walk: it takes the leader's edge, passes it, or leaves the pool before it.

The encoder's `move_source` lies past the last position if it takes no edge up to there.
"""

from hpcfcm.codecs.dna.pan.decisions import (
    HIT,
    PAST,
    VOTED,
    WHICH_VOTE,
    ask_widely,
    clamp,
    code_flag,
    code_number,
    half_bits,
    spent,
)
from hpcfcm.codecs.dna.pan.experts import elect, judge, recruit, strongest, sum_of
from hpcfcm.codecs.dna.pan.graph import FAR, FRESH, TOGGLE, add_visit, link_of, target_of
from hpcfcm.codecs.dna.pan.new_edges import GROWTH, IS_WHOLE
from hpcfcm.codecs.dna.pan.state import MAX_GROWTH, State, log, sources, trace_at
from hpcfcm.codecs.dna.pan.surprises import code_surprise
from hpcfcm.jit import i64, u64
from hpcfcm.jit.packing import bit_length
from hpcfcm.jit.routines import inline_routine, routine
from hpcfcm.jit.vectors import row, where

# How a step came out; `outcomes` holds three bits for each of the latest.
AS_LED, PASSED, AS_VOTED, KNOWN, NEW, GROWN = range(6)
_NO_EDGE = 6  # beside the kinds of edge
_HISTORY_BITS = 5


@inline_routine
def _odds(votes: int, against: int) -> int:
    """A context below 32."""
    return clamp(bit_length(votes) - bit_length(against) + 8, 0, 30) if against else 31


@routine
def _code_vote(s: State) -> int:
    """Choose among the other edges that experts want no later than the leader's."""
    says = where(row(s.source, 0) <= s.target, row(s.say, 0), 0)
    says = where(row(s.want, 0) == s.favourite, 0, says)
    asked = 0
    while True:
        edge = i64(s.want[u64(strongest(says))])
        votes = sum_of(where(row(s.want, 0) == edge, says, 0))
        says = where(row(s.want, 0) == edge, 0, says)
        rest = sum_of(says)
        if not rest:
            return edge
        link, source = link_of(s, edge), sources(s)[edge]
        sooner = sum_of(where(row(s.source, 0) < source, says, 0))
        odds = clamp(half_bits(votes) - half_bits(rest) + 8, 0, 31)
        if ask_widely(
            s,
            WHICH_VOTE,
            edge == s.move_edge,
            odds * 4 + min(asked, 3),
            _odds(votes, sooner),
            link.history,
            half_bits(link.visits) * 2 + (sooner > 0),
            link.kind * 2 + (source == s.target),
            half_bits(link.heat),
        ):
            return edge
        asked += 1


@inline_routine
def _is_voted(s: State) -> bool:
    return sum_of(where(row(s.want, 0) == s.move_edge, row(s.say, 0), 0)) > 0


@inline_routine
def _code_choice(s: State) -> tuple[int, int]:
    """Return the outcome, and the edge taken or 0."""
    favourite = s.favourite
    link = link_of(s, favourite)
    kind = i64(link.kind) if favourite else _NO_EDGE + (s.target == s.pool_end)
    trust, reach = bit_length(s.votes_for), min(bit_length(s.target - s.position), 15)
    past, other = _odds(s.votes_for, s.votes_past), _odds(s.votes_for, s.votes_other)
    calm, pace = min(half_bits(s.calm), 15), min(s.pace >> 8, 15)
    a = past * 32 + other
    b = (trust * 16 + reach) * 2 + (favourite > 0)
    c = (link.history * 8 + kind) * 2 + (s.votes_past > 0)
    d = (s.outcomes & 63) * 16 + calm + 1024 * (favourite > 0)
    e = (half_bits(link.visits) * 17 + s.voters) * 4 + (s.votes_past > 0) * 2 + (s.votes_other > 0)
    f = (pace * 16 + reach) * 8 + kind if reach else s.last_kind * 8 + kind + 2048
    beyond = s.move_source > s.target
    if ask_widely(s, HIT, s.move_edge == favourite if favourite else beyond, a, b, c, d, e, f):
        return AS_LED, favourite
    if favourite and ask_widely(s, PAST, beyond, a, b, c, d, e, f):
        return PASSED, 0
    if s.votes_other and ask_widely(
        s, VOTED, _is_voted(s), other * 32 + bit_length(s.votes_other), b, c, d, e, f
    ):
        return AS_VOTED, _code_vote(s)
    known = s.edges
    edge = code_surprise(s)
    return KNOWN if edge < known else NEW, edge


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
    s.last_kind = _NO_EDGE


@routine
def _note_donor(s: State, edge: int) -> None:
    """Keep to one expert for as long as it is no worse than the rest."""
    says = row(s.say, 0)
    right = where(row(s.want, 0) == edge if edge else row(s.source, 0) > s.target, says, 0)
    if sum_of(right):
        says = right
    if not sum_of(where(row(s.place, 0) == s.place[u64(s.donor_lane)], says, 0)):
        s.donor_lane = strongest(says)
    s.donor = s.place[u64(s.donor_lane)] if s.say[u64(s.donor_lane)] else 0


@inline_routine
def _take(s: State, edge: int) -> None:
    link, source = link_of(s, edge), i64(sources(s)[edge])
    s.left -= source - s.position + link.size
    if s.left < 0:
        raise ValueError("an edge runs past the end of its piece")
    s.position, s.last_kind = target_of(s, edge), link.kind
    if link.kind == TOGGLE:
        s.style ^= link.letters
    elif link.kind in (FAR, FRESH):
        s.departure = source
    s.logged += 1
    log(s)[s.logged] = edge
    judge(s, edge, source)
    if s.calm in (0, 1, 8) and link.visits:
        recruit(s, edge)
    add_visit(s, edge)
    if s.trace:
        trace_at(s, s.logged).spent, trace_at(s, s.logged).donor = spent(s), s.donor


@routine
def code_step(s: State) -> None:
    left = s.left
    outcome, edge = _code_choice(s)
    if s.trace:
        _note_donor(s, edge)
    if s.favourite:
        link = link_of(s, s.favourite)
        if outcome <= PASSED:
            history = 2 * link.history + (outcome == AS_LED)
            link.history = (
                history
                if history < 2 << _HISTORY_BITS
                else history % (1 << _HISTORY_BITS) + (1 << _HISTORY_BITS)
            )
    s.calm = s.calm + 1 if outcome == AS_LED else 0
    s.outcomes = (s.outcomes << 3 | outcome) & 0o777
    s.stat[50 + outcome] += 1
    if edge:
        s.quiet += sources(s)[edge] - s.position
        if outcome >= KNOWN:
            s.pace += (bit_length(s.quiet) * 256 - s.pace) * i64(s.knob[9]) >> 4
            s.quiet = 0
        s.planned = 0
        _take(s, edge)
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
    s.advanced = left - s.left
    s.letters_left -= s.advanced
    s.hops = 0 if s.advanced else s.hops + 1
    if s.left:
        elect(s)
