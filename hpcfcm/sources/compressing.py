"""Compressing restored files in pieces, which workers make on their own and which are joined."""

import struct
from pathlib import Path
from typing import BinaryIO

from isal import isal_zlib

from hpcfcm.errors import HpcfcmError
from hpcfcm.sources.bgzf import END_BLOCK, HEADER_BYTES, block_bytes

SUFFIXES = {"bgzip": ".gz", "zstd": ".zst"}
_BGZF_TEXT_BYTES = 0xFF00  # as bgzip has it; leaves room for text that does not compress
_DEFLATE_LEVEL = 2
_ZSTD_LEVEL = 1  # on DNA, 3 is no more than 1% smaller
_STORED_BLOCK = struct.Struct("<BHH")  # final and stored, size, its complement


def compress_piece(kind: str, data: bytes) -> bytes:
    if kind == "zstd":
        return _zstd_frame(data)
    view, starts = memoryview(data), range(0, len(data), _BGZF_TEXT_BYTES)
    return b"".join(_bgzf_block(view[start : start + _BGZF_TEXT_BYTES]) for start in starts)


def ending(kind: str) -> bytes:
    """What follows the last piece. On its own it is a valid empty file."""
    return _zstd_frame(b"") if kind == "zstd" else END_BLOCK


def write_gzi(bgzf: Path, out: BinaryIO) -> None:
    """A count, then where each block but the first starts in the file and in the text."""
    entries = bytearray()
    offset = text_offset = 0
    with bgzf.open("rb", buffering=0) as file:
        header = file.read(HEADER_BYTES)
        while header:
            size = block_bytes(header)
            file.seek(max(offset + size - 4, 0))
            tail = file.read(4 + HEADER_BYTES)
            if not size or len(tail) < 4:
                raise HpcfcmError(f"{bgzf}: is not whole BGZF, so it cannot have a .gzi")
            text_bytes, header = int.from_bytes(tail[:4], "little"), tail[4:]
            if text_bytes and offset:
                entries += struct.pack("<QQ", offset, text_offset)
            offset, text_offset = offset + size, text_offset + text_bytes
    out.write(struct.pack("<Q", len(entries) // 16) + entries)


def _bgzf_block(text: memoryview) -> bytes:
    packed = isal_zlib.compress(text, _DEFLATE_LEVEL, -isal_zlib.MAX_WBITS)
    if len(packed) > len(text):
        packed = _STORED_BLOCK.pack(1, len(text), len(text) ^ 0xFFFF) + text
    trailer = struct.pack("<II", isal_zlib.crc32(text), len(text))
    size = HEADER_BYTES + len(packed) + len(trailer)
    return END_BLOCK[: HEADER_BYTES - 2] + struct.pack("<H", size - 1) + packed + trailer


def _zstd_frame(data: bytes) -> bytes:
    import zstandard

    return zstandard.ZstdCompressor(_ZSTD_LEVEL, write_checksum=True).compress(data)
