"""What the files of one genome are predicted from: its letters, and its first table of features."""

from collections.abc import Iterable

import numpy as np
import xxhash

from hpcfcm.annotation.formats.base import record_of
from hpcfcm.annotation.predict.aligning import Guide, mark_fields
from hpcfcm.annotation.predict.genes import GENE_ROW, GeneIndex, index_genes
from hpcfcm.annotation.rebuild.tables import GrowingTable, Table, fasta_parts
from hpcfcm.annotation.spool import Room, Spool
from hpcfcm.arrays import Array, Bytes

_INDEX_ROOMS = (
    2  # an index is sorted in memory, so it stops growing at so many times a spool's room
)


class Genome:
    """The letters of some files, one after another, and where each record starts among them."""

    def __init__(self, room: Room) -> None:
        self.letters = Spool(np.uint8, room)
        self.files: list[int] = []
        self.by_name: dict[bytes, int] = {}
        self.by_digest: dict[bytes, int] = {}  # as it is, and in upper case

    def add(self, file: int, fasta: Iterable[bytes]) -> None:
        self.files.append(file)
        origin, exact, upper = len(self.letters), xxhash.xxh3_128(), xxhash.xxh3_128()
        for header, letters in fasta_parts(_ended(fasta)):
            if header is None:
                self.letters.append(np.frombuffer(letters, np.uint8))
                exact.update(letters)
                upper.update(letters.upper())
                continue
            for digest in (exact, upper) if origin < len(self.letters) else ():
                self.by_digest.setdefault(digest.digest(), origin)
                digest.reset()
            origin = len(self.letters)
            self.by_name.setdefault(record_of(header).name, origin)

    def mark(self) -> tuple[int, int, int, int]:
        return len(self.files), len(self.letters), len(self.by_name), len(self.by_digest)

    def go_back(self, mark: tuple[int, int, int, int]) -> None:
        del self.files[mark[0] :]
        self.letters.truncate(mark[1])
        for known, size in (self.by_name, mark[2]), (self.by_digest, mark[3]):
            while len(known) > size:
                known.popitem()


def _ended(fasta: Iterable[bytes]) -> Iterable[bytes]:
    yield from fasta
    yield b"\n>"


class SourceTable:
    """A table as rebuilding will have it, with indexes of its words and its genes."""

    def __init__(self, room: Room) -> None:
        self._table, self._marks = GrowingTable(room), Spool(np.int32, room)
        self._postings = [np.zeros(0, np.int64)]
        self._genes = [GeneIndex(self._postings[0], np.zeros(0, GENE_ROW), self._postings[0])]
        self._parts = 0
        self._posting_room = self._gene_room = _INDEX_ROOMS * room.memory

    @property
    def is_on_disk(self) -> bool:
        return self._table.is_on_disk

    def add_page(self, page: Table, features: Array, genome: Bytes) -> None:
        first = self._table.entries
        marks, postings = mark_fields(page, first)
        self._table.append(page)
        self._marks.append(marks)
        if self._posting_room > 0:
            self._posting_room -= postings.nbytes
            self._postings.append(postings)
        if self._gene_room > 0 and len(genome):
            postings, rows, parts = genes = index_genes(features, page, genome)
            rows["part"] += self._parts
            self._parts += len(parts)
            self._gene_room -= sum(part.nbytes for part in genes)
            self._genes.append(GeneIndex(postings + first, rows, parts + first))

    def finish(self) -> None:
        self._postings = [np.concatenate(self._postings)]
        self._postings[0].sort()
        postings, rows, parts = map(np.concatenate, zip(*self._genes, strict=True))
        order = postings.argsort(kind="stable")
        self._genes = [GeneIndex(postings[order], rows[order], parts)]

    def guide(self) -> Guide:
        return Guide(self._table.table(), self._marks.array(), self._postings[0])

    def genes(self) -> GeneIndex:
        return self._genes[0]
