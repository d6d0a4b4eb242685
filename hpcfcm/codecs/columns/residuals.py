"""What is left of a column of numbers once its regular part is taken out.

All arithmetic wraps around at 64 bits, so any column can be reduced in any way.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.base import require
from hpcfcm.codecs.columns.varints import Cursor, signed_varint, varint

# Flags in a column's method byte, in the order of the fields that follow it
_SLOPE, _DIFFERENCES, _BASE, _SCALE, _SIGNED = 8, 16, 32, 64, 128
_SLOPE_BITS = 24
UNIT_SLOPE = 1 << _SLOPE_BITS
_MAX_SLOPE = 1 << 60
_GCD_PROBE = 64  # residuals, which nearly always show that there is no common factor
_FAR_FROM_ZERO = 4  # a base pays once the least number is this share of the greatest


@dataclass(frozen=True)
class Reduction:
    slope: int = 0  # how much of `like` was subtracted
    first: int | None = None  # if the rest were replaced by their differences
    base: int = 0
    scale: int = 1
    signed: bool = False  # whether residuals 0, 1, 2, 3 mean 0, -1, 1, -2

    def header(self, coding: int) -> bytes:
        fields = {
            _SLOPE: signed_varint(self.slope - UNIT_SLOPE) if self.slope else None,
            _DIFFERENCES: None if self.first is None else signed_varint(self.first),
            _BASE: signed_varint(self.base) if self.base else None,
            _SCALE: varint(self.scale) if self.scale != 1 else None,
            _SIGNED: b"" if self.signed else None,
        }
        present = {flag: field for flag, field in fields.items() if field is not None}
        return bytes([coding + sum(present)]) + b"".join(present.values())

    @classmethod
    def read(cls, cursor: Cursor) -> tuple[Self, int]:
        """The reduction, and the coding of its residuals."""
        method = cursor.byte()
        slope = cursor.signed_varint() + UNIT_SLOPE if method & _SLOPE else 0
        require(abs(slope) <= _MAX_SLOPE, "a column has too steep a slope")
        first = cursor.signed_varint() if method & _DIFFERENCES else None
        base = cursor.signed_varint() if method & _BASE else 0
        scale = cursor.varint() if method & _SCALE else 1
        return cls(slope, first, base, scale, bool(method & _SIGNED)), method % _SLOPE

    def restore(self, residuals: Array, like: Array | None) -> Array:
        words = residuals.view(np.uint64)
        if self.signed:
            words = (words >> np.uint64(1)) ^ -(words & np.uint64(1))
        values = (words * np.uint64(self.scale)).view(np.int64) + np.int64(self.base)
        if self.first is not None:
            values = np.cumsum(np.insert(values, 0, self.first))
        if self.slope:
            if like is None:
                raise ValueError("a column needs the one that predicts it")
            values += _predicted(like, self.slope)
        return values


def reduce(
    values: Array, like: Array | None, slope: int, *, differences: bool, signed: bool
) -> tuple[Reduction, Array]:
    """The residuals, as uint64, are from the median if `signed`, else from about the least."""
    if like is not None and slope:
        values = values - _predicted(like, slope)
    first = None
    if differences:
        first, values = int(values[0]), np.diff(values)
    middle = len(values) // 2
    base = int(np.partition(values, middle)[middle] if signed else values.min())
    offsets = values - np.int64(base)
    sizes = (np.abs(offsets) if signed else offsets).view(np.uint64)
    scale = int(np.gcd.reduce(sizes[:_GCD_PROBE]))
    if scale != 1:
        scale = int(np.gcd.reduce(sizes)) or 1
        sizes = sizes // np.uint64(scale)
    if signed:
        sizes = sizes + sizes - (offsets < 0)
    elif base % scale == 0 and 0 < _FAR_FROM_ZERO * base < values.max():
        base, sizes = 0, sizes + np.uint64(base // scale)
    return Reduction(slope, first, base, scale, signed), sizes


def fitted_slope(values: Array, like: Array) -> int:
    """That of the line through the rows where `like` is least and greatest."""
    low, high = int(like.argmin()), int(like.argmax())
    run = int(like[high]) - int(like[low])
    slope = ((int(values[high]) - int(values[low])) * UNIT_SLOPE + run // 2) // run if run else 0
    return slope if abs(slope) <= _MAX_SLOPE else 0


def _predicted(like: Array, slope: int) -> Array:
    whole, part = divmod(slope, UNIT_SLOPE)
    return like * np.int64(whole) + (like * np.int64(part) >> _SLOPE_BITS)
