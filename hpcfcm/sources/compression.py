"""Reading through gzip, bzip2, xz and zstd, which are told by content."""

import io
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, cast

from hpcfcm.errors import InputError
from hpcfcm.sources import decoders
from hpcfcm.sources.spooling import ALLOWANCE_BYTES, MAX_EXPANSION_WITH_LONG_MEMORY

MAX_LAYERS = 3  # a server or a script may compress what is compressed already
_REWIND_BYTES = 1 << 20  # more than a decoder reads ahead
# Whole files that stop inside their magic number, and might otherwise pass for bare sequence.
_CUT_MAGIC = {
    "gzip": rb"\x1f",
    "bzip2": rb"BZh([1-9](1(A(Y(&S?)?)?)?)?)?",
    "xz": rb"\xfd(7(z(XZ?)?)?)?",
    "zstd": rb"\x28\xb5\x2f?",
}
_START = re.compile(
    b"|".join(
        rb"(?P<%s>%s|%s\Z)" % (kind.encode(), magic.pattern, _CUT_MAGIC[kind])
        for kind, magic in decoders.MAGIC.items()
    )
)


def compression_of(head: bytes) -> str | None:
    """Judge by a file's first 10 bytes or more."""
    start = _START.match(head)
    return start.lastgroup if start else None


def decompressed(raw: BinaryIO, shown: str) -> AbstractContextManager[BinaryIO]:
    """The bytes inside all layers of a seekable stream, which is left open.

    Reading raises InputError, naming the file as `shown`, at the first sign of damage.
    What was read is known to be right only once the end has been reached.
    """
    raw.seek(0)
    kind = compression_of(raw.read(decoders.MAGIC_BYTES))
    raw.seek(0)
    if not kind:
        return nullcontext(raw)
    return io.BufferedReader(_DecodedReader(_through_layers(kind, raw, shown)))


def is_nested(stream: BinaryIO) -> bool:
    """Whether what `decompressed` gave, and has been read from, lay under several layers."""
    reader = getattr(stream, "raw", None)
    return isinstance(reader, _DecodedReader) and reader.layers > 1


@contextmanager
def open_decompressed(path: Path, shown: str | None = None) -> Iterator[BinaryIO]:
    with path.open("rb") as raw:
        seekable = raw if raw.seekable() else io.BytesIO(raw.read())  # a list in a pipe
        with decompressed(seekable, shown or str(path)) as stream:
            yield stream


def refusal(fault: decoders.Fault, kind: str, file_bytes: int, shown: str) -> InputError:
    """Say what a decoder found, and what the user can do."""
    remedy = "fetch the file again"
    way_round = f"{remedy}, or give what `{kind} -dc` makes of it if you know that to be whole"
    if isinstance(fault, decoders.TrailingBytes):
        return InputError(
            f"{shown}: {file_bytes - fault.offset:,} bytes follow the {kind} data, "
            f"and may be a truncated or damaged part of it; {way_round}"
        )
    if isinstance(fault, decoders.NoEndBlock):
        return InputError(
            f"{shown}: the BGZF data lacks its end block, so it may be truncated; {way_round}"
        )
    return InputError(f"{shown}: the {kind} data is truncated or damaged; {remedy}")


def _through_layers(kind: str, raw: BinaryIO, shown: str) -> Iterator[tuple[int, bytes]]:
    """Each chunk of the innermost bytes, with the number of layers around it."""
    chunks = _layer(kind, raw, shown)
    for layers in range(1, MAX_LAYERS + 1):
        head = b""
        while len(head) < decoders.MAGIC_BYTES and (chunk := next(chunks, b"")):
            head += chunk
        chunks = chain([head], chunks)
        if not (inner := compression_of(head)):
            yield from ((layers, chunk) for chunk in chunks)
            return
        chunks = _limited(_layer(inner, cast(BinaryIO, _Rewindable(chunks)), shown), raw, shown)
    raise InputError(f"{shown}: is compressed more than {MAX_LAYERS} times over; unpack it first")


def _layer(kind: str, raw: BinaryIO, shown: str) -> Iterator[bytes]:
    try:
        yield from filter(None, decoders.decode(kind, raw))
    except decoders.Fault as fault:
        raise refusal(fault, kind, raw.seek(0, io.SEEK_END), shown) from None


def _limited(chunks: Iterator[bytes], outermost: BinaryIO, shown: str) -> Iterator[bytes]:
    """Layers multiply what a few bytes can expand to."""
    size = 0
    for chunk in chunks:
        size += len(chunk)
        if size > ALLOWANCE_BYTES + MAX_EXPANSION_WITH_LONG_MEMORY * outermost.tell():
            raise InputError(
                f"{shown}: expands to more than {ALLOWANCE_BYTES >> 30} GiB plus "
                f"{MAX_EXPANSION_WITH_LONG_MEMORY:,} times its size; if you trust it, unpack it"
            )
        yield chunk


class _Rewindable:
    """Chunks as a file, in which a decoder can step back over what it has read ahead."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._held = chunks, bytearray()
        self._start = self._position = 0  # `_held` begins at `_start`

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            return self._start + len(self._held) + sum(map(len, self._chunks))
        self._position = offset + (self._position if whence == io.SEEK_CUR else 0)
        if self._position < self._start:
            raise decoders.Damaged
        return self._position

    def read(self, size: int) -> bytes:
        held = self._held
        while self._start + len(held) < self._position + size and (more := next(self._chunks, b"")):
            stale = min(max(self._position - self._start - _REWIND_BYTES, 0), len(held))
            del held[:stale]
            self._start += stale
            held += more
        at = self._position - self._start
        data = bytes(held[at : at + size])
        self._position += len(data)
        return data


class _DecodedReader(io.RawIOBase):
    def __init__(self, chunks: Iterator[tuple[int, bytes]]) -> None:
        self._chunks, self.layers = chunks, 1
        self._pending = memoryview(b"")
        self._error: Exception | None = None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._pending = self._pending or memoryview(self._next_chunk())
        size = min(len(buffer), len(self._pending))
        buffer[:size], self._pending = self._pending[:size], self._pending[size:]
        return size

    def _next_chunk(self) -> bytes:
        # The error is kept, since a generator that has failed looks like one that has ended.
        if not self._error:
            try:
                self.layers, chunk = next(self._chunks, (self.layers, b""))
                return chunk
            except Exception as error:
                self._error = error
        raise self._error
