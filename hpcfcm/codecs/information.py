"""Costs in bits, computed alike on every CPU, and their rounding into a profile."""

from hpcfcm.arrays import Bytes
from hpcfcm.codecs.base import NO_VALUE, STEPS_PER_BIT
from hpcfcm.jit import f32, i32, i64, inline, u64
from hpcfcm.jit.intrinsics import bits_to_float, float_to_bits

COST_BITS = 16  # a cost is an integer: bits * 2**COST_BITS
_COST_PER_STEP = (1 << COST_BITS) // STEPS_PER_BIT
_STEP_SHIFT = _COST_PER_STEP.bit_length() - 1
_MANTISSA_BITS = 23
_ONE = 127 << _MANTISSA_BITS
# A least-squares fit of log2(1 + m) / m on [0, 1); the logarithm is within 2e-4 bits.
_LOG2_FIT = (1.4385468, -0.6780815, 0.3236304, -0.0842851)


@inline
def cost_of(size: float, total: float) -> int:
    """-log2(size / total) as a cost, for 0 < size <= total. Vectorises, and needs no libm."""
    bits = i32(float_to_bits(f32(total) / f32(size)) - i32(_ONE))
    m = bits_to_float(i32(bits & i32((1 << _MANTISSA_BITS) - 1) | i32(_ONE))) - f32(1)
    a, b, c, d = _LOG2_FIT
    fraction = m * (f32(a) + m * (f32(b) + m * (f32(c) + m * f32(d))))
    whole = i32(bits >> i32(_MANTISSA_BITS))
    return i32(i32(whole << i32(COST_BITS)) + i32(fraction * f32(1 << COST_BITS) + f32(0.5)))


@inline
def record_cost(profile: Bytes, position: int, cost: int, owed: int) -> int:
    """Write a cost to the profile; return the rounding error, to pass on as the next `owed`.

    Carrying the error keeps sums exact, even in repeats where every cost would round to zero.
    """
    due = i64(owed) + i64(cost)
    steps = min((due + _COST_PER_STEP // 2) >> _STEP_SHIFT, NO_VALUE - 1)
    profile[u64(position)] = steps
    return due - steps * _COST_PER_STEP
