"""Rebuilding whole files from their stored bytes and their sources'."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.annotation.rebuild.script import read_pages
from hpcfcm.annotation.rebuild.tables import NO_TABLE, GrowingTable, add_letters
from hpcfcm.annotation.spool import Room, Spool


class Spelling(NamedTuple):
    """Where a file's stored bytes are. The caller says what the numbers of its parts mean."""

    fasta: Sequence[int]
    script: Sequence[int] = ()
    letter_sources: Sequence[int] = ()
    table_source: int | None = None


class Rebuilder:
    """Keeps the latest genome and table, so a sample's files are best rebuilt together."""

    def __init__(
        self, spellings: Mapping[int, Spelling], read: Callable[[int], bytes], room: Room
    ) -> None:
        self._spellings, self._read, self._room = spellings, read, room
        self._letters = Spool(np.uint8, room)
        self._loaded: list[tuple[int, int]] = []  # each file, and where its letters start
        self._table: tuple[int, GrowingTable] | None = None

    def chunks(self, file: int, *, is_source: bool = False) -> Iterator[bytes]:
        """Raises ValueError if a script is damaged. `is_source` saves running it again later."""
        from hpcfcm.annotation.rebuild.machine import run_page  # loads kernels

        own, source = self._spellings[file], None
        if own.table_source is not None:
            source = self._table_of(own.table_source)
        self._load([*own.letter_sources, *[file] * bool(own.fasta)])
        kept = GrowingTable(self._room) if is_source else None
        for page in read_pages(_reader_of(map(self._read, own.script))):
            text, table = run_page(
                page, self._letters.array(), source.table() if source else NO_TABLE
            )
            if kept is not None:
                kept.append(table)
            yield text
        if kept is not None:
            self._table = file, kept

    def _table_of(self, file: int) -> GrowingTable:
        if self._table is None or self._table[0] != file:
            self._table = None
            for _ in self.chunks(file, is_source=True):
                pass
        assert self._table
        return self._table[1]

    def _load(self, files: Sequence[int]) -> None:
        """More letters after those of the files do no harm."""
        for place, file in enumerate(files):
            if place < len(self._loaded) and self._loaded[place][0] != file:
                self._letters.truncate(self._loaded[place][1])
                del self._loaded[place:]
            if place == len(self._loaded):
                start = len(self._letters)
                try:
                    add_letters(self._letters, map(self._read, self._spellings[file].fasta))
                except BaseException:
                    self._letters.truncate(start)
                    raise
                self._loaded.append((file, start))


def _reader_of(chunks: Iterable[bytes]) -> Callable[[int], bytes]:
    held, rest = bytearray(), iter(chunks)

    def read(size: int) -> bytes:
        while len(held) < size and (chunk := next(rest, None)) is not None:
            held.extend(chunk)
        taken = bytes(held[:size])
        del held[:size]
        return taken

    return read
