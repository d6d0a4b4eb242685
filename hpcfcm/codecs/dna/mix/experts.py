"""The pool of copy experts: who joins, who leaves, and recovery after an insertion or deletion.

An expert predicts that the bases from its address on will be repeated. The pool is renewed once a
stride; in between, `votes` works on all experts at once.
"""

import numpy as np

from hpcfcm.codecs.dna.mix.history import EVEN_BITS, History, next_address, word_before
from hpcfcm.codecs.dna.mix.records import Record, float_rows, layout, new_record, word_rows
from hpcfcm.codecs.dna.mix.seeds import SeedTable
from hpcfcm.codecs.dna.mix.sizes import MAX_EXPERTS
from hpcfcm.jit import f32, i64, inline, u64
from hpcfcm.jit.intrinsics import popcount, trailing_zeros
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    at_least,
    at_most,
    count_ones,
    gather,
    lane_numbers,
    least_word,
    mask_bits,
    row,
    set_row,
    to_floats,
    to_words,
    where,
    words,
)

MAX_GROUPS = MAX_EXPERTS // LANES
ALL_ONES = 0xFFFFFFFF
IDLE = ALL_ONES  # the address of an empty place
_EXPERT_BITS = 8  # a rank is | penalty | expert |
_IDLE_PENALTY = 0xFFFF
_REACH = LANES // 2  # the longest insertion or deletion that one realignment bridges
_MAX_AGE = 4096.0
_LEAST_MISS_RATE = 0.001

# All of the following are tuned on mammals, yeasts and Plasmodium.
# The penalty by which experts are ranked.
_PER_MISS = 16
_PER_TRANSVERSION = 5
_PER_RECENT_MISS = 20
_RECENT = 12
_PER_MISS_RATE = 1000.0
_MAX_PENALTY = 1150
# A recruit's miss rate, from its misses, and the number of bases that the rate remembers.
_FIRST_RATE = 0.2
_FIRST_RATE_PER_MISS = 0.015625
_FIRST_MEMORY = 24.0
_MAX_MEMORY = 128.0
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

_POOL = layout(
    address=word_rows(MAX_GROUPS),  # at the start of the stride
    source=word_rows(MAX_GROUPS),  # from the lowest bits up: the last base copied, the next, ...
    misses=word_rows(MAX_GROUPS),  # a bit for each of the last 32 bases, the newest highest
    transversions=word_rows(MAX_GROUPS),  # the misses that swapped a purine and a pyrimidine
    rank=word_rows(MAX_GROUPS),
    miss_rate=float_rows(MAX_GROUPS),
    age=float_rows(MAX_GROUPS),
    merit=float_rows(MAX_GROUPS),  # recent hits beyond those that the whole model expected
    heirs=(np.uint64, MAX_EXPERTS),  # scratch space: | new address | expert |
    groups=np.int64,
    stride=np.uint64,
    admit=np.uint64,
    worst=np.uint64,
    recovers=np.bool_,
)


def new_pool(experts: int, stride: int, admit: int, recovers: bool) -> Record:
    groups = experts // LANES
    return new_record(
        _POOL, address=IDLE, groups=groups, stride=stride, admit=admit, recovers=recovers
    )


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
def _is_new(pool: Record, history: History, address: int) -> bool:
    """Whether nobody copies from there yet, and the whole next stride is there to copy."""
    known = u64(next_address(history) - address <= pool.stride)
    for group in range(pool.groups):
        known |= mask_bits(row(pool.address, group) == address)
    return known == 0


@inline
def _find_worst(pool: Record) -> None:
    worst = row(pool.rank, 0)
    for group in range(1, pool.groups):
        worst = at_least(worst, row(pool.rank, group))
    pool.worst = u64(least_word(worst ^ ALL_ONES)) ^ u64(ALL_ONES)


@inline
def _beats_worst(pool: Record, penalty: int) -> bool:
    return penalty < pool.worst >> u64(_EXPERT_BITS)


@inline
def _penalty(misses: int, transversions: int, recent_misses: int, miss_rate: float) -> int:
    return (
        popcount(misses) * u64(_PER_MISS)
        + popcount(transversions) * u64(_PER_TRANSVERSION)
        + popcount(recent_misses) * u64(_PER_RECENT_MISS)
        + u64(i64(miss_rate * f32(_PER_MISS_RATE)))
    )


@inline
def _replace_worst(pool: Record, address: int, penalty: int) -> int:
    """Return the place taken. Writes whole rows, which the next search reads without a stall."""
    expert = pool.worst % u64(1 << _EXPERT_BITS)
    group, chosen = expert // u64(LANES), lane_numbers() == expert % u64(LANES)
    rank = penalty << u64(_EXPERT_BITS) | expert
    set_row(pool.address, group, where(chosen, address, row(pool.address, group)))
    set_row(pool.rank, group, where(chosen, rank, row(pool.rank, group)))
    _find_worst(pool)
    return expert


@inline
def _review(pool: Record, history: History) -> None:
    """Move every expert past the stride, rank it, and drop the hopeless."""
    stride = f32(i64(pool.stride))
    for group in range(pool.groups):
        misses, address = row(pool.misses, group), row(pool.address, group)
        age, miss_rate = row(pool.age, group), row(pool.miss_rate, group)
        missed = to_floats(count_ones(misses >> u64(32) - pool.stride))
        memory = at_most(age + _FIRST_MEMORY, _MAX_MEMORY)
        miss_rate += (missed - (miss_rate - _LEAST_MISS_RATE) * stride) / memory
        penalty = (
            count_ones(misses) * _PER_MISS
            + count_ones(row(pool.transversions, group)) * _PER_TRANSVERSION
            + count_ones(misses >> 32 - _RECENT) * _PER_RECENT_MISS
            + to_words(miss_rate * _PER_MISS_RATE)
        )
        active = (address != IDLE) & (penalty < _MAX_PENALTY)
        address = (address + pool.stride) & history.state.last_address
        penalty = where(active, penalty, _IDLE_PENALTY)
        set_row(pool.address, group, where(active, address, IDLE))
        set_row(pool.rank, group, penalty << _EXPERT_BITS | lane_numbers() + group * LANES)
        set_row(pool.miss_rate, group, miss_rate)
        set_row(pool.age, group, at_most(age + stride, _MAX_AGE))
    _find_worst(pool)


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
    return (
        count_ones(different >> 32 - 2 * _NEAR_BASES) * _PER_NEAR_MISMATCH
        + count_ones(different >> 32 - 2 * _FAR_BASES)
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
        pool.heirs[found] = moved << u64(_EXPERT_BITS) | expert
        found += u64((best // u64(LANES) <= u64(_MAX_SHIFT_COST)) & _is_new(pool, history, moved))
    return found


@inline
def _recover(pool: Record, history: History) -> None:
    """An heir has its own record of the nearest bases, one miss for the gap, then its parent's."""
    own = u64(ALL_ONES) << u64(32 - _NEAR_BASES)
    gap = u64(1) << u64(31 - _NEAR_BASES)
    for index in range(_find_heirs(pool, history)):
        address = pool.heirs[index] >> u64(_EXPERT_BITS)
        parent = pool.heirs[index] % u64(1 << _EXPERT_BITS)
        difference = word_before(history, address) ^ history.state.recent
        misses = _squeeze(_mismatches(difference)) & own | gap | u64(pool.misses[parent]) & ~own
        transversions = _squeeze(difference) & own | u64(pool.transversions[parent]) & ~own
        miss_rate = pool.miss_rate[parent]
        penalty = _penalty(misses, transversions, u64(0), miss_rate)
        if _beats_worst(pool, penalty) & _is_new(pool, history, address):
            heir = _replace_worst(pool, address, penalty)
            pool.misses[heir], pool.transversions[heir] = misses, transversions
            pool.age[heir] = pool.age[parent] * f32(_HEIR_AGE) + f32(1)
            pool.miss_rate[heir], pool.merit[heir] = miss_rate, 0


@inline
def _recruit(pool: Record, seeds: SeedTable, history: History) -> None:
    """Vet the seeds' candidates on the last 32 bases, first without branches, as most fail."""
    queue, recent = seeds.state, history.state.recent
    kept = u64(0)
    for index in range(queue.found):
        address = u64(queue.candidates[index])
        queue.candidates[kept] = address
        difference = word_before(history, address) ^ recent
        flaws = popcount(_mismatches(difference)) + popcount(difference & u64(EVEN_BITS))
        kept += u64(flaws <= pool.admit)
    for index in range(kept):
        address = u64(queue.candidates[index])
        difference = word_before(history, address) ^ recent
        missed = _mismatches(difference)
        count = f32(i64(popcount(missed)))
        miss_rate = count * f32(_FIRST_RATE_PER_MISS) + f32(_FIRST_RATE)
        penalty = _penalty(missed, difference & u64(EVEN_BITS), u64(0), miss_rate)
        if _beats_worst(pool, penalty) & _is_new(pool, history, address):
            recruit = _replace_worst(pool, address, penalty)
            pool.misses[recruit] = _squeeze(missed)
            pool.transversions[recruit] = _squeeze(difference)
            pool.miss_rate[recruit], pool.age[recruit] = miss_rate, 1
            pool.merit[recruit] = 0


@inline
def renew_pool(pool: Record, seeds: SeedTable, history: History) -> None:
    _review(pool, history)
    if pool.recovers:
        _recover(pool, history)
    _recruit(pool, seeds, history)
    for group in range(pool.groups):
        before = (row(pool.address, group) - 1) & history.state.last_address
        set_row(pool.source, group, gather(history.bases, before >> 2) >> (before & 3) * 2)
