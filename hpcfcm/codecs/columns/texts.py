"""A column of strings."""

from typing import NamedTuple, Self

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import require
from hpcfcm.codecs.columns.general import pack_bytes, unpack_bytes
from hpcfcm.codecs.columns.numbers import pack_numbers, unpack_numbers
from hpcfcm.codecs.columns.varints import Cursor, sized

_EMPTY, _SIZED = range(2)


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
    if not len(texts.data):
        return bytes([_EMPTY])
    sizes = pack_numbers(texts.sizes, thorough=thorough)
    return bytes([_SIZED]) + sized(sizes) + pack_bytes(texts.data.tobytes(), thorough=thorough)


def unpack_texts(
    packed: bytes | memoryview, count: int, limit: int, *, hints: Array | None = None
) -> Texts:
    """Raise ValueError if they are damaged, or more than `limit` bytes in all."""
    cursor = Cursor(packed)
    method = cursor.byte()
    if method == _EMPTY:
        return Texts(np.zeros(0, np.uint8), np.zeros(count, np.int64))
    require(method == _SIZED, "a column has an unknown method")
    sizes = unpack_numbers(cursor.sized(), count)
    data = np.frombuffer(unpack_bytes(cursor.rest, limit), np.uint8)
    in_range = ((sizes >= 0) & (sizes <= len(data))).all()
    require(bool(in_range) and sizes.sum() == len(data), "a column has the wrong length")
    return Texts(data, sizes)
