"""Where segments lie in their files, and which records they hold.

Positions and records are numbered on through all files, in the files' order.
"""

import numpy as np

from hpcfcm.arrays import Array, edges_of, ranges, sums_between


class Placement:
    def __init__(
        self,
        segments: Array,
        files: int,
        record_counts: Array | None = None,
        predicted: Array | int = 0,
    ) -> None:
        """Format 1 gives each file's `record_counts`, as its segments do not count headers. Nor
        does any segment count a file's `predicted` records."""
        self._segments = segments
        self.order = np.lexsort((segments["offset"], segments["file"]))
        ordered = segments[self.order]
        self.file_edges = ordered["file"].searchsorted(np.arange(files + 1))  # into `order`
        self.position_edges = edges_of(ordered["positions"])  # of the segments in `order`
        self.first_positions = self._unordered(self.position_edges[:-1])
        earlier_headers = self._within_file(ordered["headers"])
        self.headerless = np.zeros(files, bool)  # sequence stands before the first header
        self.headerless[ordered["file"][(earlier_headers == 0) & (ordered["lead"] > 0)]] = True
        if record_counts is None:
            record_counts = self.by_file("headers") + self.headerless + predicted
        self.record_edges = edges_of(record_counts)
        firsts = (self.record_edges[:-1] + self.headerless)[ordered["file"]]
        self.first_headers = self._unordered(firsts + earlier_headers)  # as records

    def by_file(self, column: str) -> Array:
        return sums_between(self._segments[column][self.order], self.file_edges)

    def segments_of(self, files: Array) -> Array:
        """Their indices, file by file."""
        starts = self.file_edges[files]
        return self.order[ranges(starts, self.file_edges[files + 1] - starts)]

    def records_of(self, files: Array) -> Array:
        starts = self.record_edges[files]
        return ranges(starts, self.record_edges[files + 1] - starts)

    def file_of(self, record: int) -> int:
        return int(self.record_edges.searchsorted(record, "right")) - 1

    def lead_records(self, rows: slice) -> Array:
        """The record that each of some segments starts in, or -1 before a file's first."""
        records = self.first_headers[rows] - 1
        return np.where(records < self.record_edges[self._segments["file"][rows]], -1, records)

    def is_seamless(self) -> bool:
        """Whether each file's segments follow one another from its start."""
        ordered = self._segments[self.order]
        return bool((ordered["offset"] == self._within_file(ordered["size"])).all())

    def _within_file(self, ordered_values: Array) -> Array:
        """The sum of the values before each, in its own file."""
        edges = edges_of(ordered_values)
        return edges[:-1] - np.repeat(edges[self.file_edges[:-1]], np.diff(self.file_edges))

    def _unordered(self, ordered_values: Array) -> Array:
        values = np.empty_like(ordered_values)
        values[self.order] = ordered_values
        return values
