"""A file's plain bytes as a row of byte ranges, wherever those are to be had."""

import io
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Protocol, Self

from hpcfcm.sources.compression import decompressed
from hpcfcm.sources.window import open_window


class Readable(Protocol):
    """Says where some bytes are, and holds none, so that it can be sent to a worker."""

    @property
    def path(self) -> str: ...

    @property
    def size(self) -> int: ...

    def open(self) -> BinaryIO:
        """As a seekable file."""


class Extent(NamedTuple):
    """Bytes that lie in a file as they are."""

    path: str
    offset: int
    size: int

    def open(self) -> BinaryIO:
        return open_window(*self)


class Unpacked(NamedTuple):
    """What a small compressed file holds. Unpacking it again is cheaper than keeping a copy."""

    path: str
    offset: int
    packed_size: int
    size: int

    def open(self) -> BinaryIO:
        with open_window(*self[:3]) as raw, decompressed(raw, self.path) as stream:
            return io.BytesIO(stream.read(self.size))


def extent_from_json(saved: list[Any]) -> Readable:
    return Extent(*saved) if len(saved) == len(Extent._fields) else Unpacked(*saved)


class ExtentReader:
    """Keeps the latest file open, since thousands of small inputs may lie in one."""

    def __init__(self) -> None:
        self._open: tuple[object, Any] | None = None

    def hold(self, key: object, opened: BinaryIO) -> None:
        """Offer an extent's bytes that are at hand."""
        self._close()
        self._open = key, opened

    def fill(self, buffer: memoryview, extents: Sequence[Readable], start: int) -> bool:
        """False if a file has become too short."""
        for extent in extents:
            while start < extent.size and len(buffer):
                count = self._read_into(buffer[: extent.size - start], extent, start)
                if not count:
                    return False
                buffer, start = buffer[count:], start + count
            start -= extent.size
        return not len(buffer)

    def _read_into(self, buffer: memoryview, extent: Readable, start: int) -> int:
        key = extent.path if isinstance(extent, Extent) else extent
        if self._open is None or self._open[0] != key:
            self.hold(key, io.FileIO(key) if isinstance(key, str) else extent.open())
        assert self._open
        self._open[1].seek(start + (extent.offset if isinstance(extent, Extent) else 0))
        return self._open[1].readinto(buffer)

    def _close(self) -> None:
        if self._open:
            self._open[1].close()
        self._open = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self._close()


class ExtentWriter:
    """Appends to one file, which it makes only when there is something to write."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: BinaryIO | None = None

    def append(self, chunks: Iterable[bytes]) -> Extent:
        try:
            self._file = self._file or self._path.open("wb")
            start = self._file.tell()
            self._file.writelines(chunks)
            self._file.flush()
        except OSError as error:
            if error.errno and error.filename is None:
                error.filename = str(self._path)
            raise
        return Extent(str(self._path), start, self._file.tell() - start)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_exception: object) -> None:
        if self._file:
            with suppress(*[OSError] if kind else []):  # the first error says more
                self._file.close()
