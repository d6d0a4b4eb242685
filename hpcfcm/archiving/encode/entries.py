"""Lining a unit's segments up with its records.

An *entry* is an unbroken stretch of one record in a unit. Each header starts one. A segment's lead,
the positions before its first header, continues the latest entry if the segment follows on from
the one before it in the same file. Otherwise the lead starts an entry, even an empty one.

    segments  | >a ACGT >b AC | GT >c ACGT |  | ACGT >e AC |     the third is from elsewhere
    pieces    |0|   1   |  2  | 3 |   4    |  |  5  |  6   |
    entries   |0|   1   |    2    |   3    |  |  4  |  5   |
"""

from itertools import pairwise

import numpy as np

from hpcfcm.archive.units import follows_on, piece_edges
from hpcfcm.archiving.scan.segments import continues_record
from hpcfcm.arrays import Array, edges_of
from hpcfcm.sorting import distinct


class Entries:
    def __init__(self, segments: Array) -> None:
        self._segments, self._lead_is_entry = segments, ~follows_on(segments)
        self.counts = segments["headers"] + self._lead_is_entry  # that start in each segment
        self.edges = edges_of(self.counts)

    def piece_edges(self) -> Array:
        """For each entry, its first piece."""
        leads = piece_edges(self._segments)
        is_edge = np.ones(leads[-1] + 1, bool)
        is_edge[leads[:-1]] = self._lead_is_entry
        return np.flatnonzero(is_edge)

    def records(self, first_headers: Array, lead_records: Array) -> Array:
        """Each entry's record, given those of each segment's first header and of its lead.

        The empty lead of a file that starts with a header has the record -1.
        """
        header_entries = self.edges[:-1] + self._lead_is_entry
        records = np.repeat(first_headers - header_entries, self.counts)
        records += np.arange(len(records))
        records[self.edges[:-1][self._lead_is_entry]] = lead_records[self._lead_is_entry]
        return records

    def passages(self) -> list[tuple[int, int, int]]:
        """The runs of entries whose tracks are stored together: for each its first entry, its end,
        and how many positions of its first record lie before it.

        The archive keeps a record's tracks in one piece. So a record's later part starts a passage,
        and a part that goes on elsewhere is a passage by itself, which gather can place freely.
        """
        segments = self._segments
        is_followed = np.append(~self._lead_is_entry[1:], False)
        goes_on_elsewhere = (segments["is_open"] > 0) & ~is_followed
        began_elsewhere = continues_record(segments) & self._lead_is_entry
        ends, starts = self.edges[1:][goes_on_elsewhere], self.edges[:-1][began_elsewhere]
        before = dict(zip(starts.tolist(), segments["into"][began_elsewhere].tolist(), strict=True))
        cuts = distinct(np.concatenate([self.edges[[0, -1]], starts, ends - 1, ends]))
        return [(first, end, before.get(first, 0)) for first, end in pairwise(cuts.tolist())]
