"""Scanning files a block at a time. Blocks end with a line, so any worker can start at any."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import Alphabet
from hpcfcm.archive.schema import KINDS, MAX_SEGMENT_BYTES
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.segments import PLANNED, Counts, is_as_scanned, planned_row
from hpcfcm.arrays import Array, Bytes, edges_of, ranges
from hpcfcm.fasta import scan
from hpcfcm.fasta.scan import POSITIONS, RESIDUES, START, Cursor
from hpcfcm.progress import Advance
from hpcfcm.sources.extents import ExtentReader

_LOOK_BACK = 1 << 16  # for a line end; far more than a name's length, so no block cuts a name
BLOCK_BYTES = MAX_SEGMENT_BYTES - _LOOK_BACK
_NO_HEADERS = np.zeros((0, 3), np.int64)


class Blocks(NamedTuple):
    """What scanning found in some files, in the order of the files and of their bytes."""

    rows: Array  # a PLANNED row for each block
    headers: Array  # for each, its offset and the positions and residues before it in its block
    sketches: list[Array | None]  # for each block

    @staticmethod
    def join(parts: Sequence["Blocks"]) -> "Blocks":
        rows = np.concatenate([part.rows for part in parts])
        headers = np.concatenate([part.headers for part in parts])
        joined = Blocks(rows, headers, [sketch for part in parts for sketch in part.sketches])
        return joined._take(np.lexsort((rows["offset"], rows["file"])))

    def of_files(self, files: Sequence[int]) -> "Blocks":
        """Those of some ascending files, which are numbered anew."""
        taken = self._take(np.flatnonzero(np.isin(self.rows["file"], files)))
        taken.rows["file"] = np.searchsorted(files, taken.rows["file"])
        return taken

    def _take(self, indices: Array) -> "Blocks":
        counts = self.rows["headers"]
        headers = self.headers[ranges(edges_of(counts)[indices], counts[indices])]
        return Blocks(self.rows[indices], headers, [self.sketches[i] for i in indices.tolist()])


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

    def scan(self, number: int, file: Input, blocks: range, advance: Advance) -> None:
        """The state at a start within a line is a guess, which the caller checks."""
        start, state, size = 0, scan.LINE_START, file.size
        if blocks.start:
            nominal = blocks.start * BLOCK_BYTES
            spare = _unended(self._read(file, nominal - _LOOK_BACK, nominal))
            start = nominal - (spare or 0)
            state = scan.IN_SEQUENCE if spare is None and file.form.alphabet else state
        rows, headers, sketches = [], [], []
        for block in blocks:
            data = self._read(file, start, stop := min((block + 1) * BLOCK_BYTES, size))
            if stop < size:
                data = data[: len(data) - (_unended(data) or 0)]
            counts, texts, found = scan_segment(
                data, file.form.alphabet, file.form.title_bytes - start, state
            )
            rows.append(planned_row(number, start, data, counts))
            headers.append(found)
            sketches.append(self._sketch(file, data, texts, start, size))
            start, state = start + len(data), counts.end_state
            advance(len(data))
        self._rows += rows  # only now, as a file that fails must leave nothing
        self._headers += headers
        self._sketches += sketches

    def finish(self) -> Blocks:
        return Blocks(np.array(self._rows, PLANNED), np.concatenate(self._headers), self._sketches)

    def _sketch(
        self, file: Input, data: Bytes, texts: Array, start: int, size: int
    ) -> Array | None:
        if not (self._group_size and file.form.alphabet):
            return None
        from hpcfcm.archiving.scan.sketch import sketch_block

        return sketch_block(data, texts, file.form.alphabet, start, size, self._group_size)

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


class SplitTask(NamedTuple):
    file: Input
    block: Array  # its one PLANNED row
    places: Array  # where to cut: offsets in the block, or numbers of its residues
    by_residue: Array


def split_block(task: SplitTask, _advance: Advance) -> tuple[Array, Array]:
    """The block's segments, and the offset in the file of each cut."""
    file, (block,), places, by_residue = task
    data, start = np.empty(block["size"], np.uint8), int(block["offset"])
    with ExtentReader() as reader:
        is_whole = reader.fill(data.data, file.extents, start)
    if not is_whole or not is_as_scanned(data.data, block["xxh3"].tobytes()):
        raise file.original.changed()
    title, state, cuts = int(block["title"]), int(block["state"]), places.copy()
    if file.form.alphabet and by_residue.any():
        texts = scan_segment(data, file.form.alphabet, title, state)[1]
        cuts[by_residue] = scan.find_residues(data, texts, file.form.alphabet, places[by_residue])
    rows, first = [], 0
    for last in sorted({*cuts.tolist(), len(data)} - {0}):
        counts = scan_segment(data[first:last], file.form.alphabet, title - first, state)[0]
        rows.append(planned_row(int(block["file"]), start + first, data[first:last], counts))
        first, state = last, counts.end_state
    return np.array(rows, PLANNED), cuts + start
