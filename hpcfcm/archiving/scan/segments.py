"""Segments as they are planned: with their digests, and what encoding them needs to know."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xxhash

from hpcfcm.archive import schema
from hpcfcm.archive.units import follows_on, frame_digest, segment_digest
from hpcfcm.arrays import Array, Bytes, edges_of

PLANNED = np.dtype(
    [
        *schema.SEGMENT.descr,
        *schema.row_type(
            "tail",  # positions after the last header
            "title",  # bytes at its start that belong to the file's title
            "state",  # the scanner's at its start
            "end_state",
        ).descr,
        ("digest", "V32"),  # goes into the archive's digests
        ("xxh3", "V16"),  # shows, far more quickly, that encoding reads what was scanned
        *schema.row_type(
            "unit",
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
    starts_file, has_header = segments["offset"] == 0, segments["headers"] > 0
    tails, index = edges_of(segments["tail"]), np.arange(len(segments))
    record_start = np.maximum.accumulate(np.where(starts_file | has_header, index, 0))
    segments["into"] = np.where(starts_file, 0, tails[:-1] - tails[np.roll(record_start, 1)])
    segments["is_open"] = np.roll(continues_record(segments), -1)


def continues_record(segments: Array) -> Array:
    return (segments["into"] > 0) & ((segments["lead"] > 0) | (segments["headers"] == 0))


def frame_edges(segments: Array, most_bytes: int) -> Array:
    """Fill frames with a unit's segments in turn."""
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


class Entries:
    """A unit's *entries*: its pieces, with those of one record joined where they follow on.

    A segment that follows on adds an entry for each header, and any other adds one more.
    """

    def __init__(self, segments: Array) -> None:
        self._segments, self._has_lead = segments, ~follows_on(segments)
        self.counts = segments["headers"] + self._has_lead
        self.edges = edges_of(self.counts)  # for each segment, the first entry that it adds

    def join(self, piece_values: Array) -> Array:
        firsts = np.ones(len(piece_values), bool)
        firsts[edges_of(self._segments["headers"] + 1)[:-1]] = self._has_lead
        return np.add.reduceat(piece_values, np.flatnonzero(firsts))

    def records(self, first_headers: Array, lead_records: Array) -> Array:
        """Each entry's record, or -1 for the empty one before a file's first."""
        records = np.repeat(first_headers - self._has_lead - self.edges[:-1], self.counts)
        records += np.arange(len(records))
        records[self.edges[:-1][self._has_lead]] = lead_records[self._has_lead]
        return records

    def passages(self) -> list[tuple[int, int, int]]:
        """The first entry, the end and the `into` of each stretch whose tracks are stored in one
        piece. A record's tracks must be in one piece too, and its later parts are packed as if it
        began a chunk. So a record that goes on in another place begins and ends a passage."""
        segments = self._segments
        leaves = (segments["is_open"] > 0) & np.append(self._has_lead[1:], True)
        arrives = continues_record(segments) & self._has_lead
        ends, starts = self.edges[1:][leaves], self.edges[:-1][arrives]
        intos = dict(zip(starts.tolist(), segments["into"][arrives].tolist(), strict=True))
        cuts = np.unique(np.concatenate([self.edges[[0, -1]], starts, ends - 1, ends]))
        return [(first, end, intos.get(first, 0)) for first, end in pairwise(cuts.tolist())]
