"""A column of strings: one repeated, or lines under a general compressor or the text model."""

from typing import NamedTuple, Self

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import require
from hpcfcm.codecs.columns.general import pack_bytes, pack_quickly, unpack_bytes
from hpcfcm.codecs.columns.limits import MAX_LINE, MAX_TEXT, MIN_GAIN, MIN_TRIED
from hpcfcm.codecs.columns.numbers import pack_numbers, unpack_numbers
from hpcfcm.codecs.columns.varints import Cursor, sized, varint

_REPEATED, _SIZED, _LINES = range(3)
_MODELLED = 8  # and the seven after it, for depths of one to eight
_FULL_DEPTH, _QUICK_DEPTH = 8, 4
_MAX_FULL_DEPTH_BYTES = 1_500_000
_NEWLINE = b"\n"

# Without `thorough` the model is only for many strings that suit it, where it is faster than
# bzip2. It suits them if it leaves at most this share of what a general compressor does.
_MANY = 50_000
_SAMPLE = 2_000
_CLEAR_WIN = 0.6


class Texts(NamedTuple):
    """Strings of any bytes, joined, and their int64 sizes."""

    data: Bytes
    sizes: Array

    @classmethod
    def of(cls, strings: list[bytes]) -> Self:
        sizes = np.fromiter(map(len, strings), np.int64, len(strings))
        return cls(np.frombuffer(b"".join(strings), np.uint8), sizes)

    def split(self) -> list[bytes]:
        data, stops = self.data.tobytes(), np.cumsum(self.sizes).tolist()
        return [data[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]


def pack_texts(texts: Texts, *, thorough: bool, hints: Array | None = None) -> bytes:
    """`hints` is a number for each string that may appear in it, perhaps at a steady offset."""
    data, count = texts.data.tobytes(), len(texts.sizes)
    hints = _hints_or_zeros(hints, count)
    if not data:
        return bytes([_REPEATED])
    ways = []
    size = int(texts.sizes[0])
    if (texts.sizes == size).all() and data == data[:size] * count:
        ways.append(bytes([_REPEATED]) + data[:size])
        if size < MIN_TRIED:
            return ways[0]
    if _NEWLINE in data:
        sizes = pack_numbers(texts.sizes, thorough=thorough)
        ways.append(bytes([_SIZED]) + sized(sizes) + pack_bytes(data, thorough=thorough))
    else:
        ways.append(_pack_lines(texts, hints, thorough))
    return min(ways, key=len)


def unpack_texts(
    packed: bytes | memoryview, count: int, limit: int, *, hints: Array | None = None
) -> Texts:
    """Raise ValueError if they are damaged, or more than `limit` bytes in all."""
    cursor = Cursor(packed)
    method = cursor.byte()
    if method == _REPEATED:
        require(len(cursor.rest) * count <= limit, "a column is too long")
        data = np.frombuffer(bytes(cursor.rest) * count, np.uint8)
        return Texts(data, np.full(count, len(cursor.rest), np.int64))
    if method == _SIZED:
        sizes = unpack_numbers(cursor.sized(), count)
        data = np.frombuffer(unpack_bytes(cursor.rest, limit), np.uint8)
        in_range = ((sizes >= 0) & (sizes <= len(data))).all()
        require(bool(in_range) and sizes.sum() == len(data), "a column has the wrong length")
        return Texts(data, sizes)
    most = limit + count
    if method == _LINES:
        return _split_lines(unpack_bytes(cursor.rest, most), count)
    require(_MODELLED <= method < _MODELLED + _FULL_DEPTH, "a column has an unknown method")
    size = cursor.varint()
    require(size <= min(most, MAX_TEXT), "a column is too long")
    from hpcfcm.codecs.columns.text_model import decode_lines

    lines = decode_lines(cursor.rest, size, _hints_or_zeros(hints, count), method - _MODELLED + 1)
    return _split_lines(lines, count)


def _hints_or_zeros(hints: Array | None, count: int) -> Array:
    require(hints is None or len(hints) == count, "a column needs one hint for each string")
    return np.zeros(count, np.int64) if hints is None else hints


def _pack_lines(texts: Texts, hints: Array, thorough: bool) -> bytes:
    lines = np.insert(texts.data, np.cumsum(texts.sizes), _NEWLINE[0]).tobytes()
    fits = len(lines) <= MAX_TEXT and texts.sizes.max() < MAX_LINE
    modelled = None
    if fits and (thorough or len(texts.sizes) >= _MANY):
        quick = len(pack_quickly(lines))
        if quick >= MIN_TRIED and (thorough or _suits_model(texts, lines, hints, quick)):
            deep = thorough and len(lines) <= _MAX_FULL_DEPTH_BYTES
            modelled = _model(lines, hints, _FULL_DEPTH if deep else _QUICK_DEPTH)
            if len(modelled) + MIN_GAIN <= _CLEAR_WIN * quick:
                return modelled
    general = bytes([_LINES]) + pack_bytes(lines, thorough=thorough)
    return modelled if modelled and len(modelled) + MIN_GAIN <= len(general) else general


def _suits_model(texts: Texts, lines: bytes, hints: Array, quick: int) -> bool:
    """Judged on a sample, whose result must also beat `quick`, the size of all under zstd."""
    first = len(texts.sizes) // 2
    start, stop = (int(texts.sizes[:line].sum()) + line for line in (first, first + _SAMPLE))
    sample = lines[start:stop]
    general = min(len(pack_bytes(sample, thorough=False)), quick * len(sample) // len(lines))
    return len(_model(sample, hints[first : first + _SAMPLE], _QUICK_DEPTH)) <= _CLEAR_WIN * general


def _model(lines: bytes, hints: Array, depth: int) -> bytes:
    from hpcfcm.codecs.columns.text_model import encode_lines

    return bytes([_MODELLED + depth - 1]) + varint(len(lines)) + encode_lines(lines, hints, depth)


def _split_lines(lines: bytes, count: int) -> Texts:
    require(lines.count(_NEWLINE) == count, "a column has the wrong length")
    require(lines[-1:] in _NEWLINE, "a column ends early")
    newlines = np.flatnonzero(np.frombuffer(lines, np.uint8) == _NEWLINE[0])
    sizes = np.diff(newlines, prepend=-1) - 1
    return Texts(np.frombuffer(lines.replace(_NEWLINE, b""), np.uint8), sizes)
