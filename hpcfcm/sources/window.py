"""A byte range of a file, read as if it were a file of its own."""

import io
from pathlib import Path
from typing import Any, BinaryIO

from hpcfcm.errors import InputError


def open_window(path: str | Path, offset: int, size: int) -> BinaryIO:
    """Buffered and seekable. Reading raises InputError if the file ends inside the range."""
    return io.BufferedReader(_Window(io.FileIO(path), offset, size))


class SeekableReader(io.RawIOBase):
    """A file of a known size. A subclass gives its bytes."""

    def __init__(self, size: int) -> None:
        self._size, self._position = size, 0

    def read_at(self, position: int, buffer: memoryview) -> int:
        """Fill some of a buffer that ends within the file, and return how much."""
        raise NotImplementedError

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise ValueError("cannot seek before the start")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        wanted = min(len(buffer), self._size - self._position)
        if wanted <= 0:
            return 0
        count = self.read_at(self._position, memoryview(buffer)[:wanted])
        self._position += count
        return count


class _Window(SeekableReader):
    def __init__(self, file: io.FileIO, offset: int, size: int) -> None:
        super().__init__(size)
        self._file, self._offset = file, offset

    def read_at(self, position: int, buffer: memoryview) -> int:
        self._file.seek(self._offset + position)
        if count := self._file.readinto(buffer):
            return count
        raise InputError(f"{self._file.name}: became shorter while it was being read")

    def close(self) -> None:
        self._file.close()
        super().close()
