"""The pool of copy experts: their records, their ranks, and who leaves.

An expert predicts that the bases from its address on will be repeated. `renewal` brings in others
once a stride; in between, `votes` works on all experts at once.
"""

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.mix.history import History, next_address
from hpcfcm.codecs.dna.mix.records import Record, float_rows, layout, new_record, word_rows
from hpcfcm.codecs.dna.mix.sizes import BASES, MAX_EXPERTS, WORD_BASES
from hpcfcm.jit import f32, i64, inline, u64
from hpcfcm.jit.intrinsics import popcount
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    any_lane,
    as_floats,
    as_words,
    at_least,
    at_most,
    constant,
    count_ones,
    fenced,
    greatest_word,
    lane_numbers,
    look_up,
    row,
    set_row,
    to_floats,
    to_words,
    where,
)

MAX_GROUPS = MAX_EXPERTS // LANES
ALL_ONES = 0xFFFFFFFF
IDLE = ALL_ONES  # the address of an empty place
EXPERT_BITS = 8  # a rank is | penalty | expert |
_IDLE_PENALTY = 0xFFFF
_MAX_AGE = 4096.0
_LEAST_MISS_RATE = 0.001

# All of the following are tuned on mammals, yeasts and Plasmodium.
# The penalty by which experts are ranked.
_PER_MISS = 16
PER_TRANSVERSION = 5
_PER_RECENT_MISS = 20
_RECENT = 12
_PER_MISS_RATE = 1000.0
_MAX_PENALTY = 1150
# A recruit's miss rate, from its misses, and the number of bases that the rate remembers.
FIRST_RATE = 0.2
FIRST_RATE_PER_MISS = 0.015625
_FIRST_MEMORY = 24.0
_MAX_MEMORY = 128.0

# An expert's flaws: | misses in the last _RECENT bases | transversions | misses |. The top field
# starts at the bit of `misses` that is about to leave it.
_TRANSVERSIONS_SHIFT, _RECENT_SHIFT = 8, WORD_BASES - _RECENT
_FLAW_MASK = (1 << _TRANSVERSIONS_SHIFT) - 1
_MISS = 1 << _RECENT_SHIFT | 1
_TRANSVERSION = _MISS | 1 << _TRANSVERSIONS_SHIFT
_flaw_by_difference = constant((0, _TRANSVERSION, _MISS, _TRANSVERSION) * (LANES // BASES))

_POOL = layout(
    address=word_rows(MAX_GROUPS),  # at the start of the stride
    source=word_rows(MAX_GROUPS),  # from the lowest bits up: the last base copied, the next, ...
    misses=word_rows(MAX_GROUPS),  # a bit for each of the last 32 bases, the newest highest
    transversions=word_rows(MAX_GROUPS),  # the misses that swapped a purine and a pyrimidine
    flaws=word_rows(MAX_GROUPS),  # running counts of those bits
    rank=word_rows(MAX_GROUPS),
    miss_rate=float_rows(MAX_GROUPS),
    age=float_rows(MAX_GROUPS),
    merit=float_rows(MAX_GROUPS),  # recent hits beyond those that the whole model expected
    heirs=(np.uint64, MAX_EXPERTS),  # scratch space: | new address | expert |
    first_penalty=(np.uint64, WORD_BASES + 1),  # a recruit's, by its misses, bar transversions
    groups=np.int64,
    stride=np.uint64,
    admit=np.uint64,
    worst=np.uint64,
    recovers=np.bool_,
)


def new_pool(experts: int, stride: int, admit: int, recovers: bool) -> Record:
    misses = np.arange(WORD_BASES + 1, dtype=np.float32)
    miss_rates = misses * np.float32(FIRST_RATE_PER_MISS) + np.float32(FIRST_RATE)
    return new_record(
        _POOL,
        address=IDLE,
        first_penalty=misses * _PER_MISS + np.floor(miss_rates * np.float32(_PER_MISS_RATE)),
        groups=experts // LANES,
        stride=stride,
        admit=admit,
        recovers=recovers,
    )


@inline
def recent_misses(pool: Record, group: int) -> Vector:
    return row(pool.flaws, group) >> _RECENT_SHIFT


@inline
def transversion_count(pool: Record, group: int) -> Vector:
    return row(pool.flaws, group) >> _TRANSVERSIONS_SHIFT & _FLAW_MASK


@inline
def follow(pool: Record, group: int, base: int) -> Vector:
    """Move a group past a base and record its flaws; return its predictions, in the low bits."""
    source = row(pool.source, group) >> 2
    misses, transversions = row(pool.misses, group), row(pool.transversions, group)
    newest = look_up(_flaw_by_difference(), source ^ base)
    oldest = misses & _MISS | (transversions & 1) << _TRANSVERSIONS_SHIFT
    set_row(pool.flaws, group, row(pool.flaws, group) - oldest + newest)
    set_row(pool.misses, group, misses >> 1 | newest << 31)
    set_row(pool.transversions, group, transversions >> 1 | (source ^ base) << 31)
    set_row(pool.source, group, source)
    return source


@inline
def is_new(pool: Record, history: History, address: int) -> bool:
    """Whether nobody copies from there yet, and the whole next stride is there to copy."""
    known = any_lane(row(pool.address, 0) == address)
    for group in range(1, pool.groups):
        known |= any_lane(row(pool.address, group) == address)
    return (next_address(history) - address > pool.stride) & (not known)


@inline
def _find_worst(pool: Record) -> None:
    worst = row(pool.rank, 0)
    for group in range(1, pool.groups):
        worst = at_least(worst, row(pool.rank, group))
    pool.worst = greatest_word(worst)


@inline
def beats_worst(pool: Record, penalty: int) -> bool:
    return penalty < pool.worst >> u64(EXPERT_BITS)


@inline
def heir_penalty(misses: int, transversions: int, miss_rate: float) -> int:
    """A newcomer is not charged again for its recent misses."""
    return (
        popcount(misses) * u64(_PER_MISS)
        + popcount(transversions) * u64(PER_TRANSVERSION)
        + u64(i64(miss_rate * f32(_PER_MISS_RATE)))
    )


@inline
def _set_lane(rows: Array, expert: int, value: int) -> None:
    """Writes a whole row, which the next search reads without a stall.

    Without the fence this becomes a masked store, which is slow on AMD's CPUs.
    """
    group, chosen = expert // u64(LANES), lane_numbers() == expert % u64(LANES)
    set_row(rows, group, as_words(fenced(as_floats(where(chosen, value, row(rows, group))))))


@inline
def replace_worst(pool: Record, address: int, penalty: int) -> int:
    """Return the place taken."""
    expert = pool.worst % u64(1 << EXPERT_BITS)
    _set_lane(pool.address, expert, address)
    _set_lane(pool.rank, expert, penalty << u64(EXPERT_BITS) | expert)
    _find_worst(pool)
    return expert


@inline
def set_record(pool: Record, expert: int, misses: int, transversions: int) -> None:
    pool.misses[expert], pool.transversions[expert] = misses, transversions
    pool.flaws[expert] = (
        popcount(misses >> u64(_RECENT_SHIFT)) << u64(_RECENT_SHIFT)
        | popcount(transversions) << u64(_TRANSVERSIONS_SHIFT)
        | popcount(misses)
    )


@inline
def review(pool: Record, history: History) -> None:
    """Move every expert past the stride, rank it, and drop the hopeless."""
    stride = f32(i64(pool.stride))
    for group in range(pool.groups):
        misses, address = row(pool.misses, group), row(pool.address, group)
        age, miss_rate = row(pool.age, group), row(pool.miss_rate, group)
        missed = to_floats(count_ones(misses >> u64(32) - pool.stride))
        memory = at_most(age + _FIRST_MEMORY, _MAX_MEMORY)
        miss_rate += (missed - (miss_rate - _LEAST_MISS_RATE) * stride) / memory
        penalty = (
            (row(pool.flaws, group) & _FLAW_MASK) * _PER_MISS
            + transversion_count(pool, group) * PER_TRANSVERSION
            + recent_misses(pool, group) * _PER_RECENT_MISS
            + to_words(miss_rate * _PER_MISS_RATE)
        )
        active = (address != IDLE) & (penalty < _MAX_PENALTY)
        address = (address + pool.stride) & history.state.last_address
        penalty = where(active, penalty, _IDLE_PENALTY)
        set_row(pool.address, group, where(active, address, IDLE))
        set_row(pool.rank, group, penalty << EXPERT_BITS | lane_numbers() + group * LANES)
        set_row(pool.miss_rate, group, miss_rate)
        set_row(pool.age, group, at_most(age + stride, _MAX_AGE))
    _find_worst(pool)
