"""Coding where, among some positions, a new edge leaves: mutations favour certain sites."""

from hpcfcm.codecs.dna.pan.decisions import (
    SITE,
    code_interval,
    learn,
    pace_of,
    point_in,
    share_for,
    weight_index,
    weights,
)
from hpcfcm.codecs.dna.pan.graph import known_bases
from hpcfcm.codecs.dna.pan.state import ODDS_TOTAL, State
from hpcfcm.jit import u64
from hpcfcm.jit.packing import count_bits
from hpcfcm.jit.routines import inline_routine, routine

# `phases` holds two bits for each of the last 12 substitutions: 1 + its position modulo 3.
ALL_PHASES = 0xFF_FFFF
_SITES = 12
_EACH_PHASE = 0x55_5555
_RARE = 5 << 16  # log-odds so low that a share is nearly their power of two


@inline_routine
def _site_weights(s: State, bases: int, phase: int) -> tuple[int, int, int]:
    """By the bases around a position, and by which of the last substitutions were in its phase."""
    differences = s.phases ^ (phase + 1) * _EACH_PHASE
    same = ~(differences | differences >> 1) & _EACH_PHASE
    rhythm = count_bits(same) * 4 + (same & 1) + (same >> 1 & 2)
    return (
        weight_index(s, SITE, 0, bases & 1023),
        weight_index(s, SITE, 1, rhythm * 16 + pace_of(s)),
        weight_index(s, SITE, 2, (bases >> 4 & 63) * 4 + count_bits(same) // 4),
    )


@routine
def code_site(s: State, first: int, count: int) -> int:
    """One of so many positions: a group of them evenly, then one by how mutable each looks."""
    group = (point_in(s, count) if s.decoding else s.move_source - first) // _SITES * _SITES
    size = min(count - group, _SITES)
    code_interval(s, group, size, count)
    first += group
    bases, total = known_bases(s, first - 3, _SITES + 4), 0
    for j in range(size):
        a, b, c = _site_weights(s, bases >> 2 * j, (first + j - s.middle) % 3)
        s.sites[u64(j)] = share_for(s, weights(s)[a] + weights(s)[b] + weights(s)[c] - _RARE)
        total += s.sites[u64(j)]
    chosen, below = 0, 0
    point = point_in(s, total) if s.decoding else total
    while below + s.sites[u64(chosen)] <= point and (s.decoding or first + chosen < s.move_source):
        below += s.sites[u64(chosen)]
        chosen += 1
    code_interval(s, below, s.sites[u64(chosen)], total)
    scale = (ODDS_TOTAL << 16) // total
    for j in range(size):
        share = s.sites[u64(j)] * scale >> 16
        for index in _site_weights(s, bases >> 2 * j, (first + j - s.middle) % 3):
            learn(s, index, (j == chosen) * ODDS_TOTAL - share, share)
    return first + chosen
