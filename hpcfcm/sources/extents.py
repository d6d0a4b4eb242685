"""A file's plain bytes as a row of byte ranges: in the file itself, or in the work folder."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self


class Extent(NamedTuple):
    path: str
    offset: int
    size: int


class ExtentReader:
    """Keeps the latest file open, since thousands of small inputs may lie in one."""

    def __init__(self) -> None:
        self._open: tuple[str, int] | None = None

    def fill(self, buffer: memoryview, extents: Sequence[Extent], start: int) -> bool:
        """False if a file has become too short."""
        for path, offset, size in extents:
            while start < size and len(buffer):
                count = os.preadv(self._descriptor(path), [buffer[: size - start]], offset + start)
                if not count:
                    return False
                buffer, start = buffer[count:], start + count
            start -= size
        return not len(buffer)

    def _descriptor(self, path: str) -> int:
        if self._open is None or self._open[0] != path:
            self._close()
            self._open = path, os.open(path, os.O_RDONLY)
        return self._open[1]

    def _close(self) -> None:
        if self._open:
            os.close(self._open[1])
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
