"""Segments as they are planned: the columns that the archive stores, and those encoding needs.

A segment may start or end inside a record. These columns count positions:

    the file    ... >a ACGTACGT|ACGTAC >b ACGT >c ACGTACGT|ACGT ...
                       <-into->|<lead>            <-tail->|
                               |<------- segment -------->|   is_open, since c goes on
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xxhash

from hpcfcm.archive import schema
from hpcfcm.archive.units import frame_digest, segment_digest
from hpcfcm.arrays import Array, Bytes, edges_of

PLANNED = np.dtype(
    [
        *schema.SEGMENT.descr,
        *schema.row_type(
            "tail",  # positions after its last header; all of them if it has none
            "title",  # bytes at its start that belong to the file's title
            "state",  # the scanner's at its start
            "end_state",
        ).descr,
        ("digest", "V32"),  # goes into the archive's digests
        ("xxh3", "V16"),  # shows, far more quickly, that encoding reads what was scanned
        *schema.row_type(
            "unit",  # the plan fills in these three
            "into",  # the positions of its first record that come before it
            "is_open",  # its last record has more positions in the next segment of its file
        ).descr,
    ]
)


class Counts(NamedTuple):
    """What scanning a segment finds: PLANNED's columns from `kind` to `end_state`."""

    kind: int = schema.COMPANION
    positions: int = 0
    residues: int = 0
    headers: int = 0
    lead: int = 0
    tail: int = 0
    title: int = 0
    state: int = 0
    end_state: int = 0


def planned_row(file: int, offset: int, data: Bytes, counts: Counts) -> tuple[object, ...]:
    digests = segment_digest(data), xxhash.xxh3_128_digest(data.data)
    return file, offset, len(data), *counts, *digests, 0, 0, 0


def is_as_scanned(data: memoryview, xxh3: bytes) -> bool:
    return xxhash.xxh3_128_digest(data) == xxh3


def stored_columns(planned: Array) -> Array:
    return planned[list(schema.SEGMENT.names or ())].astype(schema.SEGMENT)


def mark_split_records(segments: Array) -> None:
    """Fill `into` and `is_open` of segments that are in their files' order."""
    starts_file, index = segments["offset"] == 0, np.arange(len(segments))
    starts_record = starts_file | (segments["headers"] > 0)
    # The record that is open at a segment's start began in the latest earlier segment that starts
    # one. Its positions so far are the tails from that segment on.
    began_in = np.roll(np.maximum.accumulate(np.where(starts_record, index, 0)), 1)
    tails_before = edges_of(segments["tail"])
    segments["into"] = np.where(starts_file, 0, tails_before[:-1] - tails_before[began_in])
    segments["is_open"] = np.roll(continues_record(segments), -1)


def continues_record(segments: Array) -> Array:
    """Whether each starts inside a record, and not at its end, just before a header."""
    starts_at_header = (segments["lead"] == 0) & (segments["headers"] > 0)
    return (segments["into"] > 0) & ~starts_at_header


def frame_edges(segments: Array, most_bytes: int) -> Array:
    """Where a unit's frames start: each takes as many of the next segments as fit."""
    ends, edges = edges_of(segments["size"]), [0]
    while edges[-1] < len(segments):
        fitting = int(ends.searchsorted(ends[edges[-1]] + most_bytes, "right")) - 1
        edges.append(min(fitting, edges[-1] + schema.MAX_FRAME_SEGMENTS))
    return np.array(edges)


def frame_digests(segments: Array, edges: Array) -> Array:
    offsets, digests = segments["offset"].tolist(), segments["digest"].tolist()
    joined = b"".join(
        frame_digest(offsets[first:last], digests[first:last])
        for first, last in pairwise(edges.tolist())
    )
    return np.frombuffer(joined, np.uint8).reshape(-1, schema.DIGEST_BYTES)
