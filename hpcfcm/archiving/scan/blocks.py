"""Scanning files a block at a time. Blocks end with a line, so any worker can start at any."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import Alphabet
from hpcfcm.archive.schema import KINDS, MAX_SEGMENT_BYTES
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.outline import Block, Outline, outline_block
from hpcfcm.archiving.scan.segments import PLANNED, Counts, planned_row
from hpcfcm.arrays import Array, Bytes
from hpcfcm.fasta import scan
from hpcfcm.fasta.scan import IS_HEADER, POSITIONS, RESIDUES, START, Cursor
from hpcfcm.progress import Advance
from hpcfcm.sources.extents import ExtentReader

_LOOK_BACK = 1 << 16  # for a line end; far more than a name's length, so no block cuts a name
BLOCK_BYTES = MAX_SEGMENT_BYTES - _LOOK_BACK
_HEADER_COLUMNS = np.array([START, POSITIONS, RESIDUES])
_NO_HEADERS = np.zeros((0, 3), np.int64)


class Blocks(NamedTuple):
    """What scanning found in some files, in the order of the files and of their bytes."""

    rows: Array  # a PLANNED row for each block
    outlines: list[Outline]

    @staticmethod
    def join(parts: Sequence["Blocks"]) -> "Blocks":
        rows = np.concatenate([part.rows for part in parts])
        joined = Blocks(rows, [outline for part in parts for outline in part.outlines])
        return joined._take(np.lexsort((rows["offset"], rows["file"])))

    def of_files(self, files: Sequence[int]) -> "Blocks":
        """Those of some ascending files, which are numbered anew."""
        taken = self._take(np.flatnonzero(np.isin(self.rows["file"], files)))
        taken.rows["file"] = np.searchsorted(files, taken.rows["file"])
        return taken

    def _take(self, indices: Array) -> "Blocks":
        return Blocks(self.rows[indices], [self.outlines[i] for i in indices.tolist()])


def block_numbers(file: Input) -> range:
    return range(-(-file.size // BLOCK_BYTES))


def scan_segment(
    data: Bytes, alphabet: Alphabet | None, title: int, state: int
) -> tuple[Counts, Array, Array]:
    """Also return the scanner's rows for its stretches of text, and for its headers."""
    if alphabet is None:
        return Counts(), _NO_HEADERS, _NO_HEADERS
    title = min(max(title, 0), len(data))
    scanned = scan.scan_block(data, Cursor(state=state), alphabet, title)
    texts, (_, positions, residues, end_state) = scanned
    headers = texts.compress(texts[:, IS_HEADER], 0)  # quicker than indexing, for a small file
    lead = tail = positions
    if len(headers):
        lead, tail = headers.item(0, POSITIONS), positions - headers.item(-1, POSITIONS)
    kind = KINDS.index(alphabet)
    counts = Counts(kind, positions, residues, len(headers), lead, tail, title, state, end_state)
    return counts, texts, headers.take(_HEADER_COLUMNS, 1)


class BlockScanner:
    def __init__(self, reader: ExtentReader, options: Options | None = None) -> None:
        """With options, it outlines the blocks for the planner."""
        self._reader, self._options = reader, options
        self._array = np.empty(MAX_SEGMENT_BYTES + _LOOK_BACK, np.uint8)  # marking reads ahead
        self._rows: list[tuple[object, ...]] = []
        self._outlines: list[Outline] = []

    def scan(self, number: int, file: Input, blocks: range, advance: Advance) -> None:
        """The state at a start within a line is a guess, which the caller checks."""
        start, state, size = 0, scan.LINE_START, file.size
        if blocks.start:
            nominal = blocks.start * BLOCK_BYTES
            spare = _unended(self._read(file, nominal - _LOOK_BACK, nominal))
            start = nominal - (spare or 0)
            state = scan.IN_SEQUENCE if spare is None and file.form.alphabet else state
        rows, outlines = [], []
        for block in blocks:
            data = self._read(file, start, stop := min((block + 1) * BLOCK_BYTES, size))
            if stop < size:
                data = data[: len(data) - (_unended(data) or 0)]
            counts, texts, found = scan_segment(
                data, file.form.alphabet, file.form.title_bytes - start, state
            )
            rows.append(planned_row(number, start, data, counts))
            outline = Outline()
            if self._options and (alphabet := KINDS[counts.kind]):
                scanned = Block(data, texts, found, alphabet, start, size)
                outline = outline_block(scanned, self._options)
            outlines.append(outline)
            start, state = start + len(data), counts.end_state
            advance(len(data))
        self._rows += rows  # only now, as a file that fails must leave nothing
        self._outlines += outlines

    def finish(self) -> Blocks:
        return Blocks(np.array(self._rows, PLANNED), self._outlines)

    def _read(self, file: Input, start: int, stop: int) -> Bytes:
        data = self._array[: stop - start]
        if not self._reader.fill(data.data, file.extents, start):
            raise file.original.changed()
        return data


def _unended(data: Bytes) -> int | None:
    """How many bytes follow the last line end, if one is near the end."""
    tail = data[-_LOOK_BACK:].tobytes()
    end = max(tail.rfind(b"\n"), tail.rfind(b"\r"))
    return len(tail) - end - 1 if end >= 0 else None
