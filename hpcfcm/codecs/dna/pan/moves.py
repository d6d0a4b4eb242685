"""The encoder's choice of its next move: an edge, known or new, or growth of the pool.

Any choice that spells the input is a valid stream, so nothing here binds the decoder.
"""

from hpcfcm.codecs.dna.pan.graph import (
    LOWER_CASE,
    MAX_EDGE_BASES,
    RUN,
    SUBSTITUTION,
    TOGGLE,
    URACIL,
    in_pool,
    link_of,
    target_of,
)
from hpcfcm.codecs.dna.pan.index import search
from hpcfcm.codecs.dna.pan.matching import MISMATCH_COST, matching, spells, worth_ahead
from hpcfcm.codecs.dna.pan.mismatches import HORIZON, plan_mismatch
from hpcfcm.codecs.dna.pan.new_edges import FIRST_LETTER, LAST_LETTER
from hpcfcm.codecs.dna.pan.proposals import propose, propose_bases
from hpcfcm.codecs.dna.pan.state import (
    FIRST_EDGE,
    MAX_GROWTH,
    NOWHERE,
    State,
    log,
    sources,
)
from hpcfcm.codecs.dna.pan.window import (
    clear_mark,
    is_base,
    letter_at,
    load_window,
    next_mark,
    style_for,
    upper_case,
)
from hpcfcm.jit import i64, u64
from hpcfcm.jit.routines import routine

_LOOK_AHEAD = 4096  # letters that the window shows past a mismatch, if the piece has them
_SEEDS_SOUGHT = 32  # letters after a run
_MAX_HOPS = 3  # edges in a row that spell nothing
_FOLLOWED = 16  # edges of the leader's that are checked
_CONFIRMING = 12  # letters past the mismatch that they must explain


@routine
def _run_length(s: State, offset: int, length: int) -> int:
    letter, size = letter_at(s, offset), 1
    while s.window_start + offset + size < length and letter_at(s, offset + size) == letter:
        size += 1
    return size


@routine
def _plan_mark(s: State, offset: int, position: int) -> None:
    """Change the style, or spell a run of a letter that is no base."""
    letter = letter_at(s, offset)
    if not FIRST_LETTER <= letter <= LAST_LETTER:
        raise ValueError("a letter is not printable")
    change = style_for(letter, s.style) ^ s.style
    if change:
        toggled = LOWER_CASE if change & LOWER_CASE else URACIL
        propose(s, position, position, TOGGLE, 0, toggled)
        if toggled == change and is_base(letter):
            clear_mark(s, offset)
        return
    size = _run_length(s, offset, s.length)
    after, target = offset + size, position + size
    if position == s.pool_end or target > s.pool_end:
        target = position
    if after + HORIZON <= s.window_size and is_base(letter_at(s, after)):
        level = worth_ahead(s, after, target, after + HORIZON)
        if level < HORIZON:
            found, elsewhere = search(s, after, after + _SEEDS_SOUGHT, position, 0)
            if elsewhere and found == after:
                target = elsewhere
            elif worth_ahead(s, after, position, after + HORIZON) > level + MISMATCH_COST:
                target = position
    propose(s, position, target, RUN, size, upper_case(letter))


@routine
def _leader_explains(s: State, offset: int, mismatch: int) -> bool:
    """Whether the leader's own walk, from its next edge at this offset, gets past the mismatch."""
    k = u64(s.leader)
    place, backward, edge = i64(s.place[k]), i64(s.backward[k]), s.favourite
    goal = min(mismatch + _CONFIRMING, s.window_size)
    for _ in range(_FOLLOWED):
        if not spells(s, edge, offset):
            return False
        offset, position = offset + link_of(s, edge).size, target_of(s, edge)
        place += 1 - 2 * backward
        edge = log(s)[place] ^ backward
        room = (sources(s)[edge] if edge >= FIRST_EDGE else s.pool_end) - position
        count = matching(s, offset, position, min(room, max(goal - offset, 0)))
        offset += count
        if offset >= goal:
            return True
        if count < room or edge < FIRST_EDGE:
            return False
    return False


@routine
def plan_move(s: State) -> None:
    position = earliest = s.position
    offset = s.length - s.left - s.window_start
    while True:
        is_last = s.window_start + s.window_size == s.length
        if not is_last and offset > s.window_size - _LOOK_AHEAD:
            load_window(s, s.window_start + offset, s.length, s.style)
            offset, earliest = 0, position
            continue
        mark = next_mark(s, offset)
        count = matching(s, offset, position, min(mark - offset, s.pool_end - position))
        offset, position = offset + count, position + count
        if is_last or offset <= s.window_size - _LOOK_AHEAD:
            break
    s.planned = 1
    if offset == s.window_size:
        s.move_edge, s.move_source = 0, NOWHERE
        return
    if offset == mark:
        _plan_mark(s, offset, position)
        return
    if s.hops >= _MAX_HOPS:
        if position == s.position:
            propose_bases(s, offset, position, 1, position)
            return
        earliest = position
    if s.favourite and earliest <= s.target <= position:
        link, start = link_of(s, s.favourite), offset - (position - s.target)
        if link.kind == SUBSTITUTION:
            taken = start == offset and spells(s, s.favourite, offset)
        else:
            taken = start + link.size <= mark and _leader_explains(s, start, offset)
        if taken:
            s.move_edge, s.move_source = s.favourite, s.target
            return
    plan_mismatch(s, offset, position, earliest, mark)


@routine
def plan_start(s: State, length: int) -> None:
    """Choose the style and the position with which a record starts."""
    style = s.style
    s.window_start = 0
    for offset in range(min(length, HORIZON) - 1, -1, -1):
        style = style_for(letter_at(s, offset), style)
    load_window(s, 0, length, style)
    first = 0
    if not is_base(letter_at(s, 0)):
        first = min(_run_length(s, 0, length), s.window_size)
    found, target = search(s, first, min(first + MAX_GROWTH // 4, s.window_size), s.pool_end, 0)
    s.move_letters, s.move_target = style, s.pool_end
    if target and found - first <= 2 * MAX_EDGE_BASES:
        s.move_target = target - found if in_pool(s, target - found) else target
