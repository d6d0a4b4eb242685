"""The estimator (n_s + alpha) / (n + 4 alpha), and what a block costs under it.

Each function takes the words of counts that a model saw, padded to whole vectors.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import Tracks
from hpcfcm.codecs.dna.fcm.counts import WIDE_MASK
from hpcfcm.codecs.dna.fcm.histories import Histories, bases_at, new_histories
from hpcfcm.codecs.dna.fcm.parameters import FcmParameters
from hpcfcm.codecs.dna.fcm.places import WIDE_BITS
from hpcfcm.codecs.information import COST_BITS, cost_of, record_cost
from hpcfcm.jit import f32, i32, i64, inline, u64
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    as_floats,
    as_words,
    floats,
    lane,
    lane_numbers,
    pairs_at,
    set_row,
    swap_1,
    swap_2,
    swap_4,
    swap_8,
    to_floats,
    total,
    where,
    words,
)

BELOW, SIZE, TOTAL = range(3)  # the rows of a block's intervals
# `rough_cost` is within this much of the exact cost, for each base and once more for the block.
ROUGHNESS = 16
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127


class Coding(NamedTuple):
    """The residues being coded, their tracks, and scratch space."""

    residues: Bytes
    profile: Bytes
    choices: Bytes
    block: int
    alphas: Array  # a numerator and a denominator for each model
    histories: Histories
    seen: Array  # a row for each model: a block's places, and then the counts that it saw there
    intervals: Array
    costs: Array


def new_coding(codec: FcmParameters, residues: Bytes, tracks: Tracks, span: int) -> Coding:
    alphas = np.column_stack((codec.alpha_numerators, codec.alpha_denominators)).astype(np.uint32)
    columns = codec.block + LANES
    return Coding(
        residues,
        tracks.profile,
        tracks.models,
        codec.block,
        alphas,
        new_histories(span),
        np.zeros((len(alphas), columns), np.uint64),
        np.zeros((3, columns), np.uint32),
        np.zeros(columns, np.int32),
    )


@inline
def alpha_of(coding: Coding, model: int) -> tuple[int, int]:
    return u64(coding.alphas[model, 0]), u64(coding.alphas[model, 1])


@inline
def weight_of(count: int, bases: int, alpha: tuple[int, int]) -> int:
    """In whole numbers, the weight of some bases that have this count between them."""
    return count * alpha[1] + bases * alpha[0]


@inline
def _pair_sum(pair: Vector) -> Vector:
    return (pair & WIDE_MASK) + (pair >> WIDE_BITS)


@inline
def _counts_of(seen: Array, first: int, bases: Vector) -> tuple[Vector, Vector, Vector]:
    """For 16 positions, the counts below the base, its own, and all four."""
    a_and_c, g_and_t = pairs_at(seen, first)
    is_g_or_t, shift = bases & 2 != 0, (bases & 1) * WIDE_BITS
    pair = where(is_g_or_t, g_and_t, a_and_c)
    below = where(is_g_or_t, _pair_sum(a_and_c), 0) + where(shift != 0, pair & WIDE_MASK, 0)
    return below, pair >> shift & WIDE_MASK, _pair_sum(a_and_c + g_and_t)


@inline
def rough_cost(coding: Coding, model: int, seen: Array, column: int, size: int) -> int:
    """One logarithm of a product, whose exponents are summed apart so that it cannot overflow."""
    alpha = f32(coding.alphas[model, 0]) / f32(coding.alphas[model, 1])
    product, exponents, vectors = floats(1), words(0), (size + u64(LANES - 1)) // u64(LANES)
    for vector in range(vectors):
        first = vector * u64(LANES)
        _, own, all_four = _counts_of(seen, first, bases_at(coding.histories, column + first))
        odds = (to_floats(all_four) + f32(4) * alpha) / (to_floats(own) + alpha)
        if size - first < u64(LANES):
            odds = where(lane_numbers() < size - first, odds, 1)
        bits = as_words(product * odds)
        exponents += bits >> _MANTISSA_BITS
        product = as_floats(bits & (1 << _MANTISSA_BITS) - 1 | _EXPONENT_BIAS << _MANTISSA_BITS)
    product *= swap_8(product)
    product *= swap_4(product)
    product *= swap_2(product)
    whole = i64(lane(total(exponents), 0)) - i64(vectors) * (LANES * _EXPONENT_BIAS)
    return (whole << COST_BITS) + cost_of(f32(1), lane(product * swap_1(product), 0))


@inline
def list_intervals(coding: Coding, model: int, seen: Array, column: int, size: int) -> None:
    alpha, intervals = alpha_of(coding, model), coding.intervals
    for vector in range((size + u64(LANES - 1)) // u64(LANES)):
        first = vector * u64(LANES)
        bases = bases_at(coding.histories, column + first)
        below, own, all_four = _counts_of(seen, first, bases)
        set_row(intervals[BELOW], vector, weight_of(below, bases, alpha))
        set_row(intervals[SIZE], vector, weight_of(own, u64(1), alpha))
        set_row(intervals[TOTAL], vector, weight_of(all_four, u64(4), alpha))


@inline
def _list_costs(coding: Coding, size: int) -> None:
    for j in range(size):
        coding.costs[j] = cost_of(i32(coding.intervals[SIZE, j]), i32(coding.intervals[TOTAL, j]))


@inline
def exact_cost(coding: Coding, model: int, seen: Array, column: int, size: int) -> int:
    """The sum of the bases' costs, by which a model is chosen. It overwrites the intervals."""
    list_intervals(coding, model, seen, column, size)
    _list_costs(coding, size)
    cost = 0
    for j in range(size):
        cost += coding.costs[j]
    return cost


@inline
def record_intervals(coding: Coding, start: int, size: int, owed: int) -> int:
    """Write the costs of the listed intervals to the profile."""
    _list_costs(coding, size)
    for j in range(size):
        owed = record_cost(coding.profile, start + j, coding.costs[j], owed)
    return owed
