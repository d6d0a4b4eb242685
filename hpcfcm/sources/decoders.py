"""Decoders that account for every byte of their input, in bounded memory.

The standard library's readers stop quietly at whatever they take for trailing garbage.
A *stream* here is one gzip member, bzip2 or xz stream, or zstd frame; a file may join many.
"""

import bz2
import io
import lzma
import re
import struct
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

from isal import igzip_lib

MAGIC = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bzip2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
    "xz": re.compile(rb"\xfd7zXZ\x00"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
}
MAGIC_BYTES = 10

_InflateError: Any = igzip_lib.IsalError  # its stub calls it an instance
_FEED_BYTES = 1 << 16
_CHUNK_BYTES = 1 << 18
_ZSTD_FEED_BYTES = 2048  # zstd expands at most 32,768 times, so this bounds memory at 64 MB
_ZSTD_WINDOW = 1 << 31  # what `zstd --long=31` needs
_XZ_PADDING_STEP = 4
_TAR_BLOCK = 512

_GZIP_START = b"\x1f\x8b\x08"
_HAS_HEADER_CRC, _HAS_EXTRA, _HAS_NAME, _HAS_COMMENT, _RESERVED_FLAGS = 2, 4, 8, 16, 0xE0
_GZIP_TRAILER = struct.Struct("<II")  # CRC-32, and size modulo 2^32
_BGZF_FIELD = b"BC\x02\x00"  # followed by the block's size less one
_RAZIP_FIELD = b"RAZF"
_RAZIP_CELLS_PER_BIN = 1 << 17
_RAZIP_SIZES = struct.Struct(">qq")  # of the text and of the stream


class Fault(Exception):
    """A reason to refuse compressed data."""


class Damaged(Fault):
    """The data ends early or fails a check."""


class NoEndBlock(Fault):
    """BGZF data stops between blocks, without the empty one that ends every whole file."""


class TrailingBytes(Fault):
    """Bytes that are no stream, padding or index start at `offset`."""

    def __init__(self, offset: int) -> None:
        self.offset = offset


@dataclass(frozen=True)
class GzipStream:
    is_bgzf: bool
    text_bytes: int


def decode(kind: str, raw: BinaryIO) -> Iterator[bytes]:
    """The text of all streams from here to the end of `raw`."""
    while True:
        last = yield from _STREAM_DECODERS[kind](raw)
        end = raw.tell()
        following = peek(raw, MAGIC_BYTES)
        if following.startswith(b"\0"):
            zeros = _skip_zeros(raw)
            following = peek(raw, MAGIC_BYTES)
            if not _is_padding(kind, zeros, raw.tell(), at_end=not following):
                raise TrailingBytes(end)
        if not following:
            break
        if not MAGIC[kind].match(following):
            raise TrailingBytes(end)
    if last and last.is_bgzf and last.text_bytes:
        raise NoEndBlock


def drain(decompressor: Any, raw: BinaryIO, first_feed: int = _FEED_BYTES) -> Iterator[bytes]:
    """Run a decompressor with the interface of bz2's, and leave `raw` just past its stream."""
    feed = min(first_feed, _FEED_BYTES)
    while not decompressor.eof:
        data = b""
        if decompressor.needs_input and not (data := raw.read(feed)):
            raise Damaged
        feed = _FEED_BYTES
        try:
            chunk = decompressor.decompress(data, _CHUNK_BYTES)
        except (OSError, lzma.LZMAError, _InflateError) as error:
            raise Damaged from error
        yield chunk
    if decompressor.unused_data:
        raw.seek(-len(decompressor.unused_data), io.SEEK_CUR)


def gzip_stream(raw: BinaryIO) -> Generator[bytes, None, GzipStream]:
    start = raw.tell()
    extra = _read_gzip_header(raw)
    block_bytes = _bgzf_block_bytes(extra)
    inflater = igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP_NO_HDR)
    size = 0
    for chunk in drain(inflater, raw, block_bytes or _FEED_BYTES):
        size += len(chunk)
        yield chunk
    if raw.read(_GZIP_TRAILER.size) != _GZIP_TRAILER.pack(inflater.crc, size % (1 << 32)):
        raise Damaged
    stream_bytes = raw.tell() - start
    if block_bytes not in (None, stream_bytes):
        raise Damaged
    if extra.startswith(_RAZIP_FIELD):
        _skip_razip_index(raw, size, stream_bytes)
    return GzipStream(block_bytes is not None, size)


def _read_gzip_header(raw: BinaryIO) -> bytes:
    """Return its extra field."""
    fixed = _read_exactly(raw, 10)
    flags = fixed[3]
    if not fixed.startswith(_GZIP_START) or flags & _RESERVED_FLAGS:
        raise Damaged
    extra = b""
    if flags & _HAS_EXTRA:
        extra = _read_exactly(raw, int.from_bytes(_read_exactly(raw, 2), "little"))
    for flag in (_HAS_NAME, _HAS_COMMENT):
        if flags & flag:
            _skip_past_zero(raw)
    if flags & _HAS_HEADER_CRC:
        _read_exactly(raw, 2)
    return extra


def _bgzf_block_bytes(extra: bytes) -> int | None:
    at = 0
    while at < len(extra):
        if extra.startswith(_BGZF_FIELD, at):
            return int.from_bytes(extra[at + 4 : at + 6], "little") + 1
        at += 4 + int.from_bytes(extra[at + 2 : at + 4], "little")
    return None


def _skip_razip_index(raw: BinaryIO, text_bytes: int, stream_bytes: int) -> None:
    """count: 4 bytes | bins: 8 bytes each | `count` cells: 4 bytes each | both sizes"""
    start = raw.tell()
    cells = int.from_bytes(raw.read(4), "big")
    raw.seek(8 * (cells // _RAZIP_CELLS_PER_BIN + 1) + 4 * cells, io.SEEK_CUR)
    if raw.read(_RAZIP_SIZES.size) != _RAZIP_SIZES.pack(text_bytes, stream_bytes):
        raw.seek(start)


def _bzip2_stream(raw: BinaryIO) -> Iterator[bytes]:
    return drain(bz2.BZ2Decompressor(), raw)


def _xz_stream(raw: BinaryIO) -> Iterator[bytes]:
    return drain(lzma.LZMADecompressor(lzma.FORMAT_XZ), raw)


def zstd_frame(raw: BinaryIO) -> Iterator[bytes]:
    import zstandard

    frame = zstandard.ZstdDecompressor(max_window_size=_ZSTD_WINDOW).decompressobj()
    while not frame.eof:
        if not (data := raw.read(_ZSTD_FEED_BYTES)):
            raise Damaged
        try:
            chunk = frame.decompress(data)
        except zstandard.ZstdError as error:
            raise Damaged from error
        yield chunk
    raw.seek(-len(frame.unused_data), io.SEEK_CUR)


_STREAM_DECODERS: dict[str, Any] = {
    "gzip": gzip_stream,
    "bzip2": _bzip2_stream,
    "xz": _xz_stream,
    "zstd": zstd_frame,
}


def _is_padding(kind: str, zeros: int, offset: int, *, at_end: bool) -> bool:
    """Tapes and tar pad the end. Only xz allows zeros between streams: elsewhere, one was lost."""
    if kind == "xz":
        return zeros % _XZ_PADDING_STEP == 0
    # zstd may have no checksum to show that zeros stand in for its end, so it must fill a block.
    return at_end and (kind != "zstd" or offset % _TAR_BLOCK == 0)


def _skip_zeros(raw: BinaryIO) -> int:
    start = raw.tell()
    while data := raw.read(_FEED_BYTES):
        if rest := data.lstrip(b"\0"):
            raw.seek(-len(rest), io.SEEK_CUR)
            break
    return raw.tell() - start


def _skip_past_zero(raw: BinaryIO) -> None:
    while data := raw.read(256):
        if (at := data.find(0)) >= 0:
            raw.seek(at + 1 - len(data), io.SEEK_CUR)
            return
    raise Damaged


def peek(raw: BinaryIO, size: int) -> bytes:
    data = raw.read(size)
    raw.seek(-len(data), io.SEEK_CUR)
    return data


def _read_exactly(raw: BinaryIO, size: int) -> bytes:
    data = raw.read(size)
    if len(data) < size:
        raise Damaged
    return data
