"""One quick pass over a whole file: where its records are, and how large."""

from bisect import bisect_right
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from hpcfcm.alphabet import Alphabet
from hpcfcm.arrays import Bytes
from hpcfcm.errors import InputError
from hpcfcm.fasta.scan import POSITIONS, RESIDUES, START, Cursor, scan_block

BLOCK_BYTES = 1 << 19  # stays in the cache between reading, scanning and the checksum
MAX_RECORDS = 20_000_000  # in a file or an archive: gather holds their table in memory


class Mark(NamedTuple):
    """A place in the file, with the counts and the CRC-32 of all before it."""

    offset: int
    positions: int
    residues: int
    crc: int


class Survey:
    """`offsets`, `positions` and `residues` hold each record's start, and then the file's end."""

    def __init__(
        self, path: Path, alphabet: Alphabet, title_bytes: int, progress: Callable[[int], None]
    ) -> None:
        self._path, self._alphabet, self._title_bytes = path, alphabet, title_bytes
        self._cursors, self._crcs = [Cursor()], [0]
        found, records = [], 0
        buffer = np.empty(BLOCK_BYTES, np.uint8)
        with path.open("rb") as file:
            while size := file.readinto(buffer.data):
                cursor = self._cursors[-1]
                scanned = scan_block(buffer[:size], cursor, alphabet, title_bytes)
                found.append(scanned.headers[:, [START, POSITIONS, RESIDUES]])
                found[-1][:, 0] += cursor.offset
                records += len(found[-1])
                if records > MAX_RECORDS:
                    raise InputError(f"{path}: has over {MAX_RECORDS:,} records; split the file")
                self._cursors.append(scanned.cursor)
                self._crcs.append(crc32(buffer[:size].data, self._crcs[-1]))
                progress(size)
        starts = np.concatenate([*found, [self._cursors[-1][:3]]])
        self.headerless = bool(starts[0, 1])  # sequence stands before the first header
        if self.headerless:
            starts = np.concatenate(([(0, 0, 0)], starts))
        self.offsets, self.positions, self.residues = np.ascontiguousarray(starts.T)

    @property
    def size(self) -> int:
        return self._cursors[-1].offset

    def mark_at(self, offset: int) -> Mark:
        index = offset // BLOCK_BYTES
        return self._mark_after(index, self._block(index)[: offset % BLOCK_BYTES])

    def mark_residue(self, residue: int) -> Mark:
        """The place just before the residue of that number."""
        index = bisect_right(self._cursors, residue, key=lambda cursor: cursor.residues) - 1
        block = self._block(index)
        size = bisect_right(
            range(len(block) + 1),
            residue,
            key=lambda size: self._mark_after(index, block[:size]).residues,
        )
        return self._mark_after(index, block[: size - 1])

    def _block(self, index: int) -> Bytes:
        with self._path.open("rb") as file:
            file.seek(index * BLOCK_BYTES)
            return np.frombuffer(bytearray(file.read(BLOCK_BYTES)), np.uint8)

    def _mark_after(self, index: int, data: Bytes) -> Mark:
        cursor = scan_block(data, self._cursors[index], self._alphabet, self._title_bytes).cursor
        crc = crc32(data.data, self._crcs[index])
        return Mark(cursor.offset, cursor.positions, cursor.residues, crc)
