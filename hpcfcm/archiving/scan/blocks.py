"""Scanning files a block at a time. Blocks end with a line, so any worker can start at any."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import Alphabet
from hpcfcm.archive.schema import KINDS, MAX_SEGMENT_BYTES
from hpcfcm.archiving.scan.listing import Origin
from hpcfcm.archiving.scan.segments import PLANNED, Counts, is_as_scanned, planned_row
from hpcfcm.arrays import Array, Bytes
from hpcfcm.fasta import scan
from hpcfcm.fasta.scan import POSITIONS, RESIDUES, START, Cursor
from hpcfcm.progress import Advance
from hpcfcm.sources.extents import Extent, ExtentReader

_LOOK_BACK = 1 << 16  # for a line end; far more than a name's length, so no block cuts a name
BLOCK_BYTES = MAX_SEGMENT_BYTES - _LOOK_BACK
_NO_HEADERS = np.zeros((0, 3), np.int64)


class Plain(NamedTuple):
    """An input's bytes as an archive holds them."""

    extents: Sequence[Extent]
    origin: Origin
    alphabet: Alphabet | None  # None for a companion
    title_bytes: int

    @property
    def size(self) -> int:
        return sum(extent.size for extent in self.extents)

    @property
    def blocks(self) -> range:
        return range(-(-self.size // BLOCK_BYTES))


class Scans(NamedTuple):
    blocks: Array  # PLANNED rows
    headers: Array  # for each, its offset and the positions and residues before it in its block
    sketches: list[Array | None]  # for each block


def scan_segment(
    data: Bytes, alphabet: Alphabet | None, title: int, state: int
) -> tuple[Counts, Array, Array]:
    """Also return the scanner's rows for its stretches of text, and for its headers."""
    if alphabet is None:
        return Counts(), _NO_HEADERS, _NO_HEADERS
    title = min(max(title, 0), len(data))
    scanned = scan.scan_block(data, Cursor(state=state), alphabet, title)
    headers, (_, positions, residues, end_state) = scanned.headers, scanned.cursor
    lead = tail = positions
    if len(headers):
        lead, tail = headers[0, POSITIONS], positions - headers[-1, POSITIONS]
    kind = KINDS.index(alphabet)
    counts = Counts(kind, positions, residues, len(headers), lead, tail, title, state, end_state)
    return counts, scanned.texts, headers[:, (START, POSITIONS, RESIDUES)]


class BlockScanner:
    def __init__(self, reader: ExtentReader, group_size: int | None = None) -> None:
        """With the size of `pan`'s groups, it sketches the blocks too."""
        self._reader, self._group_size = reader, group_size
        self._array = np.empty(MAX_SEGMENT_BYTES + _LOOK_BACK, np.uint8)  # sketches read ahead
        self._rows: list[tuple[object, ...]] = []
        self._headers: list[Array] = [_NO_HEADERS]
        self._sketches: list[Array | None] = []

    def scan(self, file: int, plain: Plain, blocks: range, advance: Advance) -> None:
        """The state at a start within a line is a guess, which the caller checks."""
        start, state, size = 0, scan.LINE_START, plain.size
        if blocks.start:
            nominal = blocks.start * BLOCK_BYTES
            spare = _unended(self._read(plain, nominal - _LOOK_BACK, nominal))
            start = nominal - (spare or 0)
            state = scan.IN_SEQUENCE if spare is None and plain.alphabet else state
        rows, headers, sketches = [], [], []
        for block in blocks:
            data = self._read(plain, start, stop := min((block + 1) * BLOCK_BYTES, size))
            if stop < size:
                data = data[: len(data) - (_unended(data) or 0)]
            counts, texts, found = scan_segment(
                data, plain.alphabet, plain.title_bytes - start, state
            )
            rows.append(planned_row(file, start, data, counts))
            headers.append(found)
            sketches.append(self._sketch(plain, data, texts, start, size))
            start, state = start + len(data), counts.end_state
            advance(len(data))
        self._rows += rows  # only now, as a file that fails must leave nothing
        self._headers += headers
        self._sketches += sketches

    def finish(self) -> Scans:
        return Scans(np.array(self._rows, PLANNED), np.concatenate(self._headers), self._sketches)

    def _sketch(
        self, plain: Plain, data: Bytes, texts: Array, start: int, size: int
    ) -> Array | None:
        if not (self._group_size and plain.alphabet):
            return None
        from hpcfcm.archiving.scan.sketch import sketch_block

        return sketch_block(data, texts, plain.alphabet, start, size, self._group_size)

    def _read(self, plain: Plain, start: int, stop: int) -> Bytes:
        data = self._array[: stop - start]
        if not self._reader.fill(data.data, plain.extents, start):
            raise plain.origin.changed()
        return data


def _unended(data: Bytes) -> int | None:
    """How many bytes follow the last line end, if one is near the end."""
    tail = data[-_LOOK_BACK:].tobytes()
    end = max(tail.rfind(b"\n"), tail.rfind(b"\r"))
    return len(tail) - end - 1 if end >= 0 else None


class SplitTask(NamedTuple):
    plain: Plain
    block: Array  # its one PLANNED row
    places: Array  # where to cut: offsets in the block, or numbers of its residues
    by_residue: Array


def split_block(task: SplitTask, _advance: Advance) -> tuple[Array, Array]:
    """The block's segments, and the offset in the file of each cut."""
    plain, (block,), places, by_residue = task
    data, start = np.empty(block["size"], np.uint8), int(block["offset"])
    with ExtentReader() as reader:
        is_whole = reader.fill(data.data, plain.extents, start)
    if not is_whole or not is_as_scanned(data.data, block["xxh3"].tobytes()):
        raise plain.origin.changed()
    title, state, cuts = int(block["title"]), int(block["state"]), places.copy()
    if plain.alphabet and by_residue.any():
        texts = scan_segment(data, plain.alphabet, title, state)[1]
        cuts[by_residue] = scan.find_residues(data, texts, plain.alphabet, places[by_residue])
    rows, first = [], 0
    for last in sorted({*cuts.tolist(), len(data)} - {0}):
        counts = scan_segment(data[first:last], plain.alphabet, title - first, state)[0]
        rows.append(planned_row(int(block["file"]), start + first, data[first:last], counts))
        first, state = last, counts.end_state
    return np.array(rows, PLANNED), cuts + start
