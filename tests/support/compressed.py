"""Compressed streams of every kind, made without the code under test."""

import bz2
import gzip
import lzma
import struct
import zlib

import zstandard

BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


def gzip_with_extra(data, extra, level=6):
    head = BGZF_END[:10] + struct.pack("<H", len(extra)) + extra
    return head + zlib.compress(data, level, -15) + struct.pack("<II", zlib.crc32(data), len(data))


def bgzf_block(data, level=6):
    size = len(zlib.compress(data, level, -15)) + 25
    return gzip_with_extra(data, b"BC\2\0" + struct.pack("<H", size), level)


def razip(data, cells=3):
    stream = gzip_with_extra(data, b"RAZF\x01\x80\x00")
    index = struct.pack(f">iq{cells}I", cells, 0, *range(cells))
    return stream + index + struct.pack(">qq", len(data), len(stream))


STREAMS = {
    "gzip": lambda data: gzip.compress(data, mtime=0),
    "BGZF": bgzf_block,
    "razip": razip,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": lambda data: zstandard.ZstdCompressor(write_checksum=True).compress(data),
}
