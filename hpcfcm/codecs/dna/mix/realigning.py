"""Following a copy across a short insertion or deletion.

After one, an expert that did well reads its source a few bases too early or too late, and misses
most of the time: it *falters*. So try every small shift of its address against the newest bases.
"""

from hpcfcm.codecs.dna.mix.experts import ALL_ONES, EXPERT_BITS, IDLE, is_new
from hpcfcm.codecs.dna.mix.history import EVEN_BITS, History, word_before
from hpcfcm.codecs.dna.mix.records import Record
from hpcfcm.jit import inline, u64
from hpcfcm.jit.intrinsics import trailing_zeros
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    at_most,
    count_ones,
    lane_numbers,
    least_word,
    mask_bits,
    row,
    words,
)

_REACH = LANES // 2  # lane k tries the shift k - _REACH
_EACH_NIBBLE = 0x11111111

# Tuned on mammals, yeasts and Plasmodium.
# An expert falters with this many misses among its newest bases, if it did well before.
_FALTER_BASES = 4
_FALTER_MISSES = 2
_FALTER_MAX_RATE = 0.55
# A shift costs its length, 1 for each mismatch in the last _FAR_BASES, and more for each in the
# last NEAR_BASES, which are the likeliest to lie after the insertion or deletion.
NEAR_BASES = 6
_FAR_BASES = 14
_PER_NEAR_MISMATCH = 4
_MAX_SHIFT_COST = 20


@inline
def _faltering(pool: Record, group: int) -> int:
    """A bit for each expert of the group that falters."""
    return mask_bits(
        (row(pool.address, group) != IDLE)
        & (count_ones(row(pool.misses, group) >> 32 - _FALTER_BASES) >= _FALTER_MISSES)
        & (row(pool.miss_rate, group) < _FALTER_MAX_RATE)
    )


@inline
def _shifted_sources(history: History, address: int) -> Vector:
    """In each lane, the 16 bases before the address with that lane's shift, the newest highest."""
    around, bits = word_before(history, address + u64(_REACH)), lane_numbers() * 2
    # A lane's 32 bits straddle the word's halves. The left shift takes two steps, as it may be 32.
    return words(around) >> bits | words(around >> u64(32)) << 1 << 31 - bits


@inline
def _count_mismatches(difference: Vector) -> tuple[Vector, Vector]:
    """In each lane, how many of the last _FAR_BASES differ, and of the last NEAR_BASES."""
    differs = (difference | difference >> 1) & EVEN_BITS
    differs &= ALL_ONES << 32 - 2 * _FAR_BASES & ALL_ONES
    # Each nibble first counts its own two bases. The product adds all lower nibbles to each.
    running = ((differs + (differs >> 2)) & 3 * _EACH_NIBBLE) * _EACH_NIBBLE
    far, before_near = running >> 28, running >> 28 - 2 * NEAR_BASES & 15
    return far, far - before_near


@inline
def _best_shift(history: History, address: int) -> tuple[int, int]:
    """The shifted address that fits the newest bases best, and its cost."""
    newest = history.state.recent >> u64(32)
    far, near = _count_mismatches(_shifted_sources(history, address) ^ newest)
    # Unsigned, the negative one of these two is huge, so the smaller is the shift's length.
    lengths = at_most(lane_numbers() - _REACH, _REACH - lane_numbers())
    best = u64(least_word((near * _PER_NEAR_MISMATCH + far + lengths) * LANES | lane_numbers()))
    cost, lane = best // u64(LANES), best % u64(LANES)
    return (address + lane - u64(_REACH)) & history.state.last_address, cost


@inline
def find_heirs(pool: Record, history: History) -> int:
    """List in `pool.heirs` each faltering expert's best shift, if good and new. Return how many."""
    faltering = found = u64(0)
    for group in range(pool.groups):
        faltering |= _faltering(pool, group) << u64(group * LANES)
    while faltering:
        expert = trailing_zeros(faltering)
        faltering &= faltering - u64(1)
        shifted, cost = _best_shift(history, u64(pool.address[expert]))
        # To save a branch, write the entry in any case, and keep it by counting it.
        pool.heirs[found] = shifted << u64(EXPERT_BITS) | expert
        found += u64((cost <= u64(_MAX_SHIFT_COST)) & is_new(pool, history, shifted))
    return found
