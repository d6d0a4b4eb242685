"""Bytes under whichever general compressor does best."""

import bz2
import lzma
import sys
import zlib

import zstandard

from hpcfcm.codecs.base import require
from hpcfcm.codecs.columns.varints import Cursor

_RAW, _ZSTD, _BZIP2, _LZMA, _DEFLATE = range(5)
_ZSTD_MAGIC, _BZIP2_MAGIC = b"\x28\xb5\x2f\xfd", b"BZh9"  # left out of a column
_WINDOW = 1 << 23
_BARE_DEFLATE = -zlib.MAX_WBITS
_READ_BYTES = 1 << 22

_QUICK_LEVEL, _THOROUGH_LEVEL = 6, 19
_MIN_COMPRESSED = 10  # below this, a compressor's own header is the larger part
_MIN_BZIP2 = 4096  # of zstd's output; bzip2 is slow, and wins only on real text
_MAX_DEFLATE = 2048  # it wins only by its short header
_MAX_THOROUGH_ZSTD, _MAX_LZMA = 1 << 18, 1 << 25  # both take about a second a megabyte


def pack_bytes(data: bytes, *, thorough: bool) -> bytes:
    ways = [pack_quickly(data)]
    if len(data) >= _MIN_COMPRESSED:
        if len(data) <= _MAX_DEFLATE:
            ways.append(bytes([_DEFLATE]) + zlib.compress(data, 9, _BARE_DEFLATE))
        if thorough and len(data) <= _MAX_THOROUGH_ZSTD:
            ways.append(_zstd(data, _THOROUGH_LEVEL))
        if thorough and len(data) <= _MAX_LZMA:
            ways.append(_lzma(data))
        if thorough or len(ways[0]) + len(_ZSTD_MAGIC) >= _MIN_BZIP2:
            ways.append(bytes([_BZIP2]) + bz2.compress(data).removeprefix(_BZIP2_MAGIC))
    return min(ways, key=len)


def pack_quickly(data: bytes) -> bytes:
    """As `pack_bytes`, with only the fastest compressor."""
    raw = bytes([_RAW]) + data
    return raw if len(data) < _MIN_COMPRESSED else min(raw, _zstd(data, _QUICK_LEVEL), key=len)


def unpack_bytes(packed: bytes | memoryview, limit: int) -> bytes:
    """Raise ValueError if they are damaged, or more than `limit`."""
    cursor = Cursor(packed)
    method = cursor.byte()
    require(limit >= 0, "a column is too long")
    try:
        data = _decompress(method, cursor.rest, min(limit + 1, sys.maxsize))
    except (zstandard.ZstdError, lzma.LZMAError, zlib.error, OSError, EOFError) as error:
        raise ValueError("a column cannot be unpacked") from error
    require(len(data) <= limit, "a column is too long")
    return data


def _zstd(data: bytes, level: int) -> bytes:
    return bytes([_ZSTD]) + zstandard.compress(data, level).removeprefix(_ZSTD_MAGIC)


def _lzma(data: bytes) -> bytes:
    # A window no larger than the data is much quicker to set up. Columns have no alignment (pb).
    window = min(max(len(data), 1 << 12), _WINDOW)
    options = {"id": lzma.FILTER_LZMA2, "dict_size": window, "pb": 0}
    return bytes([_LZMA]) + lzma.compress(data, lzma.FORMAT_RAW, filters=[options])


def _decompress(method: int, body: memoryview, most: int) -> bytes:
    if method == _ZSTD:
        decompressor = zstandard.ZstdDecompressor(max_window_size=_WINDOW)
        reader, parts = decompressor.stream_reader(_ZSTD_MAGIC + body), []
        while most > 0 and (part := reader.read(min(most, _READ_BYTES))):
            parts.append(part)
            most -= len(part)
        return b"".join(parts)
    if method == _BZIP2:
        return bz2.BZ2Decompressor().decompress(_BZIP2_MAGIC + body, most)
    if method == _LZMA:
        options = {"id": lzma.FILTER_LZMA2, "dict_size": _WINDOW}
        return lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[options]).decompress(body, most)
    if method == _DEFLATE:
        return zlib.decompressobj(_BARE_DEFLATE).decompress(body, most)
    require(method == _RAW, "a column has an unknown method")
    return bytes(body[:most])
