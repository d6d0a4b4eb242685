"""One quick pass over a whole file: where its records are, and how large."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hpcfcm.alphabet import Alphabet
from hpcfcm.errors import InputError
from hpcfcm.fasta.scan import POSITIONS, RESIDUES, START, Cursor, scan_block

BLOCK_BYTES = 1 << 19  # stays in the cache between reading and scanning
_MAX_RECORDS = 20_000_000


class Survey:
    """`offsets`, `positions` and `residues` hold each record's start, and then the file's end."""

    def __init__(
        self, path: Path, alphabet: Alphabet, title_bytes: int, progress: Callable[[int], None]
    ) -> None:
        found, records, cursor = [], 0, Cursor()
        buffer = np.empty(BLOCK_BYTES, np.uint8)
        with path.open("rb") as file:
            while size := file.readinto(buffer.data):
                scanned = scan_block(buffer[:size], cursor, alphabet, title_bytes)
                found.append(scanned.headers[:, [START, POSITIONS, RESIDUES]])
                found[-1][:, 0] += cursor.offset
                records, cursor = records + len(found[-1]), scanned.cursor
                if records > _MAX_RECORDS:
                    raise InputError(f"{path}: has over {_MAX_RECORDS:,} records; split the file")
                progress(size)
        starts = np.concatenate([*found, [cursor[:3]]])
        self.headerless = bool(starts[0, 1])  # sequence stands before the first header
        if self.headerless:
            starts = np.concatenate(([(0, 0, 0)], starts))
        self.offsets, self.positions, self.residues = np.ascontiguousarray(starts.T)
