"""How well the input matches the graph. A *worth* is roughly the bits that a copy saves."""

from hpcfcm.codecs.dna.pan.graph import (
    MAX_CHAIN,
    RUN,
    SUBSTITUTION,
    letters_of,
    link_of,
    mirror,
    next_in_chain,
    pool_word,
    target_of,
)
from hpcfcm.codecs.dna.pan.parameters import POOL_BITS, WINDOW_LETTERS
from hpcfcm.codecs.dna.pan.state import BLOCK_BITS, REMEMBERED_FITS, State, chains, heat, sources
from hpcfcm.codecs.dna.pan.window import LOW_BITS, marks_word, window_word
from hpcfcm.jit import i64, u64
from hpcfcm.jit.packing import WORD_BASES, bit_length, low_zeros
from hpcfcm.jit.routines import inline_routine, routine

BASE_WORTH = 2
KNOWN_COST, MISMATCH_COST = 4, 6
_GIVE_UP = 40  # how far a worth may fall below its best
_DOUBT = 12  # and from how far below it reads no edges: where all are known, any copy would do
_CONFIRMING = 6  # bases that must match after a known edge other than a substitution


@inline_routine
def matching(s: State, offset: int, position: int, most: int) -> int:
    """How many bases match, up to `most`, which must keep within the window and the pool."""
    count = 0
    while count < most:
        differences = window_word(s, offset + count) ^ pool_word(s, position + count)
        if differences:
            return min(count + (low_zeros(differences) >> 1), most)
        count += WORD_BASES
    return most


@inline_routine
def spells(s: State, edge: int, offset: int) -> bool:
    """Whether an edge spells just the bases at this offset, whatever their style."""
    link = link_of(s, edge)
    if link.kind >= RUN:
        return False
    mask = (1 << 2 * link.size) - 1
    wrong = window_word(s, offset) ^ letters_of(s, edge) | ~marks_word(s, offset) & LOW_BITS
    return wrong & mask == 0


@routine
def _fitting_edge(s: State, offset: int, position: int) -> int:
    """A known edge from this position that the input seems to take, or 0."""
    edge, found = i64(chains(s)[position >> BLOCK_BITS]), 0
    for _ in range(MAX_CHAIN // 4):
        if not edge:
            break
        if sources(s)[edge] == position and spells(s, edge, offset):
            link, target = link_of(s, edge), target_of(s, edge)
            most = min(_CONFIRMING, s.pool_end - target)
            if matching(s, offset + link.size, target, most) == _CONFIRMING:
                return edge
            if link.kind == SUBSTITUTION:
                found = edge
        edge = next_in_chain(s, edge)
    return found


@inline_routine
def _remembered_fit(s: State, offset: int, position: int) -> int:
    """Rival moves mostly lead past the same mismatches, and a long chain is slow to read."""
    key = (s.windows * WINDOW_LETTERS + offset) << POOL_BITS + 2 | position
    slot = u64(2 * ((3 * offset + 2 * (position - s.middle)) % REMEMBERED_FITS))
    if s.fits[slot] != key:
        s.fits[slot], s.fits[slot + u64(1)] = key, _fitting_edge(s, offset, position)
    return s.fits[slot + u64(1)]


@inline_routine
def worth_ahead(s: State, offset: int, position: int, end: int) -> int:
    """The worth of the best copy from here that stops by offset `end`, using known edges."""
    return worth_above(s, offset, position, end, 0)


@routine
def worth_above(s: State, offset: int, position: int, end: int, rival: int) -> int:
    """The same, but it gives up, and may give less, once it cannot beat the worth `rival`."""
    end = min(end, s.window_size)
    worth = best = 0
    while offset < end and worth > best - _GIVE_UP:
        count = matching(s, offset, position, min(end - offset, s.pool_end - position))
        offset, position, worth = offset + count, position + count, worth + count * BASE_WORTH
        best = max(best, worth)
        if worth + (end - offset) * BASE_WORTH <= max(rival, best):
            break
        is_base = marks_word(s, offset) & 1
        may_fit = is_base and heat(s)[position] and worth > best - _DOUBT
        edge = _remembered_fit(s, offset, position) if may_fit else 0
        if edge:
            size = link_of(s, edge).size
            offset, position = offset + size, target_of(s, edge)
            worth += size * BASE_WORTH - KNOWN_COST
        elif position == s.pool_end:
            break
        else:
            worth -= MISMATCH_COST if is_base else 1
            offset, position = offset + 1, position + 1
    return best


@routine
def worth_behind(s: State, offset: int, position: int, first: int) -> tuple[int, int]:
    """The worth and the length of the best copy that ends here and starts at `first` or later."""
    most = min(offset - first, position - mirror(s, s.pool_end))
    worth = best = length = count = 0
    while count < most and worth > best - _GIVE_UP:
        size = min(most - count, WORD_BASES - 1)
        back = count + size
        differences = window_word(s, offset - back) ^ pool_word(s, position - back)
        alike = size - (bit_length(differences & (1 << 2 * size) - 1) + 1 >> 1)
        worth, count = worth + alike * BASE_WORTH, count + alike
        if worth > best:
            best, length = worth, count
        if alike < size:
            worth, count = worth - MISMATCH_COST, count + 1
    return best, length
