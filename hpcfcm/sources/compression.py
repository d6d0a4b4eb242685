"""Reading through gzip, bzip2, xz and zstd, which are told by content."""

import io
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO

from hpcfcm.errors import InputError
from hpcfcm.sources import decoders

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
    """The bytes inside a seekable stream, which is left open.

    Reading raises InputError, naming the file as `shown`, at the first sign of damage.
    What was read is known to be right only once the end has been reached.
    """
    raw.seek(0)
    kind = compression_of(raw.read(decoders.MAGIC_BYTES))
    raw.seek(0)
    if not kind:
        return nullcontext(raw)
    return io.BufferedReader(_DecodedReader(kind, raw, shown))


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


class _DecodedReader(io.RawIOBase):
    def __init__(self, kind: str, raw: BinaryIO, shown: str) -> None:
        self._kind, self._raw, self._shown = kind, raw, shown
        self._chunks = filter(None, decoders.decode(kind, raw))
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
                return next(self._chunks, b"")
            except decoders.Fault as fault:
                file_bytes = self._raw.seek(0, io.SEEK_END)
                self._error = refusal(fault, self._kind, file_bytes, self._shown)
            except Exception as error:
                self._error = error
        raise self._error
