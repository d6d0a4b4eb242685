"""The mixing codec's float32 arithmetic, in the order that fixes its stream."""

import numpy as np

F = np.float32


def tree_sum(values):
    """Add neighbours, then neighbouring sums, and so on."""
    values = np.asarray(values, F)
    while len(values) > 1:
        values = values[0::2] + values[1::2]
    return values[0]


def halving_sum(values):
    """Add the second half to the first, until one value is left."""
    values = np.asarray(values, F)
    while len(values) > 1:
        values = values[: len(values) // 2] + values[len(values) // 2 :]
    return values[0]


def bits_of(value):
    return np.asarray(value, F).view(np.int32)


def rough_log2(value):
    return (bits_of(value) - np.int32(127 << 23)).astype(F) * F(2**-23)


def rough_exp2(exponent):
    scaled = np.clip(exponent, F(-40), F(40)) * F(2**23)
    return (scaled.astype(np.int32) + np.int32(127 << 23)).view(F)


def log2(value):
    mantissa = np.frexp(value)[0] * F(2)
    return rough_log2(value) + (mantissa - F(1)) * ((F(2) - mantissa) * F(0.3466))


def exp2(exponent):
    exponent = np.clip(exponent, F(-40), F(40))
    whole = np.rint(exponent)
    x = exponent - whole
    power = (x * F(0.6931) + F(1)) + x * x * (x * F(0.0555) + F(0.2422))
    return np.ldexp(power, whole.astype(int))


def evidence(weights):
    weights = np.asarray(weights, F)
    return np.maximum(log2(weights) + F(2) - log2(tree_sum(weights)), F(-12))


def coarse(value, dropped_bits):
    """A key that orders positive floats but ignores their lowest bits."""
    return int(bits_of(value)) >> dropped_bits
