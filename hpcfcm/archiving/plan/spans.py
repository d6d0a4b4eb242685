"""The scanned sequence as *spans*: a long record is one, and so is a row of short records.

Units are made of spans, so planning never holds a row for every record.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.archive.schema import COMPANION
from hpcfcm.archiving.scan.blocks import Blocks
from hpcfcm.archiving.scan.outline import Sketch
from hpcfcm.arrays import edges_of, ranges
from hpcfcm.sorting import distinct

_COUNTS = ("size", "positions", "residues", "headers")  # the columns of an outline's starts


class Span(NamedTuple):
    file: int
    offset: int
    size: int
    positions: int
    residues: int
    headers: int
    kind: int = 0
    residues_before: int = 0  # in its file
    sketches: Sequence[Sketch] = ()  # of its sections, under `pan`


def spans_of(blocks: Blocks) -> list[Span]:
    """In the order of the files and of their bytes. Text has none."""
    rows = blocks.rows
    if not len(rows):
        return []
    # A span starts with a file, with a change of kind, or at a header that an outline lists.
    is_first = (np.diff(rows["file"], prepend=-1) != 0) | (np.diff(rows["kind"], prepend=-1) != 0)
    listed = np.array([len(outline.starts) for outline in blocks.outlines])
    section_edges, owners = edges_of(listed + 1), np.repeat(np.arange(len(rows)), listed + 1)
    at_headers = ranges(section_edges[:-1] + 1, listed)
    within = np.zeros((len(owners), len(_COUNTS)), np.int64)
    within[at_headers] = np.concatenate([outline.starts for outline in blocks.outlines])
    firsts = distinct(np.concatenate((section_edges[:-1][is_first], at_headers)))
    owners, within = owners[firsts], within[firsts]
    block_edges = np.column_stack([edges_of(rows[name]) for name in _COUNTS])
    starts, files = block_edges[owners] + within, rows["file"][owners]
    counts = np.diff(np.vstack((starts, block_edges[-1])), axis=0)
    offsets, _, residues_before, _ = (starts - block_edges[rows["file"].searchsorted(files)]).T
    table = np.column_stack((files, offsets, counts, rows["kind"][owners], residues_before))
    sketches = [
        sketch
        for outline in blocks.outlines
        for sketch in outline.sketches or [None] * (len(outline.starts) + 1)
    ]
    ends = np.append(firsts[1:], len(sketches))
    wanted = (counts[:, 0] > 0) & (rows["kind"][owners] != COMPANION)
    return [
        Span._make((*row, tuple(filter(None, sketches[first:end]))))
        for row, first, end in zip(
            *(a[wanted].tolist() for a in (table, firsts, ends)), strict=True
        )
    ]
