"""A growing array that moves from memory to a temporary file once it is large."""

import mmap
import tempfile
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from hpcfcm.arrays import Array


class Room(NamedTuple):
    """What one array may take of memory, and where it goes beyond that."""

    memory: int = 1 << 25
    folder: Path | None = None


class Spool:
    def __init__(self, dtype: DTypeLike, room: Room) -> None:
        self._room, self._held = room, np.empty(0, dtype)
        self._count = 0
        self._file: BinaryIO | None = None

    def __len__(self) -> int:
        return self._count

    @property
    def is_on_disk(self) -> bool:
        return self._file is not None

    def append(self, values: Array) -> None:
        first, last, held = self._count, self._count + len(values), self._held
        if self._file is None and last * held.itemsize > self._room.memory:
            self._file = tempfile.TemporaryFile(dir=self._room.folder)  # noqa: SIM115
            self._file.write(held[:first].view(np.uint8).data)
            self._held = held[:0].copy()
        if self._file:
            self._file.seek(first * held.itemsize)
            self._file.write(np.ascontiguousarray(values, held.dtype).view(np.uint8).data)
        else:
            if last > len(held):
                self._held = np.empty(2 * last, held.dtype)
                self._held[:first] = held[:first]
            self._held[first:last] = values
        self._count = last

    def truncate(self, count: int) -> None:
        self._count = count

    def array(self) -> Array:
        """Ask anew for each piece of work: what was touched is let go of with the array."""
        if self._file is None or not self._count:
            return self._held[: self._count]
        self._file.flush()
        return np.frombuffer(mmap.mmap(self._file.fileno(), 0), self._held.dtype, self._count)

    def __del__(self) -> None:
        if self._file:
            self._file.close()
