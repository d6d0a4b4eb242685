"""Bringing new copy experts into the pool, once a stride. Each takes the worst expert's place.

A *recruit* starts at an address that the seeds proposed. An *heir* carries on another expert's
copy after an insertion or a deletion, from an address that `realigning` found.

Both are judged by a *difference*: the exclusive or of the newest 32 bases and the 32 before the
address. A base's two bits there are 00 for a match, 10 for a transition, and else a transversion.
"""

from hpcfcm.codecs.dna.mix.experts import (
    ALL_ONES,
    EXPERT_BITS,
    FIRST_RATE,
    FIRST_RATE_PER_MISS,
    PER_TRANSVERSION,
    beats_worst,
    heir_penalty,
    is_new,
    replace_worst,
    review,
    set_record,
)
from hpcfcm.codecs.dna.mix.history import EVEN_BITS, History, word_before
from hpcfcm.codecs.dna.mix.realigning import NEAR_BASES, find_heirs
from hpcfcm.codecs.dna.mix.records import Record
from hpcfcm.codecs.dna.mix.seeds import SeedTable
from hpcfcm.jit import f32, i64, inline, u64
from hpcfcm.jit.intrinsics import popcount
from hpcfcm.jit.vectors import gather, row, set_row

# An heir's record of its last 32 bases, the newest highest:
#     | NEAR_BASES of its own | one miss, for the gap | the rest from its parent |
_OWN_BITS = ALL_ONES << 32 - NEAR_BASES & ALL_ONES
_GAP_BIT = 1 << 31 - NEAR_BASES
_HEIR_AGE = 0.5  # as a share of its parent's; tuned on mammals, yeasts and Plasmodium


@inline
def _difference_at(history: History, address: int) -> int:
    return word_before(history, address) ^ history.state.recent


@inline
def _misses(difference: int) -> int:
    """The low bit of each base that differs."""
    return (difference | difference >> u64(1)) & u64(EVEN_BITS)


@inline
def _transversions(difference: int) -> int:
    """The low bit of each base that swaps a purine and a pyrimidine."""
    return difference & u64(EVEN_BITS)


@inline
def _as_record(low_bits: int) -> int:
    """Close up the low bits of 32 bases, into the one bit a base of an expert's record."""
    bits = (low_bits | low_bits >> u64(1)) & u64(0x3333333333333333)
    bits = (bits | bits >> u64(2)) & u64(0x0F0F0F0F0F0F0F0F)
    bits = (bits | bits >> u64(4)) & u64(0x00FF00FF00FF00FF)
    bits = (bits | bits >> u64(8)) & u64(0x0000FFFF0000FFFF)
    return (bits | bits >> u64(16)) & u64(ALL_ONES)


@inline
def _inherited(own: int, parents: int) -> int:
    return _as_record(own) & u64(_OWN_BITS) | u64(parents) & ~u64(_OWN_BITS)


@inline
def _admit_heirs(pool: Record, history: History) -> None:
    for index in range(find_heirs(pool, history)):
        address = pool.heirs[index] >> u64(EXPERT_BITS)
        parent = pool.heirs[index] % u64(1 << EXPERT_BITS)
        difference = _difference_at(history, address)
        misses = _inherited(_misses(difference), pool.misses[parent]) | u64(_GAP_BIT)
        transversions = _inherited(_transversions(difference), pool.transversions[parent])
        miss_rate = pool.miss_rate[parent]
        penalty = heir_penalty(misses, transversions, miss_rate)
        if beats_worst(pool, penalty) & is_new(pool, history, address):
            heir = replace_worst(pool, address, penalty)
            set_record(pool, heir, misses, transversions)
            pool.age[heir] = pool.age[parent] * f32(_HEIR_AGE) + f32(1)
            pool.miss_rate[heir], pool.merit[heir] = miss_rate, 0


@inline
def _appraise(pool: Record, difference: int) -> tuple[int, int, int]:
    """How many misses and transversions a candidate has, and the penalty that it would get."""
    misses, transversions = popcount(_misses(difference)), popcount(_transversions(difference))
    penalty = pool.first_penalty[misses] + transversions * u64(PER_TRANSVERSION)
    return misses, transversions, penalty


@inline
def _shortlist(pool: Record, seeds: SeedTable, history: History) -> int:
    """Copy to `vetted` the candidates that could replace the worst expert, and return how many.

    Most fail, so this takes no branch. It loses nobody, as newcomers only make the worst better.
    """
    queue, kept = seeds.state, u64(0)
    admit, worst_penalty = pool.admit, pool.worst >> u64(EXPERT_BITS)
    for index in range(queue.found):
        address = u64(queue.candidates[index])
        misses, transversions, penalty = _appraise(pool, _difference_at(history, address))
        queue.vetted[kept] = address
        kept += u64((misses + transversions <= admit) & (penalty < worst_penalty))
    return kept


@inline
def _admit_recruits(pool: Record, seeds: SeedTable, history: History) -> None:
    for index in range(_shortlist(pool, seeds, history)):
        address = u64(seeds.state.vetted[index])
        if not is_new(pool, history, address):
            continue
        difference = _difference_at(history, address)
        miss_count, _, penalty = _appraise(pool, difference)
        if beats_worst(pool, penalty):
            recruit = replace_worst(pool, address, penalty)
            misses, transversions = _misses(difference), _transversions(difference)
            set_record(pool, recruit, _as_record(misses), _as_record(transversions))
            rate = f32(i64(miss_count)) * f32(FIRST_RATE_PER_MISS) + f32(FIRST_RATE)
            pool.miss_rate[recruit], pool.age[recruit], pool.merit[recruit] = rate, 1, 0


@inline
def _load_sources(pool: Record, history: History) -> None:
    """Fetch what each expert copies in the next stride, and the one base before that."""
    for group in range(pool.groups):
        before = (row(pool.address, group) - 1) & history.state.last_address
        set_row(pool.source, group, gather(history.bases, before >> 2) >> (before & 3) * 2)


@inline
def renew_pool(pool: Record, seeds: SeedTable, history: History) -> None:
    review(pool, history)
    if pool.recovers:
        _admit_heirs(pool, history)
    _admit_recruits(pool, seeds, history)
    _load_sources(pool, history)
