"""Reading through gzip, bzip2, xz and zstd, which are told by content."""

import bz2
import io
import lzma
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from hpcfcm.errors import InputError

_MAGIC = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bzip2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
    "xz": re.compile(rb"\xfd7zXZ\x00"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
}
_ZSTD_FEED = 2048  # zstd expands at most 32,768 times, so this bounds memory at 64 MB
_ZSTD_WINDOW = 1 << 31  # what `zstd --long=31` needs
# bgzip ends every file with this block; without it, a cut between blocks would go unseen.
_BGZF_START = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\x00BC\x02\x00", re.DOTALL)
_BGZF_END = b"BC\x02\x00\x1b\x00\x03\x00" + bytes(8)


def compression_of(head: bytes) -> str | None:
    return next((name for name, magic in _MAGIC.items() if magic.match(head)), None)


@contextmanager
def open_decompressed(path: Path, shown: str | None = None) -> Iterator[BinaryIO]:
    """The bytes inside a file. Damage raises InputError, naming the file as `shown`."""
    import zstandard
    from isal import igzip, isal_zlib

    readers: dict[str | None, Any] = {
        "gzip": igzip.open,
        "bzip2": bz2.open,
        "xz": lzma.open,
        "zstd": lambda raw: io.BufferedReader(_ChunkReader(_zstd_chunks(raw))),
        None: lambda raw: raw,
    }
    damage: Any = (lzma.LZMAError, isal_zlib.error, zstandard.ZstdError)
    with path.open("rb") as raw:
        head = raw.peek(32)
        kind = compression_of(head)
        try:
            if _BGZF_START.match(head) and raw.seekable():
                _check_bgzf_end(raw)
            yield readers[kind](raw)
        except (EOFError, OSError, *damage) as error:
            if getattr(error, "errno", None):
                raise
            raise InputError(
                f"{shown or path}: the {kind} data is truncated or damaged; fetch the file again"
            ) from error


def _check_bgzf_end(raw: BinaryIO) -> None:
    raw.seek(-len(_BGZF_END), io.SEEK_END)
    tail = raw.read()
    raw.seek(0)
    # A plain gzip member may follow BGZF ones, so walk the blocks before calling it cut.
    while tail != _BGZF_END and _BGZF_START.match(header := raw.read(18)):
        raw.seek(int.from_bytes(header[16:], "little") + 1 - len(header), io.SEEK_CUR)
        if not raw.read(1):
            raise EOFError
        raw.seek(-1, io.SEEK_CUR)
    raw.seek(0)


def _zstd_chunks(raw: BinaryIO) -> Iterator[bytes]:
    """zstandard's own stream reader takes a truncated frame for the end of the file."""
    import zstandard

    decompressor = zstandard.ZstdDecompressor(max_window_size=_ZSTD_WINDOW)
    frame = None
    while data := raw.read(_ZSTD_FEED):
        while data:
            frame = frame or decompressor.decompressobj()
            yield frame.decompress(data)
            data, frame = (frame.unused_data, None) if frame.eof else (b"", frame)
    if frame:
        raise EOFError


class _ChunkReader(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._pending = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._pending = self._pending or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._pending))
        buffer[:size], self._pending = self._pending[:size], self._pending[size:]
        return size
