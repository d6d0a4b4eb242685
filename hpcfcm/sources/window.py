"""A byte range of a file, read as if it were a file of its own."""

import io
from pathlib import Path
from typing import Any, BinaryIO

from hpcfcm.errors import InputError


def open_window(path: str | Path, offset: int, size: int) -> BinaryIO:
    """Buffered and seekable. Reading raises InputError if the file ends inside the range."""
    return io.BufferedReader(_Window(io.FileIO(path), offset, size))


class _Window(io.RawIOBase):
    def __init__(self, file: io.FileIO, offset: int, size: int) -> None:
        self._file, self._offset, self._size = file, offset, size
        self._position = 0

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
        self._file.seek(self._offset + self._position)
        count = self._file.readinto(memoryview(buffer)[:wanted])
        if not count:
            raise InputError(f"{self._file.name}: became shorter while it was being read")
        self._position += count
        return count

    def close(self) -> None:
        self._file.close()
        super().close()
