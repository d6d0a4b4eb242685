"""The encoder's choice of its next move: an edge, known or new, or growth of the pool.

Any choice that spells the input is a valid stream, so nothing here binds the decoder.
"""

from hpcfcm.codecs.dna.pan.graph import (
    FAR,
    FRESH,
    LOWER_CASE,
    MAX_CHAIN,
    MAX_EDGE_BASES,
    NEAR,
    RUN,
    SUBSTITUTION,
    TOGGLE,
    URACIL,
    in_pool,
    letters_of,
    link_of,
    next_in_chain,
    pool_word,
    target_of,
)
from hpcfcm.codecs.dna.pan.index import extend_pool, search
from hpcfcm.codecs.dna.pan.matching import BASE_WORTH, matching, spells, worth_ahead
from hpcfcm.codecs.dna.pan.new_edges import NEAR_REACH
from hpcfcm.codecs.dna.pan.state import (
    BLOCK_BITS,
    FIRST_EDGE,
    MAX_GROWTH,
    NOWHERE,
    State,
    chains,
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
    window_word,
)
from hpcfcm.jit import i64, u64
from hpcfcm.jit.packing import bit_length
from hpcfcm.jit.routines import inline_routine, routine

_LOOK_AHEAD = 4096  # letters that the window shows past a mismatch, if the piece has them
_HORIZON = 48  # letters past a mismatch over which moves are compared
_LOOK_BACK = 24  # positions before a mismatch from which a known edge may have left
_MAX_SHIFT = 32
_SHIFT_MASK = (1 << 2 * 4) - 1  # the bases that must match after an insertion or a deletion
_MAX_HOPS = 3  # edges in a row that spell nothing
_FOLLOWED = 16  # edges of the leader's that are checked
_CONFIRMING = 12  # letters past the mismatch that they must explain


@inline_routine
def _propose_known(s: State, edge: int) -> None:
    link = link_of(s, edge)
    s.move_edge, s.move_source, s.move_target = edge, sources(s)[edge], target_of(s, edge)
    s.move_kind, s.move_size, s.move_letters = link.kind, link.size, letters_of(s, edge)


@inline_routine
def _is_move(s: State, edge: int) -> bool:
    if sources(s)[edge] != s.move_source or target_of(s, edge) != s.move_target:
        return False
    link = link_of(s, edge)
    alike = link.kind == s.move_kind or max(link.kind, s.move_kind) < RUN
    return alike and link.size == s.move_size and letters_of(s, edge) == s.move_letters


@routine
def _propose(s: State, source: int, target: int, kind: int, size: int, letters: int) -> None:
    """Move by such an edge, which the graph may have already."""
    s.move_edge, s.move_source, s.move_target = 0, source, target
    s.move_kind, s.move_size, s.move_letters = kind, size, letters
    for k in range(s.experts):
        if s.source[k] == source and _is_move(s, s.want[k]):
            s.move_edge = s.want[k]
            return
    edge = i64(chains(s)[source >> BLOCK_BITS])
    for _ in range(MAX_CHAIN):
        if not edge or _is_move(s, edge):
            s.move_edge = edge
            return
        edge = next_in_chain(s, edge)


@routine
def _propose_bases(s: State, offset: int, source: int, size: int, target: int) -> None:
    if size == 1 and target == source + 1:
        kind = SUBSTITUTION
    else:
        kind = NEAR if abs(target - source) < NEAR_REACH else FAR
    _propose(s, source, target, kind, size, window_word(s, offset) & (1 << 2 * size) - 1)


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
    change = style_for(letter, s.style) ^ s.style
    if change:
        toggled = LOWER_CASE if change & LOWER_CASE else URACIL
        _propose(s, position, position, TOGGLE, 0, toggled)
        if toggled == change and is_base(letter):
            clear_mark(s, offset)
        return
    size = _run_length(s, offset, s.length)
    after, target = offset + size, position + size
    if position == s.pool_end or target > s.pool_end:
        target = position
    if after + _HORIZON <= s.window_size and is_base(letter_at(s, after)):
        level = worth_ahead(s, after, target, after + _HORIZON)
        if level < _HORIZON:
            found, elsewhere = search(s, after, after + 32, position, 0)
            if elsewhere and found == after:
                target = elsewhere
            elif worth_ahead(s, after, position, after + _HORIZON) > level + 8:
                target = position
    _propose(s, position, target, RUN, size, upper_case(letter))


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
def _edge_worth(s: State, edge: int, offset: int, position: int, mark: int) -> int:
    """The worth, from the mismatch on, of taking a known edge that leaves there or before."""
    back, size = position - sources(s)[edge], link_of(s, edge).size
    if offset - back + size > mark or not spells(s, edge, offset - back):
        return -NOWHERE
    ahead = worth_ahead(s, offset - back + size, target_of(s, edge), offset + _HORIZON)
    return ahead + (size - back) * BASE_WORTH


@routine
def _best_known(s: State, offset: int, position: int, earliest: int, mark: int) -> tuple[int, int]:
    best, choice = -NOWHERE, 0
    for k in range(s.experts):
        edge = i64(s.want[k])
        if s.say[k] and earliest <= s.source[k] <= position and edge != choice:
            worth = _edge_worth(s, edge, offset, position, mark) - (edge != s.favourite)
            if worth > best:
                best, choice = worth, edge
    if best >= _HORIZON * BASE_WORTH - s.knob[19]:
        return best, choice
    earliest = max(earliest, position - _LOOK_BACK)
    for block in range(position >> BLOCK_BITS, (earliest >> BLOCK_BITS) - 1, -1):
        edge = i64(chains(s)[block])
        for _ in range(MAX_CHAIN):
            if not edge:
                break
            source = sources(s)[edge]
            if earliest <= source <= position and edge != choice:
                worth = _edge_worth(s, edge, offset, position, mark) - i64(s.knob[20])
                if worth > best:
                    best, choice = worth, edge
            edge = next_in_chain(s, edge)
        if best >= _HORIZON * BASE_WORTH - s.knob[19]:
            break
    return best, choice


@routine
def _best_new(s: State, offset: int, position: int, mark: int, best: int) -> tuple[int, int, int]:
    """The worth, size and target of a substitution or a short indel, if any beats `best`."""
    end, size, target = offset + _HORIZON, 0, 0
    if position < s.pool_end:
        worth = worth_ahead(s, offset + 1, position + 1, end) - i64(s.knob[14])
        if worth > best:
            best, size, target = worth, 1, position + 1
    for shift in range(1, _MAX_SHIFT + 1):
        cost = i64(s.knob[21]) + 2 * bit_length(shift)
        if best >= _HORIZON * BASE_WORTH - cost:
            break
        alike = (window_word(s, offset) ^ pool_word(s, position + shift)) & _SHIFT_MASK == 0
        if alike and position + shift < s.pool_end:
            worth = worth_ahead(s, offset, position + shift, end) - cost
            if worth > best:
                best, size, target = worth, 0, position + shift
        if shift <= min(MAX_EDGE_BASES, mark - offset):
            alike = (window_word(s, offset + shift) ^ pool_word(s, position)) & _SHIFT_MASK == 0
            worth = worth_ahead(s, offset + shift, position, end) - cost + shift if alike else best
            if worth > best:
                best, size, target = worth, shift, position
    return best, size, target


@routine
def _plan_new_sequence(s: State, offset: int, position: int, mark: int) -> None:
    """The copy has ended. Jump to another, by way of the pool's end if that is far ahead."""
    end = min(mark, offset + MAX_GROWTH)
    found, target = search(s, offset, end, position, 0)
    size = found - offset
    growing = position == s.pool_end
    if target and size <= (0 if growing else MAX_EDGE_BASES) and (size or target != position):
        _propose_bases(s, offset, position, size, target)
    elif growing:
        s.move_edge, s.move_source, s.move_size = 0, NOWHERE, max(size, 1)
        extend_pool(s, offset, s.move_size)
    elif size <= MAX_EDGE_BASES:
        size = max(size, 1)
        _propose_bases(s, offset, position, size, min(position + size, s.pool_end))
    else:
        _propose(s, position, s.pool_end, FRESH, 0, 0)


@routine
def _plan_mismatch(s: State, offset: int, position: int, earliest: int, mark: int) -> None:
    if position == s.pool_end and s.last_kind == FRESH and position == s.position:
        _plan_new_sequence(s, offset, position, mark)
        return
    known_worth, edge = _best_known(s, offset, position, earliest, mark)
    best, size, target = _best_new(s, offset, position, mark, known_worth)
    possible = min(_HORIZON, s.window_size - offset) * BASE_WORTH
    if best < min(s.knob[22], possible - 24):
        _plan_new_sequence(s, offset, position, mark)
        return
    if best < possible - s.knob[23]:
        start, skip = (offset + size, target) if target else (offset, position)
        rival = (
            worth_ahead(s, start, skip, offset + i64(s.knob[18]))
            if target or link_of(s, edge).kind == SUBSTITUTION
            else NOWHERE
        )
        if rival < s.knob[18] * BASE_WORTH - s.knob[24]:
            found, better = search(
                s, offset, min(offset + 12, mark), position, max(rival, best) + i64(s.knob[24])
            )
            if better and found == offset and better != position:
                _propose_bases(s, offset, position, 0, better)
                return
    if target:
        _propose_bases(s, offset, position, size, target)
    else:
        _propose_known(s, edge)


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
            _propose_bases(s, offset, position, 1, position)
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
    _plan_mismatch(s, offset, position, earliest, mark)


@routine
def plan_start(s: State, length: int) -> None:
    """Choose the style and the position with which a record starts."""
    style = s.style
    s.window_start = 0
    for offset in range(min(length, _HORIZON) - 1, -1, -1):
        style = style_for(letter_at(s, offset), style)
    load_window(s, 0, length, style)
    first = 0
    if not is_base(letter_at(s, 0)):
        first = min(_run_length(s, 0, length), s.window_size)
    found, target = search(s, first, min(first + MAX_GROWTH // 4, s.window_size), s.pool_end, 0)
    s.move_letters, s.move_target = style, s.pool_end
    if target and found - first <= 2 * MAX_EDGE_BASES:
        s.move_target = target - found if in_pool(s, target - found) else target
