"""Vectors against numpy, bit for bit, and the mixing codec's approximations against libm."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hpcfcm.codecs.dna.mix import quads
from hpcfcm.jit import compiler
from hpcfcm.jit import vectors as v
from reference.mix_arithmetic import halving_sum, tree_sum


def rows_of(count, least=-(2.0**20), most=2.0**20):
    return arrays(np.float32, (count, v.LANES), elements=st.floats(least, most, width=32))


word_rows = arrays(np.uint32, (2, v.LANES))
reverse = v.shuffler(reversed(range(v.LANES)))
interleave = v.shuffler(index // 2 + index % 2 * v.LANES for index in range(v.LANES))
halves = v.constant(index / 2 for index in range(v.LANES))


def assert_rows(function, given_rows, expected, dtype=None):
    found = np.zeros((len(expected), v.LANES), dtype or given_rows.dtype)
    result = function(given_rows, found)
    np.testing.assert_array_equal(found, np.array(expected, found.dtype))
    return result


@compiler.kernel
def float_arithmetic(rows, out):
    x, y = v.row(rows, 0), v.row(rows, 1)
    v.set_row(out, 0, x * y + x)  # a fused multiply-add would round differently
    v.set_row(out, 1, (1 - x) / (y * y + 0.1))
    v.set_row(out, 2, v.square_root(x * x))
    v.set_row(out, 3, v.where((x < y) | (x >= 3), x, 7))
    v.set_row(out, 4, v.at_most(v.at_least(x, y), 100))
    v.set_row(out, 5, v.to_floats(v.to_words(x)))
    v.set_row(out, 6, v.as_floats(v.as_words(x) ^ 1 << 31))
    v.add_to_row(out, 7, halves())
    v.add_to_row(out, 7, v.floats(v.lane(y, 5)))


@given(rows_of(2))
def test_float_arithmetic(rows):
    x, y = rows
    expected = [
        x * y + x,
        (1 - x) / (y * y + np.float32(0.1)),
        np.sqrt(x * x),
        np.where((x < y) | (x >= 3), x, 7),
        np.minimum(np.maximum(x, y), 100),
        np.trunc(x),
        -x,
        np.arange(v.LANES, dtype=np.float32) / 2 + y[5],
    ]
    assert_rows(float_arithmetic, rows, expected)


@compiler.kernel
def word_arithmetic(rows, out):
    x, y = v.row(rows, 0), v.row(rows, 1)
    v.set_row(out, 0, x * y + x - 5)
    v.set_row(out, 1, x << v.lane_numbers() ^ y >> 3 | x & y)
    v.set_row(out, 2, v.count_ones(x))
    v.set_row(out, 3, v.where(x > y, v.words(1), y))
    v.set_row(out, 4, reverse(x))
    v.set_row(out, 5, interleave(x, y))
    v.set_row(out, 6, v.gather(rows, x & 63))
    v.set_row(out, 7, v.look_up(x, y))
    v.set_row(out, 8, v.vector_at(rows, 5))
    return v.least_word(x), v.greatest_word(x), v.mask_bits(x <= y), v.any_lane(x < y)


@given(word_rows)
def test_word_arithmetic(rows):
    x, y = rows
    expected = [
        x * y + x - 5,
        x << np.arange(v.LANES, dtype=np.uint32) ^ y >> 3 | x & y,
        [int(word).bit_count() for word in x],
        np.where(x > y, 1, y),
        x[::-1],
        rows[:, :8].T.ravel(),
        [int.from_bytes(rows.tobytes()[at : at + 4], "little") for at in x & 63],
        x[np.arange(v.LANES) // 4 * 4 + y % 4],
        rows.ravel()[5 : 5 + v.LANES],
    ]
    least, greatest, mask, any_less = assert_rows(word_arithmetic, rows, expected)
    assert (least, greatest, any_less) == (x.min(), x.max(), (x < y).any())
    assert mask == sum(1 << int(index) for index in np.flatnonzero(x <= y))


@compiler.kernel
def split_fields(packed, out):
    v.set_row(out, 0, v.fields_of(packed[0], packed[1], packed[2], packed[3]))


@given(arrays(np.uint64, 4))
def test_fields(packed):
    assert_rows(split_fields, packed, [packed.view(np.uint16)], np.uint32)


set_four_pairs = v.pair_setter(4)


@compiler.kernel
def swap_words(packed, out):
    low, high = v.pairs_at(packed, 1)
    v.set_row(out, 0, low)
    v.set_row(out, 1, high)
    set_four_pairs(packed, 2, high, low)


@given(arrays(np.uint64, 1 + v.LANES))
def test_pairs(packed):
    expected = packed.copy()
    expected[2:6] = packed[1:5] << 32 | packed[1:5] >> 32
    assert_rows(swap_words, packed, [packed[1:] % 2**32, packed[1:] >> 32], np.uint32)
    np.testing.assert_array_equal(packed, expected)


@compiler.kernel
def sums(rows, out):
    a, c, g, t = quads.four_rows(rows, 0)
    v.set_row(out, 0, v.total(a))
    v.set_row(out, 1, v.pair_sums(a, c))
    v.set_row(out, 2, quads.quad_sum(a))
    first, second = quads.fold(a, c, g, t), quads.fold(t, g, c, a)
    v.set_row(out, 3, quads.finish_folds(first, second, second, first))


@given(rows_of(4))
def test_sums_keep_their_order(rows):
    totals = tree_sum(rows.T)
    expected = [
        np.full(v.LANES, halving_sum(rows[0])),
        rows[:2].reshape(-1, 2).sum(axis=1),
        np.repeat(tree_sum(rows[0].reshape(4, 4).T), 4),
        np.concatenate((totals, totals[::-1], totals[::-1], totals)),
    ]
    assert_rows(sums, rows, expected)


@compiler.kernel
def powers_and_logarithms(rows, out):
    x = v.row(rows, 0)
    v.set_row(out, 0, quads.exp2(x))
    v.set_row(out, 1, quads.log2(quads.exp2(x)))
    v.set_row(out, 2, quads.rough_log2(quads.rough_exp2(x)))


@given(rows_of(1, -40, 40))
def test_powers_and_logarithms_are_close(rows):
    out = np.zeros((3, v.LANES), np.float32)
    powers_and_logarithms(rows, out)
    np.testing.assert_allclose(out[0], np.exp2(rows[0]), rtol=5e-4)
    np.testing.assert_allclose(out[1], np.log2(out[0]), atol=0.008)
    np.testing.assert_allclose(out[2], rows[0], atol=1e-5)


def test_a_power_is_positive_and_finite_whatever_the_exponent():
    out = np.zeros((3, v.LANES), np.float32)
    powers_and_logarithms(np.resize(np.float32([np.nan, np.inf, -np.inf, 1e30]), v.LANES), out)
    np.testing.assert_array_equal(out[0, :4], np.exp2([-40, 40, -40, 40]))
