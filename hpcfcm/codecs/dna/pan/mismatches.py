"""The encoder's choice of a move where a base differs from the pool's, or the pool ends."""

from hpcfcm.codecs.dna.pan.graph import (
    FRESH,
    MAX_CHAIN,
    MAX_EDGE_BASES,
    SUBSTITUTION,
    link_of,
    next_in_chain,
    pool_word,
    target_of,
)
from hpcfcm.codecs.dna.pan.index import RIVALRY, extend_pool, search
from hpcfcm.codecs.dna.pan.matching import (
    BASE_WORTH,
    KNOWN_COST,
    MISMATCH_COST,
    matching,
    spells,
    worth_above,
    worth_ahead,
)
from hpcfcm.codecs.dna.pan.proposals import propose, propose_bases, propose_known
from hpcfcm.codecs.dna.pan.state import (
    BLOCK_BITS,
    MAX_GROWTH,
    NOWHERE,
    State,
    chains,
    heat,
    sources,
)
from hpcfcm.codecs.dna.pan.window import (
    window_word,
)
from hpcfcm.jit import i64
from hpcfcm.jit.packing import bit_length
from hpcfcm.jit.routines import routine

HORIZON = 48  # letters past a mismatch over which moves are compared

_CLEARLY_ALIKE = 16  # matching bases after a mismatch that make it a substitution
_LOOK_BACK = 24  # positions before a mismatch from which a known edge may have left
_MAX_SHIFT = 32
_SHIFT_MASK = (1 << 2 * 4) - 1  # the bases that must match after an insertion or a deletion
_SEEDS_SOUGHT = 12  # letters, for a better copy
# Worths, all measured. These two are what a move may fall short of a perfect match.
_GOOD_ENOUGH, _POOR = 8, 30
_SHIFT_COST, _SWITCH_COST = 12, 50
_LOST = 6  # a move that is worth less ends the copy


@routine
def _edge_worth(s: State, edge: int, offset: int, position: int, mark: int, rival: int) -> int:
    """The worth, from the mismatch on, of taking a known edge that leaves there or before."""
    back, size = position - sources(s)[edge], link_of(s, edge).size
    if offset - back + size > mark or not spells(s, edge, offset - back):
        return -NOWHERE
    own, resumed = (size - back) * BASE_WORTH, offset - back + size
    return own + worth_above(s, resumed, target_of(s, edge), offset + HORIZON, rival - own)


@routine
def _best_known(s: State, offset: int, position: int, earliest: int, mark: int) -> tuple[int, int]:
    best, choice = -NOWHERE, 0
    for k in range(s.experts):
        edge = i64(s.want[k])
        if s.say[k] and earliest <= s.source[k] <= position and edge != choice:
            worth = _edge_worth(s, edge, offset, position, mark, best) - (edge != s.favourite)
            if worth > best:
                best, choice = worth, edge
    if best >= HORIZON * BASE_WORTH - _GOOD_ENOUGH:
        return best, choice
    earliest = max(earliest, position - _LOOK_BACK)
    for block in range(position >> BLOCK_BITS, (earliest >> BLOCK_BITS) - 1, -1):
        edge = i64(chains(s)[block])
        for _ in range(MAX_CHAIN):
            if not edge:
                break
            source = sources(s)[edge]
            if earliest <= source <= position and edge != choice:
                worth = _edge_worth(s, edge, offset, position, mark, best + KNOWN_COST) - KNOWN_COST
                if worth > best:
                    best, choice = worth, edge
            edge = next_in_chain(s, edge)
        if best >= HORIZON * BASE_WORTH - _GOOD_ENOUGH:
            break
    return best, choice


@routine
def _best_new(s: State, offset: int, position: int, mark: int, best: int) -> tuple[int, int, int]:
    """The worth, size and target of a substitution or a short indel, if any beats `best`."""
    end, size, target = offset + HORIZON, 0, 0
    if position < s.pool_end:
        worth = worth_above(s, offset + 1, position + 1, end, best) - MISMATCH_COST
        if worth > best:
            best, size, target = worth, 1, position + 1
    for shift in range(1, _MAX_SHIFT + 1):
        cost = _SHIFT_COST + 2 * bit_length(shift)
        if best >= HORIZON * BASE_WORTH - cost:
            break
        alike = (window_word(s, offset) ^ pool_word(s, position + shift)) & _SHIFT_MASK == 0
        if alike and position + shift < s.pool_end:
            worth = worth_above(s, offset, position + shift, end, best + cost) - cost
            if worth > best:
                best, size, target = worth, 0, position + shift
        if shift <= min(MAX_EDGE_BASES, mark - offset):
            alike = (window_word(s, offset + shift) ^ pool_word(s, position)) & _SHIFT_MASK == 0
            if alike:
                own = shift - cost
                worth = own + worth_above(s, offset + shift, position, end, best - own)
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
        propose_bases(s, offset, position, size, target)
    elif growing:
        s.move_edge, s.move_source, s.move_size = 0, NOWHERE, max(size, 1)
        extend_pool(s, offset, s.move_size)
    elif size <= MAX_EDGE_BASES:
        size = max(size, 1)
        propose_bases(s, offset, position, size, min(position + size, s.pool_end))
    else:
        propose(s, position, s.pool_end, FRESH, 0, 0)


@routine
def _plan_better_copy(s: State, offset: int, position: int, mark: int, worth: int) -> bool:
    """Jump to another copy if it is worth much more, over RIVALRY letters, than this one."""
    least = max(worth, 0) + _SWITCH_COST
    if least >= RIVALRY * BASE_WORTH:
        return False
    found, target = search(s, offset, min(offset + _SEEDS_SOUGHT, mark), position, least)
    if not target or found != offset or target == position:
        return False
    propose_bases(s, offset, position, 0, target)
    return True


@routine
def plan_mismatch(s: State, offset: int, position: int, earliest: int, mark: int) -> None:
    """Known edges may leave from `earliest` on, and no edge may spell the letter at `mark`."""
    if position == s.position == s.pool_end and s.last_kind == FRESH:
        _plan_new_sequence(s, offset, position, mark)
        return
    has_room = position + HORIZON < s.pool_end and offset + HORIZON < s.window_size
    if has_room and matching(s, offset + 1, position + 1, _CLEARLY_ALIKE) == _CLEARLY_ALIKE:
        propose_bases(s, offset, position, 1, position + 1)
        if s.move_edge or not heat(s)[position]:
            return
    known_worth, edge = _best_known(s, offset, position, earliest, mark)
    best, size, target = _best_new(s, offset, position, mark, known_worth)
    shortfall = min(HORIZON, s.window_size - offset) * BASE_WORTH - best
    if not (edge or target) or (best < _LOST and shortfall > _POOR):
        _plan_new_sequence(s, offset, position, mark)
        return
    if shortfall > _POOR and (target or link_of(s, edge).kind == SUBSTITUTION):
        start, resumed = (offset + size, target) if target else (offset, position)
        worth = max(worth_ahead(s, start, resumed, offset + RIVALRY), best)
        if _plan_better_copy(s, offset, position, mark, worth):
            return
    if target:
        propose_bases(s, offset, position, size, target)
    else:
        propose_known(s, edge)
