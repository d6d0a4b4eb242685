"""What scripts draw on: the letters of a genome, and the table that another script left."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hpcfcm.annotation.spool import Room, Spool
from hpcfcm.arrays import Array, Bytes

NOT_GRAPHIC = bytes(range(33)) + bytes(range(127, 256))
COORDINATE = -1  # as a field's slot
# A value lies at values[start : start + size]. A coordinate is `start`, with its origin as `size`.
FIELD = np.dtype([("slot", np.int64), ("start", np.int64), ("size", np.int64)])


class Table(NamedTuple):
    """For each entry of a file, the values and coordinates that it kept."""

    edges: Array  # of the entries' fields
    fields: Array
    values: Bytes


NO_TABLE = Table(np.zeros(1, np.int64), np.zeros(0, FIELD), np.zeros(0, np.uint8))


class GrowingTable:
    def __init__(self, room: Room) -> None:
        self._edges, self._fields, self._values = (Spool(part.dtype, room) for part in NO_TABLE)
        self._edges.append(NO_TABLE.edges)

    @property
    def entries(self) -> int:
        return len(self._edges) - 1

    @property
    def is_on_disk(self) -> bool:
        return self._fields.is_on_disk

    def append(self, page: Table) -> None:
        fields = page.fields.copy()
        fields["start"] += (fields["slot"] != COORDINATE) * len(self._values)
        self._edges.append(page.edges[1:] + len(self._fields))
        self._fields.append(fields)
        self._values.append(page.values)

    def table(self) -> Table:
        return Table(self._edges.array(), self._fields.array(), self._values.array())


def fasta_parts(chunks: Iterable[bytes]) -> Iterator[tuple[bytes | None, bytes]]:
    """Each header's start with no letters, and None with each stretch of the letters between."""
    header: bytes | None = None
    starts_line = True
    for chunk in filter(None, chunks):
        at = 0
        while at < len(chunk):
            if header is None and chunk[at] == ord(">") and (at or starts_line):
                header = b""
            if header is None:
                stop = _next_header(chunk, at)
                yield None, chunk[at:stop].translate(None, NOT_GRAPHIC)
            else:
                stop = chunk.find(b"\n", at) + 1 or len(chunk)
                header = (header + chunk[at:stop])[: 1 << 12]
                if chunk[stop - 1] == ord("\n"):
                    yield header[1:], b""
                    header = None
            at = stop
        starts_line = chunk.endswith(b"\n")
    if header is not None:
        yield header[1:], b""


def _next_header(chunk: bytes, at: int) -> int:
    while (at := chunk.find(b">", at + 1)) > 0:
        if chunk[at - 1] == ord("\n"):
            return at
    return len(chunk)


def add_letters(genome: Spool, fasta: Iterable[bytes]) -> None:
    for _, letters in fasta_parts(fasta):
        genome.append(np.frombuffer(letters, np.uint8))
