"""The records and marks of one species, which is read again for them.

Positions are counted through all its samples in turn. The more there are, the sparser the marks,
and records too short to be placed by them are joined, so the catalog's size is bounded.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.archiving.plan.rereading import for_each_block, reread
from hpcfcm.archiving.plan.spans import Span
from hpcfcm.archiving.scan import marks
from hpcfcm.archiving.scan.blocks import scan_segment
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.outline import Block, listed_headers
from hpcfcm.arrays import Array
from hpcfcm.fasta.scan import LINE_START, POSITIONS, START, STOP
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Runner

_MOST_MARKS, _MOST_RECORDS = 1 << 23, 1 << 20  # together about a gigabyte
_JOINED_MARKS = 8
_STRETCH_MARKS = 2048  # with fewer, yeast's repeats go unseen and it loses over 5%


class Source(NamedTuple):
    """How to read the scanned files again."""

    files: Sequence[Input]
    blocks: Array
    runner: Runner
    whole_size: int  # files of up to so many bytes are cut only if they must be

    def is_large(self, file: int) -> bool:
        return self.files[file].size > self.whole_size


class Catalog(NamedTuple):
    # For each record:
    files: Array
    offsets: Array
    sizes: Array
    headers: Array  # more than one if short records were joined
    # For each record, and one more:
    starts: Array  # its first position
    first_marks: Array
    # For each mark:
    keys: Array
    positions: Array
    floor: int  # every record has all its keys from this one up

    @property
    def lengths(self) -> Array:
        return np.diff(self.starts)

    def offsets_of(self, records: Array, positions: Array) -> Array:
        """Where to cut before these positions, taking a record's lines to be even."""
        share = (positions - self.starts[records]) / np.maximum(self.lengths[records], 1)
        return self.offsets[records] + (share * self.sizes[records]).astype(np.int64)

    def records_of(self, marks: Array) -> Array:
        return self.first_marks.searchsorted(marks, "right") - 1


class _Range(NamedTuple):
    """Some bytes of one block."""

    file: Input
    block: Any
    start: int
    stop: int
    follows_on: bool  # from the range before it


def read_catalog(spans: Sequence[Span], source: Source, stretch: int, *, in_order: bool) -> Catalog:
    """`stretch` is about how long the stretches will be.

    Records that will stay `in_order` need not be placed one by one, so the short ones are joined.
    """
    total, usual = sum(span.size for span in spans), stretch // _STRETCH_MARKS
    floor, shortest = marks.floor_of(total // _MOST_MARKS), max(total // _MOST_RECORDS, 1)
    depth = max(marks.depth_of(usual), floor >> marks.HASH_BITS)
    if in_order:
        floor, shortest = max(floor, depth << marks.HASH_BITS), max(shortest, usual * _JOINED_MARKS)
    tasks = list(_ranges(spans, source))
    read = partial(_read_range, floor, depth, shortest)
    records, counts, keys, places = zip(*for_each_block(read, tasks, source.runner), strict=True)
    before = np.vstack((np.zeros(4, np.int64), np.cumsum(counts, axis=0)))
    owners = np.repeat(np.arange(len(tasks)), list(map(len, records)))
    rows = np.concatenate(records)
    files, offsets = np.array([(t.block["file"], t.block["offset"] + t.start) for t in tasks]).T
    byte_edges, starts, header_edges, first_marks = np.vstack((rows + before[owners], before[-1])).T
    return Catalog(
        files[owners],
        offsets[owners] + rows[:, 0],
        np.diff(byte_edges),
        np.diff(header_edges),
        starts.copy(),
        first_marks.copy(),
        np.concatenate(keys),
        np.concatenate(places) + np.repeat(before[:-1, 1], list(map(len, keys))),
        max(floor, depth << marks.HASH_BITS),
    )


def _ranges(spans: Sequence[Span], source: Source) -> Iterator[_Range]:
    joined: list[list[int]] = []
    for file, offset, size, *_ in spans:
        if not joined or joined[-1][::2] != [file, offset]:
            joined.append([file, offset, offset])
        joined[-1][2] += size
    block_files = source.blocks["file"].copy()
    for file, start, stop in joined:
        own = source.blocks[slice(*block_files.searchsorted([file, file + 1]))]
        for block in own[(own["offset"] < stop) & (own["offset"] + own["size"] > start)]:
            first, last = np.clip([start, stop] - block["offset"], 0, block["size"]).tolist()
            yield _Range(source.files[file], block, first, last, block["offset"] > start)


def _read_range(
    floor: int, depth: int, shortest: int, task: _Range, _advance: Advance
) -> tuple[Array, tuple[int, ...], Array, Array]:
    """The bytes, positions, headers and marks before each record, and in all; and the marks."""
    file, block, start, stop, follows_on = task
    data, state = reread(file, block)[start:stop], LINE_START if start else int(block["state"])
    counts, texts, headers = scan_segment(data, DNA, int(block["title"]) - start, state)
    found = marks.find_marks(data, texts, floor >> marks.HASH_BITS, depth)
    keys, offsets = (column[found.keys >= floor] for column in (found.keys, found.offsets))
    scanned = Block(data, texts, headers, DNA, int(follows_on), file.size)
    rows = listed_headers(scanned, shortest, shortest)[:, [0, 1, 3]]
    if not follows_on:
        rows = np.vstack((np.zeros(3, np.int64), rows))
    # Positions rise evenly between the stretches of text.
    edges = np.concatenate(([0], texts[:, [START, STOP]].ravel(), [len(data)]))
    reached = np.concatenate(([0], texts[:, POSITIONS].repeat(2), [counts.positions]))
    places = np.interp(offsets, edges, reached).astype(np.int32)
    rows = np.column_stack((rows, offsets.searchsorted(rows[:, 0])))
    return rows, (len(data), counts.positions, counts.headers, len(keys)), keys, places


def run_edges(*columns: Array) -> Array:
    """Where each run of equal rows starts, and where the last ends."""
    changes = np.zeros(len(columns[0]) + 1, bool)
    changes[[0, -1]] = True
    for column in columns:
        changes[1:-1] |= column[1:] != column[:-1]
    return np.flatnonzero(changes)
