"""Arrays that were split into byte planes, each under a compressor of its own.

A column is a 32-bit count and, unless that is zero, a plane for each byte of its element type,
lowest first. A plane is a method byte, a 32-bit size and that many bytes.
"""

import bz2
import struct
from collections.abc import Iterator, Sequence

import numpy as np
import zstandard

from hpcfcm.arrays import Array
from hpcfcm.codecs.base import require

_COUNT, _PLANE = struct.Struct("<I"), struct.Struct("<BI")
_ZEROS, _RAW, _ZSTD, _BZIP2 = range(4)


def unpack_columns(packed: memoryview, types: Sequence[type], longest: int) -> Iterator[Array]:
    """Raise ValueError unless the bytes hold columns of these types, none over `longest`."""
    at = 0
    try:
        for dtype in types:
            (count,), at = _COUNT.unpack_from(packed, at), at + _COUNT.size
            require(count <= longest, "a column is too long")
            column: Array = np.zeros(count, dtype)
            for plane in column.view(np.uint8).reshape(count, -1).T if count else ():
                (method, size), at = _PLANE.unpack_from(packed, at), at + _PLANE.size
                if method != _ZEROS:
                    data = _unpack_plane(method, packed[at : at + size], count)
                    require(len(data) == count, "a column has the wrong length")
                    plane[:] = np.frombuffer(data, np.uint8)
                at += size
            yield column
    except (struct.error, zstandard.ZstdError, OSError, EOFError) as error:
        raise ValueError("a column cannot be unpacked") from error


def _unpack_plane(method: int, data: memoryview, count: int) -> bytes:
    if method == _ZSTD:
        return zstandard.ZstdDecompressor().stream_reader(bytes(data)).read(count + 1)
    if method == _BZIP2:
        return bz2.BZ2Decompressor().decompress(data, count + 1)
    require(method == _RAW, "a column has an unknown compression")
    return bytes(data)
