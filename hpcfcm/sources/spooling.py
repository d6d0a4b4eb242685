"""Copying a container's members into one spool file, within limits."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import BinaryIO

import xxhash

from hpcfcm.errors import InputError

MAX_MEMBERS = 5_000_000
ALLOWANCE_BYTES = 1 << 30
# Both are below what runs of one byte reach (1,030 and 6,900), and above any real collection.
# Deflate sees only 32 kB back; the others find whole genomes again.
MAX_EXPANSION = 500
MAX_EXPANSION_WITH_LONG_MEMORY = 5000
COPY_BYTES = 1 << 20
WAY_ROUND = "if you trust it, unpack it and give the folder"


class Allowance:
    """What a packed file may still expand to."""

    def __init__(self, shown: str, size: int, compression: str | None, share: int | None) -> None:
        """One that lies in another gets a `share` of that one's, or limits would multiply."""
        self._expansion = MAX_EXPANSION
        if compression not in (None, "gzip"):
            self._expansion = MAX_EXPANSION_WITH_LONG_MEMORY
        self._shown, self.compression, self._is_share = shown, compression, share is not None
        self.left = ALLOWANCE_BYTES + self._expansion * size if share is None else share

    def spend(self, size: int) -> None:
        self.left -= size
        if self.left < 0:
            limit = f"{ALLOWANCE_BYTES >> 30} GiB plus {self._expansion:,} times its size"
            if self._is_share:
                limit = "its share of what the file around it may"
            raise InputError(f"{self._shown}: expands to more than {limit}; {WAY_ROUND}")

    def spent_on(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self.spend(len(chunk))
            yield chunk


class Spool:
    def __init__(self, file: BinaryIO, shown: str, allowance: Allowance) -> None:
        self._file, self._shown = file, shown
        self.count_bytes = allowance.spend  # for all that it expands to, spooled or not
        self._members_left = MAX_MEMBERS
        self._start = self._end = file.seek(0, os.SEEK_END)
        self._free_bytes = _free_bytes(file)

    def count_member(self) -> None:
        self._members_left -= 1
        if self._members_left < 0:
            raise InputError(f"{self._shown}: has more than {MAX_MEMBERS:,} members; split it")

    def reserve(self, size: int) -> None:
        """Refuse, before any are written, `size` more bytes that are too many."""
        self.count_bytes(size)
        needed = self._end - self._start + size
        if self._free_bytes is not None and needed > self._free_bytes:
            raise InputError(
                f"{self._shown}: unpacks to at least {needed:,} bytes, and the work folder has "
                f"{self._free_bytes:,} free; make room and run the same command again"
            )

    def append(self, chunks: Iterable[bytes]) -> tuple[int, int, bytes]:
        """Return their offset, size and digest."""
        offset, digest = self._end, xxhash.xxh3_128()
        for chunk in chunks:
            self._file.write(chunk)
            digest.update(chunk)
            self._end += len(chunk)
        return offset, self._end - offset, digest.digest()


def damaged(shown: str, kind: str) -> InputError:
    return InputError(f"{shown}: the {kind} file is truncated or damaged; fetch the file again")


def read_chunks(stream: BinaryIO, size: int) -> Iterator[bytes]:
    """Exactly `size` bytes, or EOFError."""
    while size > 0:
        if not (chunk := stream.read(min(size, COPY_BYTES))):
            raise EOFError
        size -= len(chunk)
        yield chunk


def _free_bytes(file: BinaryIO) -> int | None:
    with suppress(OSError):
        space = os.fstatvfs(file.fileno())
        if space.f_blocks:  # some network file systems report nothing but zeros
            return space.f_bavail * space.f_frsize
    return None
