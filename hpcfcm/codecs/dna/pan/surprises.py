"""Coding a step that no expert foresaw: its *source*, where it leaves the pool, and then its edge.

The source lies between the walk and the leader's edge. That stretch is cut into buckets:

    walk |0|1 1|2 2 2 2|3 3 3 3 3 3 3 3|4 4 4 ... | leader's edge

First the bucket is named, and then a position in it. A position's *heat* counts the earlier
surprises there, and makes it likelier. Only a position with heat offers the edges that it has.
Each `_is_` function asks one question: it gives the encoder's answer, and then six contexts.
"""

from typing import NamedTuple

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
from hpcfcm.codecs.dna.pan.graph import MAX_CHAIN, link_of, move_to_front, next_in_chain, warm
from hpcfcm.codecs.dna.pan.new_edges import code_new_edge
from hpcfcm.codecs.dna.pan.sites import code_site
from hpcfcm.codecs.dna.pan.state import BLOCK_BITS, State, chains, heat, sources, visits
from hpcfcm.jit import i64, u64
from hpcfcm.jit.packing import bit_length, low_zeros
from hpcfcm.jit.routines import inline_routine, routine
from hpcfcm.jit.vectors import mask_bits, row, where

_SUMMED = 1024  # positions whose heat is summed in advance
_CLOSE_BUCKETS = 4
_CLOSE = (1 << _CLOSE_BUCKETS) - 1
_SLOW_PACE = 6  # where surprises are this far apart, one question covers the close buckets


class Bucket(NamedTuple):
    rank: int  # it has 2**rank positions, unless it is the last
    first: int
    stop: int
    heat: int


@routine
def _heat_between(s: State, first: int, end: int) -> int:
    total = 0
    for position in range(first, end):
        total += heat(s)[position]
    return total


@routine
def _bar_wanted(s: State, barring: int) -> None:
    """The edges that experts want were refused already. Hide them and their heat, or undo that."""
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


@inline_routine
def _warmth(total_heat: int) -> int:
    """A context below 16."""
    return min(half_bits(total_heat), 15)


@inline_routine
def _trust(s: State) -> int:
    """A context below 8 for the say of the leader and of those who agreed with it."""
    return min(bit_length(s.votes_for) >> 1, 7)


@inline_routine
def _heat_odds(s: State, inside: int, beyond: int, is_all_summed: int) -> int:
    """A context for the heat in a stretch against that beyond it, and for the last outcome."""
    return _ratio(inside, beyond) * 16 + (1 - is_all_summed) * 8 + (s.outcomes & 7)


@inline_routine
def _is_close(s: State, end: int, close_heat: int, heat_odds: int) -> int:
    """Ask whether the source is among the next _CLOSE positions."""
    pace = pace_of(s)
    return ask_widely(
        s,
        CLOSE,
        s.move_source < s.position + _CLOSE,
        s.last_kind * 16 + pace,
        _ratio(_CLOSE, end - s.position - _CLOSE) * 16 + pace,
        heat_odds,
        _warmth(close_heat) * 8 + _trust(s),
        s.outcomes,
        min(half_bits(s.quiet), 31),
    )


@inline_routine
def _is_in_bucket(s: State, bucket: Bucket, end: int, heat_odds: int) -> int:
    """Ask whether the source is in this bucket, and not between it and `end`."""
    pace, rank = pace_of(s), min(bucket.rank, 15)
    return ask_widely(
        s,
        BUCKET,
        s.move_source < bucket.stop,
        rank * 16 + pace,
        _ratio(bucket.stop - bucket.first, end - bucket.stop) * 16 + pace,
        heat_odds,
        (_warmth(bucket.heat) * 16 + rank) * 8 + _trust(s),
        rank * 64 + s.outcomes,
        (rank * 8 + s.last_kind) * 8 + min(bit_length(s.quiet) >> 1, 7),
    )


@inline_routine
def _is_hot(s: State, bucket: Bucket) -> int:
    """Ask whether the source is one of the bucket's positions that have heat."""
    warmth, rank = _warmth(bucket.heat), min(bucket.rank, 15)
    reuse = min(bit_length(s.logged // s.edges), 15)  # how often an edge has been taken
    return ask_widely(
        s,
        HOT,
        not s.decoding and heat(s)[s.move_source] > 0,
        _ratio(bucket.heat, bucket.stop - bucket.first),
        warmth * 16 + rank,
        s.outcomes,
        _trust(s) * 16 + pace_of(s),
        s.last_kind * 16 + rank,
        reuse * 16 + warmth,
    )


@inline_routine
def _code_bucket(s: State) -> Bucket:
    """Ask of each bucket in turn, up to the leader's edge, whether it holds the source."""
    first, end, rank = s.position, s.target + 1, 0
    is_all_summed = end - first <= _SUMMED
    heat_left = _heat_between(s, first, min(end, first + _SUMMED))
    if pace_of(s) >= _SLOW_PACE and end - first > _CLOSE:
        close_heat = _heat_between(s, first, first + _CLOSE)
        odds = _heat_odds(s, close_heat, heat_left - close_heat, is_all_summed)
        if _is_close(s, end, close_heat, odds):
            end, heat_left, is_all_summed = first + _CLOSE, close_heat, True
        else:
            first, rank, heat_left = first + _CLOSE, _CLOSE_BUCKETS, heat_left - close_heat
    while True:
        stop = min(first + (1 << rank), end)
        bucket = Bucket(rank, first, stop, _heat_between(s, first, stop))
        heat_left = max(heat_left - bucket.heat, 0)
        odds = _heat_odds(s, bucket.heat, heat_left, is_all_summed)
        if stop == end or _is_in_bucket(s, bucket, end, odds):
            return bucket
        first, rank = stop, rank + 1


@routine
def _code_by_heat(s: State, first: int, total: int) -> int:
    """Choose a position from `first` on, each by its share of the `total` heat."""
    position, below = first, 0
    point = point_in(s, total) if s.decoding else _heat_between(s, first, s.move_source)
    while below + heat(s)[position] <= point:
        below += heat(s)[position]
        position += 1
    code_interval(s, below, heat(s)[position], total)
    return position


@routine
def _code_source(s: State) -> tuple[int, int]:
    """Return the position at which the walk leaves the pool, and whether that has heat."""
    bucket = _code_bucket(s)
    first, count = bucket.first, bucket.stop - bucket.first
    if bucket.heat and _is_hot(s, bucket):
        return _code_by_heat(s, first, bucket.heat), 1
    if not s.is_quick and count > 1:
        return code_site(s, first, count), 0
    return first + code_uniform(s, s.move_source - first, count), 0


@inline_routine
def _is_taken(s: State, edge: int, refused: int, heat_left: int) -> int:
    """Ask whether the walk takes an edge, after refusing some and before others of this heat."""
    link = link_of(s, edge)
    turn, odds = min(refused, 7), _ratio(link.heat, heat_left)
    last_visit = visits(s)[link.first_visit + link.visits - 1]
    return ask_widely(
        s,
        WHICH_EDGE,
        edge == s.move_edge,
        odds * 8 + turn,
        odds * 8 + link.kind,
        half_bits(link.visits) * 8 + link.kind,
        s.outcomes * 2 + (heat_left > 0),
        half_bits(link.heat) * 8 + turn,
        min(half_bits(s.logged - last_visit), 63),
    )


@routine
def _code_known_edge(s: State, source: int) -> int:
    """Offer the edges that leave a position, the latest surprise first. Return one, or 0."""
    heat_left, refused = i64(heat(s)[source]), 0
    before, edge = 0, i64(chains(s)[source >> BLOCK_BITS])
    for _ in range(MAX_CHAIN):
        if not edge:
            break
        link = link_of(s, edge)
        is_barred = link.barred >> (edge & 1) & 1
        if sources(s)[edge] == source and not is_barred:
            heat_left -= link.heat
            if _is_taken(s, edge, refused, heat_left):
                move_to_front(s, before, edge)
                return edge
            refused += 1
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
