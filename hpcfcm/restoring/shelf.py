"""Where bytes wait that were decoded before their turn."""

import tempfile
from collections.abc import Hashable, Iterable, Iterator
from typing import IO, Any

import zstandard

_IN_MEMORY_BYTES = 3 << 26  # of packed bytes; enough for what the workers bring at once
_LEVEL = 1
_WORTH_PACKING_BYTES = 1 << 10
_PLAIN, _PACKED = b"\0", b"\1"


def packed(chunks: Iterable[Any]) -> list[bytes]:
    """Copies, lightly compressed: DNA shrinks to a third."""
    return [
        _PACKED + zstandard.compress(chunk, _LEVEL)
        if len(chunk) >= _WORTH_PACKING_BYTES
        else _PLAIN + bytes(chunk)
        for chunk in chunks
    ]


def _unpacked(chunk: bytes) -> bytes:
    return zstandard.decompress(chunk[1:]) if chunk.startswith(_PACKED) else chunk[1:]


class Shelf:
    """In memory, and beyond that in a temporary file."""

    def __init__(self) -> None:
        self._held: dict[Hashable, list[bytes]] = {}
        self._held_bytes = 0
        self._filed: dict[Hashable, tuple[int, list[int]]] = {}  # the offset, and each chunk's size
        self._file: IO[bytes] | None = None

    def __contains__(self, key: Hashable) -> bool:
        return key in self._held or key in self._filed

    def put(self, key: Hashable, chunks: list[bytes]) -> None:
        """The chunks are `packed`."""
        sizes = list(map(len, chunks))
        if self._held_bytes + sum(sizes) <= _IN_MEMORY_BYTES:
            self._held[key] = chunks
            self._held_bytes += sum(sizes)
            return
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
        if not self._filed:
            self._file.truncate(0)
        self._filed[key] = self._file.seek(0, 2), sizes
        self._file.writelines(chunks)

    def take(self, key: Hashable, *, keep: bool) -> Iterator[bytes]:
        """Use them up before the next `put`."""
        if key in self._filed:
            return map(_unpacked, self._read(*(self._filed[key] if keep else self._filed.pop(key))))
        chunks = self._held[key] if keep else self._held.pop(key)
        self._held_bytes -= 0 if keep else sum(map(len, chunks))
        return map(_unpacked, chunks)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _read(self, offset: int, sizes: list[int]) -> Iterator[bytes]:
        assert self._file
        self._file.seek(offset)
        return map(self._file.read, sizes)
