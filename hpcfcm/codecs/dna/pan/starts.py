"""Beginning and ending a piece's walk. Only a record's start is coded: its length is known."""

import numpy as np

from hpcfcm.codecs.dna.pan.choices import ALL_OUTCOMES
from hpcfcm.codecs.dna.pan.decisions import code_flag, spent
from hpcfcm.codecs.dna.pan.experts import elect
from hpcfcm.codecs.dna.pan.graph import RECORD_START, mirror, scramble
from hpcfcm.codecs.dna.pan.new_edges import IS_FRESH, STYLE
from hpcfcm.codecs.dna.pan.parameters import CONTINUES
from hpcfcm.codecs.dna.pan.places import START, code_place
from hpcfcm.codecs.dna.pan.recruiting import enlist, rank_experts
from hpcfcm.codecs.dna.pan.state import NOWHERE, State, part_at
from hpcfcm.jit import i64
from hpcfcm.jit.addresses import table
from hpcfcm.jit.packing import bit_length
from hpcfcm.jit.routines import inline_routine, routine
from hpcfcm.jit.vectors import set_row, words

# For a hashed start, the latest records that had it, each as 2 * place + backward.
_guides = table("guides", np.int32)
_GUIDES = 4
_GUIDE_STREAK, _GUIDE_MISSES = 8, 1.5
_TWIN_STREAK = 40  # of a guide that is as long as the record


@inline_routine
def _guide_row(s: State, position: int, length: int) -> int:
    return (scramble(scramble(position - s.middle) + length) >> 16 & s.slot_mask) * _GUIDES


@routine
def _add_guide(s: State, position: int, guide: int) -> None:
    for length in (s.length, 0):
        first = _guide_row(s, position, length)
        for j in range(first + _GUIDES - 1, first, -1):
            _guides(s)[j] = _guides(s)[j - 1]
        _guides(s)[first] = guide


@routine
def _close_record(s: State) -> None:
    """Learn that a record may also start where this one ended, on the other strand."""
    code_place(s, mirror(s, s.position), START, s.length, False)
    if s.logged >= s.record_place:
        _add_guide(s, s.record_start, 2 * s.record_place)
        _add_guide(s, mirror(s, s.position), 2 * s.logged + 1)
        s.logged += 1


@routine
def _open_record(s: State, length: int) -> None:
    style = code_flag(s, s.move_letters & 1, STYLE, s.style)
    s.style = style + 2 * code_flag(s, s.move_letters >> 1, STYLE, 4 + s.style)
    context = bit_length(length) * 2 + (s.record_start >= s.fresh_from)
    s.fresh_from = s.pool_end
    fresh = code_flag(s, s.move_target == s.pool_end, IS_FRESH, context)
    s.position = code_place(s, s.pool_end if fresh else s.move_target, START, length, not fresh)
    s.record_start, s.record_place = s.position, s.logged + 1
    s.calm, s.outcomes, s.last_kind = 0, ALL_OUTCOMES, RECORD_START
    set_row(s.source, 0, words(NOWHERE))
    rank_experts(s)
    for exact in range(1, -1, -1):
        first = _guide_row(s, s.position, length * exact)
        for j in range(_GUIDES):
            guide = i64(_guides(s)[first + j])
            if guide:
                enlist(
                    s,
                    guide >> 1,
                    guide & 1,
                    _TWIN_STREAK if exact else _GUIDE_STREAK,
                    _GUIDE_MISSES,
                )


@routine
def begin_part(s: State) -> None:
    """The encoder's move holds the position and the style that a new record starts with."""
    part = part_at(s, s.part)
    if s.begins != CONTINUES:
        if s.length:
            _close_record(s)
        _open_record(s, part.length)
    s.begins, s.walking, s.planned, s.donor = CONTINUES, 1, 0, 0
    s.left = s.length = part.length
    part.position, part.style, part.first_place = s.position, s.style, s.logged + 1
    part.start_spent = spent(s)
    elect(s, False)


@routine
def end_part(s: State) -> None:
    part = part_at(s, s.part)
    part.end_place, part.end_pooled = s.logged + 1, s.pool_end - s.middle
    part.end_spent, part.end_donor = spent(s), s.donor
    s.part += 1
    s.walking = 0
