"""A column of 64-bit numbers: reduced to residuals, and those coded in the shortest way."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.base import require
from hpcfcm.codecs.columns.general import pack_bytes, pack_quickly, unpack_bytes
from hpcfcm.codecs.columns.limits import MAX_NUMBERS, MIN_GAIN, MIN_TRIED, NUMBER_BITS
from hpcfcm.codecs.columns.residuals import UNIT_SLOPE, Reduction, fitted_slope, reduce
from hpcfcm.codecs.columns.varints import Cursor, sized, varint

_ZEROS, _VARINTS, _PLANES = range(3)
_MODELLED = 4  # and the three after it, for depths of one to four
_FULL_DEPTH, _QUICK_DEPTH = 4, 3
_MAX_FULL_DEPTH_NUMBERS = 30_000
_WORD = np.dtype("<u8")
_MAX_VARINTS = 256
_SAMPLE = 4096  # numbers on which the reductions are compared

# Planes unpack some twenty times faster than the model, so beyond the symbols that it mixes in
# about 20 ms, the model must save a byte for every so many more.
_FREE_SYMBOLS, _SYMBOLS_PER_BYTE = 60_000, 32


class _Way(NamedTuple):
    slope: int
    differences: bool
    signed: bool

    def reduce(self, values: Array, like: Array | None) -> tuple[Reduction, Array]:
        return reduce(values, like, self.slope, differences=self.differences, signed=self.signed)


def pack_numbers(values: Array, *, thorough: bool, like: Array | None = None) -> bytes:
    """`like` is a column of equal length that the reader has, and that may predict this one."""
    values = np.ascontiguousarray(values, np.int64)
    like = _checked(like, len(values))
    if not len(values):
        return Reduction().header(_ZEROS)
    if (values == values[0]).all():
        return Reduction(base=int(values[0])).header(_ZEROS)
    way = _best_way(values, like)
    pack_plane = partial(pack_bytes, thorough=True) if thorough else pack_quickly
    packed = _pack_plainly(way, values, like, pack_plane)
    if thorough and len(packed) >= MIN_TRIED and len(values) <= MAX_NUMBERS:
        # The model sees for itself how near a number is to the last, and which ones recur.
        ways = dict.fromkeys([way, _Way(way.slope, False, False), _Way(0, False, False)])
        if len(ways) > 1:
            way = min(ways, key=lambda way: _pack_modelled(way, *_sample(values, like)))
        price, modelled = _pack_modelled(way, values, like)
        if price + MIN_GAIN <= len(packed):
            return modelled
    return packed


def unpack_numbers(packed: bytes | memoryview, count: int, *, like: Array | None = None) -> Array:
    """Raise ValueError if they are damaged."""
    cursor, like = Cursor(packed), _checked(like, count)
    reduction, coding = Reduction.read(cursor)
    if reduction.first is not None:
        require(count > 0, "a column has the wrong length")
        count -= 1
    if coding == _VARINTS:
        residuals = np.array([cursor.varint() for _ in range(count)], np.uint64)
    elif coding == _PLANES:
        residuals = _unpack_planes(cursor, count)
    elif coding >= _MODELLED:
        require(count <= MAX_NUMBERS, "a column is too long")
        from hpcfcm.codecs.columns.number_model import decode_numbers

        residuals = decode_numbers(cursor.rest, count, _last(like, count), coding - _MODELLED + 1)
    else:
        require(coding == _ZEROS, "a column has an unknown method")
        residuals = np.zeros(count, np.uint64)
    return reduction.restore(residuals, like)


def _checked(like: Array | None, count: int) -> Array | None:
    require(like is None or len(like) == count, "a column and its predictor differ in length")
    return None if like is None else np.asarray(like, np.int64)


def _last(like: Array | None, count: int) -> Array | None:
    return None if like is None else like[len(like) - count :]


def _sample(values: Array, like: Array | None) -> tuple[Array, Array | None]:
    start = max(len(values) - _SAMPLE, 0) // 2
    rows = slice(start, start + _SAMPLE)
    return values[rows], None if like is None else like[rows]


def _best_way(values: Array, like: Array | None) -> _Way:
    slopes = [0] if like is None else dict.fromkeys([0, UNIT_SLOPE, fitted_slope(values, like)])
    ways = (_Way(*choices) for choices in product(slopes, (False, True), (False, True)))
    values, like = _sample(values, like)
    return min(ways, key=lambda way: len(_pack_plainly(way, values, like, pack_quickly)))


def _pack_plainly(
    way: _Way, values: Array, like: Array | None, pack: Callable[[bytes], bytes]
) -> bytes:
    reduction, residuals = way.reduce(values, like)
    used = (int(residuals.max()).bit_length() + 7) // 8
    if not used:
        return reduction.header(_ZEROS)
    planes = residuals.astype(_WORD, copy=False).view(np.uint8).reshape(-1, _WORD.itemsize).T
    bodies = {_PLANES: b"".join(sized(pack(plane.tobytes())) for plane in planes[:used])}
    if len(residuals) <= _MAX_VARINTS:
        bodies[_VARINTS] = b"".join(map(varint, residuals.tolist()))
    coding = min(bodies, key=lambda coding: len(bodies[coding]))
    return reduction.header(coding) + bodies[coding]


def _unpack_planes(cursor: Cursor, count: int) -> Array:
    residuals = np.zeros(count, _WORD)
    for plane in residuals.view(np.uint8).reshape(count, _WORD.itemsize).T:
        if cursor.rest:
            data = unpack_bytes(cursor.sized(), count)
            require(len(data) == count, "a column has the wrong length")
            plane[:] = np.frombuffer(data, np.uint8)
    return residuals.astype(np.uint64, copy=False)


def _pack_modelled(way: _Way, values: Array, like: Array | None) -> tuple[float, bytes]:
    """The column's price in bytes, which is infinite if the model cannot take it, and itself."""
    reduction, residuals = way.reduce(values, like)
    if int(residuals.max()) >> NUMBER_BITS:
        return math.inf, b""
    from hpcfcm.codecs.columns.number_model import encode_numbers

    depth = _FULL_DEPTH if len(residuals) <= _MAX_FULL_DEPTH_NUMBERS else _QUICK_DEPTH
    stream, mixed = encode_numbers(residuals, _last(like, len(residuals)), depth)
    packed = reduction.header(_MODELLED + depth - 1) + stream
    return len(packed) + max(mixed - _FREE_SYMBOLS, 0) // _SYMBOLS_PER_BYTE, packed
