"""Coding how a step comes out, from the votes of the experts."""

from hpcfcm.codecs.dna.pan.decisions import (
    HIT,
    PAST,
    VOTED,
    WHICH_VOTE,
    ask_widely,
    clamp,
    half_bits,
    pace_of,
)
from hpcfcm.codecs.dna.pan.experts import (
    strongest,
    sum_of,
)
from hpcfcm.codecs.dna.pan.graph import (
    NO_EDGE,
    link_of,
)
from hpcfcm.codecs.dna.pan.state import State, sources
from hpcfcm.codecs.dna.pan.surprises import code_surprise
from hpcfcm.jit import i64, u64
from hpcfcm.jit.packing import bit_length
from hpcfcm.jit.routines import inline_routine, routine
from hpcfcm.jit.vectors import row, where

AS_LED, PASSED, AS_VOTED, KNOWN, NEW = range(5)
ALL_OUTCOMES = 0o77  # `outcomes` holds three bits for each of the last two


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
def code_choice(s: State, is_miss: int) -> tuple[int, int]:
    """Return the outcome, and the edge taken or 0. `is_miss` if the leader is known to be wrong."""
    favourite = s.favourite
    link = link_of(s, favourite)
    kind = i64(link.kind) if favourite else NO_EDGE + (s.target == s.pool_end)
    trust, reach = bit_length(s.votes_for), min(bit_length(s.target - s.position), 15)
    past, other = _odds(s.votes_for, s.votes_past), _odds(s.votes_for, s.votes_other)
    calm, pace = min(half_bits(s.calm), 15), pace_of(s)
    a = past * 32 + other
    b = (trust * 16 + reach) * 2 + (favourite > 0)
    c = (link.history * 8 + kind) * 2 + (s.votes_past > 0)
    d = s.outcomes * 16 + calm + 1024 * (favourite > 0)
    e = (half_bits(link.visits) * 17 + s.voters) * 4 + (s.votes_past > 0) * 2 + (s.votes_other > 0)
    f = (pace * 16 + reach) * 8 + kind if reach else s.last_kind * 8 + kind + 2048
    beyond = s.move_source > s.target
    if not is_miss and ask_widely(
        s, HIT, s.move_edge == favourite if favourite else beyond, a, b, c, d, e, f
    ):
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
