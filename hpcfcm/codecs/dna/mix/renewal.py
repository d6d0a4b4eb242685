"""Who joins the pool once a stride: recruits, and heirs, which bridge an insertion or deletion."""

from hpcfcm.codecs.dna.mix.experts import (
    ALL_ONES,
    EXPERT_BITS,
    FIRST_RATE,
    FIRST_RATE_PER_MISS,
    IDLE,
    PER_TRANSVERSION,
    beats_worst,
    heir_penalty,
    is_new,
    replace_worst,
    review,
    set_record,
)
from hpcfcm.codecs.dna.mix.history import EVEN_BITS, History, word_before
from hpcfcm.codecs.dna.mix.records import Record
from hpcfcm.codecs.dna.mix.seeds import SeedTable
from hpcfcm.jit import f32, i64, inline, u64
from hpcfcm.jit.intrinsics import popcount, trailing_zeros
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    at_most,
    count_ones,
    gather,
    lane_numbers,
    least_word,
    mask_bits,
    row,
    set_row,
    words,
)

_REACH = LANES // 2  # the longest insertion or deletion that one realignment bridges
_EACH_NIBBLE = 0x11111111

# Tuned on mammals, yeasts and Plasmodium.
# An expert falters with this many misses among its newest bases, if it did well before.
_FALTER_BASES = 4
_FALTER_MISSES = 2
_FALTER_MAX_RATE = 0.55
# The cost of a shift: its length, plus mismatches among the nearest and the farther bases.
_NEAR_BASES = 6
_FAR_BASES = 14
_PER_NEAR_MISMATCH = 4
_MAX_SHIFT_COST = 20
_HEIR_AGE = 0.5  # as a share of its parent's


@inline
def _mismatches(difference: int) -> int:
    """From the exclusive or of two words, the low bit of each base in which they differ."""
    return (difference | difference >> u64(1)) & u64(EVEN_BITS)


@inline
def _squeeze(spread: int) -> int:
    """Pack the even bits of a word into 32."""
    spread &= u64(EVEN_BITS)
    spread = (spread | spread >> u64(1)) & u64(0x3333333333333333)
    spread = (spread | spread >> u64(2)) & u64(0x0F0F0F0F0F0F0F0F)
    spread = (spread | spread >> u64(4)) & u64(0x00FF00FF00FF00FF)
    spread = (spread | spread >> u64(8)) & u64(0x0000FFFF0000FFFF)
    return (spread | spread >> u64(16)) & u64(ALL_ONES)


@inline
def _faltering(pool: Record, group: int) -> int:
    return mask_bits(
        (row(pool.address, group) != IDLE)
        & (count_ones(row(pool.misses, group) >> 32 - _FALTER_BASES) >= _FALTER_MISSES)
        & (row(pool.miss_rate, group) < _FALTER_MAX_RATE)
    )


@inline
def _shift_costs(history: History, address: int) -> Vector:
    """How badly the newest bases fit each address from `_REACH` back to just short of as far on."""
    around = word_before(history, address + u64(_REACH))
    shifts = lane_numbers() * 2
    sources = words(around) >> shifts | words(around >> u64(32)) << 1 << 31 - shifts
    different = sources ^ history.state.recent >> u64(32)
    different = (different | different >> 1) & EVEN_BITS
    different &= ALL_ONES << 32 - 2 * _FAR_BASES & ALL_ONES
    # A nibble counts the mismatches of two bases, and the product sums the nibbles from below.
    sums = ((different + (different >> 2)) & 3 * _EACH_NIBBLE) * _EACH_NIBBLE
    far, beyond_near = sums >> 28, sums >> 28 - 2 * _NEAR_BASES & 15
    return (
        (far - beyond_near) * _PER_NEAR_MISMATCH
        + far
        + at_most(lane_numbers() - _REACH, _REACH - lane_numbers())
    )


@inline
def _find_heirs(pool: Record, history: History) -> int:
    """List each faltering expert's best shift, where that is good and new; return how many."""
    faltering = found = u64(0)
    for group in range(pool.groups):
        faltering |= _faltering(pool, group) << u64(group * LANES)
    while faltering:
        expert = trailing_zeros(faltering)
        faltering &= faltering - u64(1)
        address = u64(pool.address[expert])
        best = u64(least_word(_shift_costs(history, address) * LANES | lane_numbers()))
        moved = (address + best % u64(LANES) - u64(_REACH)) & history.state.last_address
        pool.heirs[found] = moved << u64(EXPERT_BITS) | expert
        found += u64((best // u64(LANES) <= u64(_MAX_SHIFT_COST)) & is_new(pool, history, moved))
    return found


@inline
def _recover(pool: Record, history: History) -> None:
    """An heir has its own record of the nearest bases, one miss for the gap, then its parent's."""
    own = u64(ALL_ONES) << u64(32 - _NEAR_BASES)
    gap = u64(1) << u64(31 - _NEAR_BASES)
    for index in range(_find_heirs(pool, history)):
        address = pool.heirs[index] >> u64(EXPERT_BITS)
        parent = pool.heirs[index] % u64(1 << EXPERT_BITS)
        difference = word_before(history, address) ^ history.state.recent
        misses = _squeeze(_mismatches(difference)) & own | gap | u64(pool.misses[parent]) & ~own
        transversions = _squeeze(difference) & own | u64(pool.transversions[parent]) & ~own
        miss_rate = pool.miss_rate[parent]
        penalty = heir_penalty(misses, transversions, miss_rate)
        if beats_worst(pool, penalty) & is_new(pool, history, address):
            heir = replace_worst(pool, address, penalty)
            set_record(pool, heir, misses, transversions)
            pool.age[heir] = pool.age[parent] * f32(_HEIR_AGE) + f32(1)
            pool.miss_rate[heir], pool.merit[heir] = miss_rate, 0


@inline
def _appraise(pool: Record, difference: int) -> tuple[int, int, int]:
    """A candidate's misses and transversions in the last 32 bases, and its penalty."""
    misses, transversions = popcount(_mismatches(difference)), popcount(difference & u64(EVEN_BITS))
    penalty = pool.first_penalty[misses] + transversions * u64(PER_TRANSVERSION)
    return misses, transversions, penalty


@inline
def _recruit(pool: Record, seeds: SeedTable, history: History) -> None:
    """Vet the seeds' candidates, first without branches, as most fail. The worst only improves."""
    queue, recent = seeds.state, history.state.recent
    admit, limit, kept = pool.admit, pool.worst >> u64(EXPERT_BITS), u64(0)
    for index in range(queue.found):
        address = u64(queue.candidates[index])
        misses, transversions, penalty = _appraise(pool, word_before(history, address) ^ recent)
        queue.vetted[kept] = address
        kept += u64((misses + transversions <= admit) & (penalty < limit))
    for index in range(kept):
        address = u64(queue.vetted[index])
        if not is_new(pool, history, address):
            continue
        difference = word_before(history, address) ^ recent
        misses, _, penalty = _appraise(pool, difference)
        if beats_worst(pool, penalty):
            recruit = replace_worst(pool, address, penalty)
            set_record(pool, recruit, _squeeze(_mismatches(difference)), _squeeze(difference))
            pool.miss_rate[recruit] = f32(i64(misses)) * f32(FIRST_RATE_PER_MISS) + f32(FIRST_RATE)
            pool.age[recruit], pool.merit[recruit] = 1, 0


@inline
def renew_pool(pool: Record, seeds: SeedTable, history: History) -> None:
    review(pool, history)
    if pool.recovers:
        _recover(pool, history)
    _recruit(pool, seeds, history)
    for group in range(pool.groups):
        before = (row(pool.address, group) - 1) & history.state.last_address
        set_row(pool.source, group, gather(history.bases, before >> 2) >> (before & 3) * 2)
