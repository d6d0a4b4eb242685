"""Coding a step that no expert foresaw: where it leaves the pool, and by which edge."""

from hpcfcm.codecs.dna.pan.decisions import (
    BUCKET,
    CLOSE,
    HOT,
    WHICH_EDGE,
    ask_widely,
    clamp,
    code_interval,
    code_uniform,
    half_bits,
    pace_of,
    point_in,
)
from hpcfcm.codecs.dna.pan.graph import MAX_CHAIN, link_of, next_in_chain, warm
from hpcfcm.codecs.dna.pan.new_edges import code_new_edge
from hpcfcm.codecs.dna.pan.sites import code_site
from hpcfcm.codecs.dna.pan.state import BLOCK_BITS, State, chains, heat, sources, visits
from hpcfcm.jit import i64, u64
from hpcfcm.jit.packing import bit_length, low_zeros
from hpcfcm.jit.routines import inline_routine, routine
from hpcfcm.jit.vectors import mask_bits, row, where

_SURVEYED = 1024  # positions whose heat is summed in advance
_CLOSE_BUCKETS = 4
_CLOSE = (1 << _CLOSE_BUCKETS) - 1
_SLOW_PACE = 6  # from here on, one question rules out the close buckets


@routine
def _heat_between(s: State, first: int, end: int) -> int:
    total = 0
    for position in range(first, end):
        total += heat(s)[position]
    return total


@routine
def _bar_wanted(s: State, barring: int) -> None:
    """Take the edges that experts want out of the heat and the chains, or put them back."""
    lanes = i64(mask_bits(where(row(s.source, 0) <= s.target, row(s.say, 0), 0) > 0))
    while lanes:
        edge = i64(s.want[u64(low_zeros(lanes))])
        lanes &= ~i64(mask_bits(row(s.want, 0) == edge))
        link = link_of(s, edge)
        link.barred ^= 1 << (edge & 1)
        heat(s)[sources(s)[edge]] += -link.heat if barring else link.heat


@inline_routine
def _ratio(part: int, rest: int) -> int:
    """A context below 32 for the odds of a part against the rest."""
    if not part or not rest:
        return 29 + (part > 0) + 2 * (rest > 0)
    return clamp(half_bits(4 * part) - half_bits(4 * rest) + 18, 0, 28)


@routine
def _code_by_heat(s: State, first: int, total: int) -> int:
    position, below = first, 0
    point = point_in(s, total) if s.decoding else _heat_between(s, first, s.move_source)
    while below + heat(s)[position] <= point:
        below += heat(s)[position]
        position += 1
    code_interval(s, below, heat(s)[position], total)
    return position


@routine
def _code_source(s: State) -> tuple[int, int]:
    """Buckets double in width from the walk's position. Return a position, and if it is hot."""
    end = s.target + 1
    surveyed = min(end, s.position + _SURVEYED)
    rest = _heat_between(s, s.position, surveyed)
    first, bucket, pace, past = s.position, 0, pace_of(s), s.outcomes
    trust = min(bit_length(s.votes_for) >> 1, 7)
    if pace >= _SLOW_PACE and end - first > _CLOSE:
        mass = _heat_between(s, first, first + _CLOSE)
        if ask_widely(
            s,
            CLOSE,
            s.move_source < first + _CLOSE,
            s.last_kind * 16 + pace,
            _ratio(_CLOSE, end - first - _CLOSE) * 16 + pace,
            _ratio(mass, rest - mass) * 16 + (end > surveyed) * 8 + (past & 7),
            min(half_bits(mass), 15) * 8 + trust,
            past,
            min(half_bits(s.quiet), 31),
        ):
            end, rest = first + _CLOSE, mass
        else:
            first, bucket, rest = first + _CLOSE, _CLOSE_BUCKETS, rest - mass
    while True:
        stop = min(first + (1 << bucket), end)
        mass = _heat_between(s, first, stop)
        rest = max(rest - mass, 0)
        row = min(bucket, 15)
        warmth = min(half_bits(mass), 15)
        if stop == end or ask_widely(
            s,
            BUCKET,
            s.move_source < stop,
            row * 16 + pace,
            _ratio(stop - first, end - stop) * 16 + pace,
            _ratio(mass, rest) * 16 + (end > surveyed) * 8 + (past & 7),
            (warmth * 16 + row) * 8 + trust,
            row * 64 + past,
            (row * 8 + s.last_kind) * 8 + min(bit_length(s.quiet) >> 1, 7),
        ):
            break
        first, bucket = stop, bucket + 1
    if mass and ask_widely(
        s,
        HOT,
        not s.decoding and heat(s)[s.move_source] > 0,
        _ratio(mass, stop - first),
        warmth * 16 + row,
        past,
        trust * 16 + pace,
        s.last_kind * 16 + row,
        min(bit_length(s.logged // s.edges), 15) * 16 + warmth,
    ):
        return _code_by_heat(s, first, mass), 1
    if not s.is_quick and stop - first > 1:
        return code_site(s, first, stop - first), 0
    return first + code_uniform(s, s.move_source - first, stop - first), 0


@routine
def _code_known_edge(s: State, source: int) -> int:
    """Offer the edges that leave a position, the latest surprise first. Return one, or 0."""
    block, rest = source >> BLOCK_BITS, i64(heat(s)[source])
    edge, before, asked = i64(chains(s)[block]), 0, 0
    for _ in range(MAX_CHAIN):
        if not edge:
            break
        link = link_of(s, edge)
        if sources(s)[edge] == source and not link.barred >> (edge & 1) & 1:
            rest -= link.heat
            rank, odds = min(asked, 7), _ratio(link.heat, rest)
            if ask_widely(
                s,
                WHICH_EDGE,
                edge == s.move_edge,
                odds * 8 + rank,
                odds * 8 + link.kind,
                half_bits(link.visits) * 8 + link.kind,
                s.outcomes * 2 + (rest > 0),
                half_bits(link.heat) * 8 + rank,
                min(half_bits(s.logged - visits(s)[link.first_visit + link.visits - 1]), 63),
            ):
                if before:
                    link_of(s, before).next[u64(before & 1)] = next_in_chain(s, edge)
                    link.next[u64(edge & 1)] = chains(s)[block]
                    chains(s)[block] = edge
                return edge
            asked += 1
        before, edge = edge, next_in_chain(s, edge)
    return 0


@routine
def code_surprise(s: State) -> int:
    _bar_wanted(s, True)
    source, hot = _code_source(s)
    edge = _code_known_edge(s, source) if hot else 0
    _bar_wanted(s, False)
    if edge:
        warm(s, edge, 1)
        return edge
    return code_new_edge(s, source, hot)
