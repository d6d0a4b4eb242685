"""Hashing a file's bytes as they go by on their way to something else."""

import hashlib
import io
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import xxhash

from hpcfcm.progress import Advance
from hpcfcm.sources.extents import Readable
from hpcfcm.sources.window import SeekableReader

XXH3, BSD_SUM = "xxh3", "sum"  # and hashlib's names
_READ_BYTES = 1 << 18


class Hashes:
    """Readers may skip and return. What none has shown in its turn is read at the end."""

    def __init__(self, source: Readable, methods: Iterable[str], advance: Advance | None = None):
        self._source, self._advance, self._done = source, advance, 0
        self._hashers = {method: _hasher(method) for method in methods}

    def see_extents(self, extents: Sequence[Readable], offset: int, data: memoryview) -> None:
        if self._hashers and list(extents) == [self._source]:
            self.see(offset, data)

    def see(self, offset: int, data: memoryview) -> None:
        if offset <= self._done < offset + len(data):
            news = data[self._done - offset :]
            for hasher in self._hashers.values():
                hasher.update(news)
            self._done += len(news)
            if self._advance:
                self._advance(len(news))

    def open(self) -> BinaryIO:
        """The source, as a file that shows whatever is read from it."""
        if not self._hashers:
            return self._source.open()
        return io.BufferedReader(_Watched(self._source, self), _READ_BYTES)

    def value(self, method: str) -> str:
        if method not in self._hashers:
            return Hashes(self._source, [method]).value(method)
        if self._done < self._source.size:
            with self.open() as file:
                file.seek(self._done)
                while file.read(_READ_BYTES):
                    pass
        return str(self._hashers[method].hexdigest())


def _hasher(method: str) -> Any:
    if method == BSD_SUM:
        from hpcfcm.sources.bsd_sum import BsdSum

        return BsdSum()
    return xxhash.xxh3_128() if method == XXH3 else hashlib.new(method, usedforsecurity=False)


class _Watched(SeekableReader):
    def __init__(self, source: Readable, hashes: Hashes) -> None:
        super().__init__(source.size)
        self._hashes = hashes
        self._file: Any = source.open()

    def read_at(self, position: int, buffer: memoryview) -> int:
        self._file.seek(position)
        count: int = self._file.readinto(buffer)
        self._hashes.see(position, buffer[:count])
        return count

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()
