"""Bytes under whichever general compressor does best."""

import bz2
import lzma

import zstandard

from hpcfcm.codecs.base import require
from hpcfcm.codecs.columns.varints import Cursor

_RAW, _ZSTD, _BZIP2, _LZMA = range(4)
_ZSTD_MAGIC, _BZIP2_MAGIC = b"\x28\xb5\x2f\xfd", b"BZh9"  # left out of a column
_WINDOW = 1 << 23
_LZMA_FILTER = {"id": lzma.FILTER_LZMA2, "dict_size": _WINDOW}
_READ_BYTES = 1 << 22

_QUICK_LEVEL, _THOROUGH_LEVEL = 6, 19
_MIN_COMPRESSED = 16  # below this, a compressor's own header is the larger part
_MIN_BZIP2 = 4096  # of zstd's output; bzip2 is slow, and wins only on real text


def pack_bytes(data: bytes, *, thorough: bool) -> bytes:
    ways = {_RAW: data}
    if len(data) >= _MIN_COMPRESSED:
        ways[_ZSTD] = _zstd(data, _THOROUGH_LEVEL if thorough else _QUICK_LEVEL)
        if thorough or len(ways[_ZSTD]) >= _MIN_BZIP2:
            ways[_BZIP2] = bz2.compress(data).removeprefix(_BZIP2_MAGIC)
    method = min(ways, key=lambda way: len(ways[way]))
    return bytes([method]) + ways[method]


def unpack_bytes(packed: bytes | memoryview, limit: int) -> bytes:
    """Raise ValueError if they are damaged, or more than `limit`."""
    cursor = Cursor(packed)
    method = cursor.byte()
    try:
        data = _decompress(method, cursor.rest, limit + 1)
    except (zstandard.ZstdError, lzma.LZMAError, OSError, EOFError) as error:
        raise ValueError("a column cannot be unpacked") from error
    require(len(data) <= limit, "a column is too long")
    return data


def _zstd(data: bytes, level: int) -> bytes:
    return zstandard.compress(data, level).removeprefix(_ZSTD_MAGIC)


def _decompress(method: int, body: memoryview, most: int) -> bytes:
    if method == _ZSTD:
        reader = zstandard.ZstdDecompressor(max_window_size=_WINDOW).stream_reader(
            _ZSTD_MAGIC + body
        )
        parts = []
        while most > 0 and (part := reader.read(min(most, _READ_BYTES))):
            parts.append(part)
            most -= len(part)
        return b"".join(parts)
    if method == _BZIP2:
        return bz2.BZ2Decompressor().decompress(_BZIP2_MAGIC + body, most)
    if method == _LZMA:
        return lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[_LZMA_FILTER]).decompress(body, most)
    require(method == _RAW, "a column has an unknown method")
    return bytes(body[:most])
