"""Arithmetic on vectors seen as four quads: lane 4 * model + base."""

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.mix.sizes import BASES
from hpcfcm.jit import inline
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    as_floats,
    as_words,
    at_least,
    at_most,
    constant,
    fenced,
    row,
    shuffler,
    swap_1,
    swap_2,
    to_floats,
    to_words,
)

QUADS = LANES // BASES
MANTISSA_BITS = 23
EXPONENT_BIAS = 127

_MANTISSA = (1 << MANTISSA_BITS) - 1
_ONE = EXPONENT_BIAS << MANTISSA_BITS
_ROUNDER = 1.5 * 2**MANTISSA_BITS  # adding it leaves the nearest integer in a float's low bits
_LOG2_BOW = 0.3466  # log2(1 + m) is m + this * m * (1 - m), within 0.008
_EXP2_SERIES = (0.6931, 0.2422, 0.0555)  # 2**x on [-1/2, 1/2], within 0.0002
_MAX_EXPONENT = 40.0  # so that the ratio of two powers is a normal float
_LEAST_EVIDENCE = -12.0  # bounds the network's inputs

base_of_lane = constant(index % BASES for index in range(LANES))
_even_lanes, _odd_lanes = (
    shuffler(quad + pick + odd for quad in range(0, LANES, BASES) for pick in (0, 2, 16, 18))
    for odd in (0, 1)
)
_even_quads, _odd_quads = (
    shuffler((2 * quad + odd) * BASES + base for quad in range(QUADS) for base in range(BASES))
    for odd in (0, 1)
)
first_quad = shuffler(index % BASES for index in range(LANES))  # in every quad
# The eight totals of two vectors' quads gather in the first eight lanes, and spread out again.
_even_sums, _odd_sums = (
    shuffler(quad + pick + odd for quad in (0, 4, 0, 4) for pick in (0, 2, 8, 10)) for odd in (0, 1)
)
_first_totals, _second_totals = (
    shuffler(total + second for total in (0, 4, 2, 6) for _ in range(BASES)) for second in (0, 1)
)


@inline
def rough_log2(positive: Vector) -> Vector:
    """Exact at powers of two and straight in between."""
    return to_floats(as_words(positive) - _ONE) * 2.0**-MANTISSA_BITS


@inline
def log2(positive: Vector) -> Vector:
    mantissa = as_floats(as_words(positive) & _MANTISSA | _ONE)
    return rough_log2(positive) + (mantissa - 1) * ((2 - mantissa) * _LOG2_BOW)


@inline
def rough_exp2(exponent: Vector) -> Vector:
    """The inverse of `rough_log2`."""
    exponent = at_most(at_least(exponent, -_MAX_EXPONENT), _MAX_EXPONENT)
    return as_floats(to_words(exponent * 2.0**MANTISSA_BITS) + _ONE)


@inline
def exp2(exponent: Vector) -> Vector:
    """Positive and finite whatever it is given, NaN included."""
    exponent = at_most(at_least(exponent, -_MAX_EXPONENT), _MAX_EXPONENT)
    rounded = exponent + _ROUNDER
    x = exponent - (rounded - _ROUNDER)
    a, b, c = _EXP2_SERIES
    power = (x * a + 1) + x * x * (x * c + b)
    return as_floats(as_words(power) + (as_words(rounded) << MANTISSA_BITS))


@inline
def quad_sum(vector: Vector) -> Vector:
    """The sum of each quad, in all of its lanes."""
    vector += swap_1(vector)
    return vector + swap_2(vector)


@inline
def _halve(first: Vector, second: Vector) -> Vector:
    """Without the fence this becomes x86's horizontal addition, which is slower."""
    return fenced(_even_lanes(first, second)) + _odd_lanes(first, second)


@inline
def fold(a: Vector, c: Vector, g: Vector, t: Vector) -> Vector:
    """Sum each quad of four vectors, giving four quads of partial totals.

    Lanes stay within their quad, which CPUs do faster than they move them across.
    """
    return _halve(_halve(a, c), _halve(g, t))


@inline
def _merge(first: Vector, second: Vector) -> Vector:
    return _even_quads(first, second) + _odd_quads(first, second)


@inline
def finish_folds(first: Vector, second: Vector, third: Vector, fourth: Vector) -> Vector:
    """The totals of four folds, a quad for each."""
    return _merge(_merge(first, second), _merge(third, fourth))


@inline
def four_rows(rows: Array, first: int) -> tuple[Vector, Vector, Vector, Vector]:
    return row(rows, first), row(rows, first + 1), row(rows, first + 2), row(rows, first + 3)


@inline
def evidence(first: Vector, second: Vector) -> tuple[Vector, Vector]:
    """Each quad's positive weights as bits saved: log2 of the probability, plus 2.

    Two vectors come at once, so that their totals share a logarithm.
    """
    halves = _halve(first, second)
    totals = log2(fenced(_even_sums(halves)) + _odd_sums(halves))
    return (
        at_least(log2(first) + 2 - _first_totals(totals), _LEAST_EVIDENCE),
        at_least(log2(second) + 2 - _second_totals(totals), _LEAST_EVIDENCE),
    )
