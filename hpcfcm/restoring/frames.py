"""Turning the letters of a frame back into its bytes."""

import numpy as np

from hpcfcm.archive.units import StoredUnit, piece_begins, piece_edges, piece_lengths
from hpcfcm.arrays import Array, Bytes, sums_between
from hpcfcm.codecs import units
from hpcfcm.codecs.spelling import Spelling
from hpcfcm.fasta.layout import Layout
from hpcfcm.fasta.shapes import Pieces, join_pieces


def frame_counts(unit: StoredUnit) -> Array:
    """A row of bytes, positions and residues for each frame."""
    columns = (unit.segments[name] for name in ("size", "positions", "residues"))
    return np.column_stack([sums_between(column, unit.frame_edges) for column in columns])


class Frames:
    """Raises ValueError wherever the layout does not suit the unit."""

    def __init__(self, unit: StoredUnit, layout: bytes) -> None:
        self._unit, self.counts = unit, frame_counts(unit)
        self.layout = Layout(layout, unit.segments, unit.frame_edges)
        self._bytes = np.empty(self.counts[:, 0].max(), np.uint8)

    def pieces(self) -> units.Pieces:
        unit, segments = self._unit, self._unit.segments
        lengths, edges = piece_lengths(segments, self.layout.lengths()), piece_edges(segments)
        return units.Pieces(
            lengths, piece_begins(segments, unit.by_sample), edges[unit.frame_edges]
        )

    def spelling(self, frame: int) -> Spelling:
        return Spelling(*self.layout.frame(frame).spelling)

    def join(self, frame: int, letters: Bytes) -> Bytes:
        """The next call overwrites the result."""
        segments = self._unit.segments[slice(*self._unit.frame_edges[frame : frame + 2])]
        out, pieces = self._bytes[: self.counts[frame, 0]], Pieces(*self.layout.frame(frame)[:3])
        join_pieces(letters, segments["lead"], segments["headers"], pieces, out)
        return out
