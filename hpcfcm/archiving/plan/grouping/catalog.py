"""The records and marks of many files, as one table.

Positions are counted through all the files in turn.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.archiving.plan.grouping.terms import Sketched
from hpcfcm.archiving.scan.sketch import KEY_SHIFT, LEVEL_SHIFT
from hpcfcm.arrays import Array
from hpcfcm.jit import kernel


class Catalog(NamedTuple):
    # For each record:
    files: Array
    offsets: Array  # in its file; a file's first record takes in whatever stands before it
    bodies: Array  # the offset of its first position
    ends: Array
    residues: Array
    levels: Array  # it has every mark of this depth or more
    # For each record, and one more:
    starts: Array  # its first position
    first_marks: Array
    # For each mark:
    keys: Array
    positions: Array

    @property
    def lengths(self) -> Array:
        return np.diff(self.starts)

    def offsets_of(self, records: Array, positions: Array) -> Array:
        """Where to cut before these positions, taking a record's lines to be even."""
        into = positions - self.starts[records]
        length = np.maximum(self.starts[records + 1] - self.starts[records], 1)
        bodies, ends = self.bodies[records], self.ends[records]
        within = bodies + (into / length * (ends - bodies)).astype(np.int64)
        return np.where(into > 0, within, self.offsets[records])

    def marks_of(self, records: Array) -> Array:
        return ranges(self.first_marks[records], self.first_marks[records + 1])

    def records_of(self, marks: Array) -> Array:
        return self.first_marks.searchsorted(marks, "right") - 1


def catalog_of(files: Sequence[Sketched]) -> Catalog:
    """Tabulate some files, none of them empty."""
    tables = [_whole_table(file) for file in files]
    rows, counts = np.concatenate(tables), np.array([len(table) - 1 for table in tables])
    owners = np.repeat(np.arange(len(files)), counts)
    rows[edges_of(counts + 1)[:-1]] = 0
    first_rows = np.arange(len(owners)) + owners
    offsets, ends = rows[first_rows, 0], rows[first_rows + 1, 0]
    lengths, residues = (rows[first_rows + 1, 1:] - rows[first_rows, 1:]).T
    file_starts = edges_of(np.array([file.size for file in files]))

    words = np.concatenate([file.sketch for file in files], dtype=np.int64)
    openings = np.flatnonzero(words < 0)
    word_edges = edges_of(np.array([len(file.sketch) for file in files]))
    opened_at = words[openings] & (1 << LEVEL_SHIFT) - 1
    overall = opened_at + file_starts[word_edges.searchsorted(openings, "right") - 1]
    opened = (offsets + file_starts[owners]).searchsorted(overall, "right") - 1
    bodies, levels = ends - lengths, np.zeros(len(owners), np.int64)
    np.minimum.at(bodies, opened, opened_at)
    np.maximum.at(levels, opened, words[openings] >> LEVEL_SHIFT & 7)

    marks = len(words) - len(openings)
    marks_before = np.append(openings - np.arange(len(openings)), marks)
    first_marks = marks_before[opened.searchsorted(np.arange(len(owners) + 1))]
    starts = edges_of(lengths)
    keys, positions = np.empty(marks, np.int32), np.empty(marks, np.int64)
    scales = (lengths / np.maximum(ends - bodies, 1))[opened]
    _unpack(words, starts[opened], opened_at - bodies[opened], scales, keys, positions)
    return Catalog(
        owners, offsets, bodies, ends, residues, levels, starts, first_marks, keys, positions
    )


def edges_of(sizes: Array) -> Array:
    """Where each of some things starts when they lie end to end, and where the last ends."""
    return np.concatenate(([0], np.cumsum(sizes, dtype=np.int64)))


def run_edges(*columns: Array) -> Array:
    """Where each run of equal rows starts, and where the last ends."""
    changes = np.zeros(len(columns[0]) + 1, bool)
    changes[[0, -1]] = True
    for column in columns:
        changes[1:-1] |= column[1:] != column[:-1]
    return np.flatnonzero(changes)


def ranges(starts: Array, stops: Array) -> Array:
    """The numbers of each range in turn."""
    edges = edges_of(stops - starts)
    numbers = np.repeat((starts - edges[:-1]).astype(np.int32), stops - starts)
    numbers += np.arange(edges[-1], dtype=np.int32)
    return numbers


def sums_by(labels: Array, values: Array, count: int = 0) -> Array:
    return np.bincount(labels, values, count).astype(np.int64)


def _whole_table(file: Sketched) -> Array:
    """Its records, with one more for any bytes that belong to none."""
    table = file.records
    if len(table) > 1 and not table[0, 1]:
        return table
    return np.concatenate(([(0, 0, 0)], table if len(table) else [(file.size, 0, 0)]))


@kernel
def _unpack(
    words: Array, starts: Array, skipped: Array, scales: Array, keys: Array, positions: Array
) -> None:
    opening = -1
    for at in range(len(words)):
        if words[at] < 0:
            opening += 1
        else:
            into = skipped[opening] + (words[at] & (1 << KEY_SHIFT) - 1)
            keys[at - opening - 1] = words[at] >> KEY_SHIFT
            positions[at - opening - 1] = starts[opening] + int(into * scales[opening])
