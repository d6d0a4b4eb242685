"""Range coding of one residue under 20 weights, held in two vectors.

The first vector is letters 0 to 15. The second is letters 16 to 19, then zeros.
"""

from hpcfcm.codecs.protein.substitution import LETTERS
from hpcfcm.codecs.range_coder import (
    Coder,
    decode_interval,
    decoded_point,
    encode_interval,
    range_step,
)
from hpcfcm.jit import inline, u64
from hpcfcm.jit.intrinsics import popcount
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    lane,
    lane_numbers,
    mask_bits,
    shuffler,
    to_words,
    total,
    where,
    words,
)

HIGH_LETTERS = LETTERS - LANES
# A larger total wastes more of the coder's range; a smaller one gives unlikely letters too much.
_SCALE = float(1 << 20)

_up_1, _up_2, _up_4, _up_8 = (
    shuffler(range(LANES - distance, 2 * LANES - distance)) for distance in (1, 2, 4, 8)
)


@inline
def _running_sums(sizes: Vector) -> Vector:
    sizes += _up_1(words(0), sizes)
    sizes += _up_2(words(0), sizes)
    sizes += _up_4(words(0), sizes)
    return sizes + _up_8(words(0), sizes)


@inline
def letter_lane(low: Vector, high: Vector, letter: int) -> float:
    return lane(low if letter < LANES else high, u64(letter) & u64(LANES - 1))


@inline
def normalised(low: Vector, high: Vector) -> tuple[Vector, Vector]:
    scale = 1.0 / total(low + high)
    return low * scale, high * scale


@inline
def code_residue(
    coder: Coder, low: Vector, high: Vector, residue: int, decoding: bool
) -> tuple[int, int, int]:
    """Code under probabilities that sum to 1. Return the residue, its size and the total."""
    low_sizes = to_words(low * _SCALE) + 1
    high_sizes = where(lane_numbers() < HIGH_LETTERS, to_words(high * _SCALE) + 1, 0)
    low_ends = _running_sums(low_sizes)
    high_ends = _running_sums(high_sizes) + lane(low_ends, u64(LANES - 1))
    whole = u64(lane(high_ends, u64(LANES - 1)))
    step = range_step(coder, whole)
    letter = u64(residue)
    if decoding:
        point = decoded_point(coder, step, whole)
        letter = popcount(mask_bits(low_ends <= point)) + popcount(mask_bits(high_ends <= point))
    size = u64(letter_lane(low_sizes, high_sizes, letter))
    start = u64(letter_lane(low_ends, high_ends, letter)) - size
    if decoding:
        decode_interval(coder, step, start, size)
    else:
        encode_interval(coder, step, start, size)
    return letter, size, whole
