"""A unit's *layout*: all that its bytes hold beside what its codec codes. Loads no kernel.

It is a row of *sheets*. Each packs the columns of as many frames as are comfortable to hold, so
that small files share them and no input makes them huge.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes, edges_of, sums_between
from hpcfcm.codecs.base import require
from hpcfcm.codecs.columns import (
    Texts,
    pack_bytes,
    pack_numbers,
    pack_texts,
    unpack_bytes,
    unpack_numbers,
    unpack_texts,
)
from hpcfcm.fields import join_fields, split_fields

_FULL_SHEET = 1 << 23  # bytes of text and shapes, and numbers
_MAX_SHEET = 1 << 26  # a sheet that is nearly full, and the fullest frame
_NUMBER_COLUMNS = 4  # of a spelling, which ends with a column of letters
NO_SPELLING: list[Array] = [np.zeros(0, np.uint32)] * _NUMBER_COLUMNS + [np.zeros(0, np.uint8)]


class FrameLayout(NamedTuple):
    lengths: Array  # for each header, the positions that follow it in its segment
    headers: Texts
    shapes: Bytes
    spelling: Sequence[Array] = NO_SPELLING


class _Sheet(NamedTuple):
    frames: Array
    lengths: memoryview
    headers: memoryview
    counts: memoryview
    shapes: memoryview
    spelling: list[memoryview]


def join_texts(texts: Sequence[Texts]) -> Texts:
    return Texts(*(np.concatenate(column) for column in zip(*texts, strict=True)))


def _is_implied(header_counts: Array) -> Array:
    """For each header, whether it is a segment's last, whose length the others imply."""
    implied = np.zeros(header_counts.sum(), bool)
    implied[header_counts.cumsum()[header_counts > 0] - 1] = True
    return implied


class LayoutWriter:
    def __init__(self, *, thorough: bool) -> None:
        self._thorough = thorough
        self._sheets: list[bytes] = []
        self._frames: list[FrameLayout] = []
        self._header_counts: list[Array] = []
        self._filled = 0

    def add(self, frame: FrameLayout, header_counts: Array) -> None:
        """`header_counts` has an entry for each of the frame's segments."""
        self._frames.append(frame)
        self._header_counts.append(header_counts)
        self._filled += sum(map(len, (*frame.headers, frame.shapes, *frame.spelling)))
        if self._filled >= _FULL_SHEET:
            self._close_sheet()

    def finish(self) -> bytes:
        if self._frames:
            self._close_sheet()
        return join_fields(self._sheets)

    def _close_sheet(self) -> None:
        frames, thorough = self._frames, self._thorough
        lengths = np.concatenate([frame.lengths for frame in frames])
        implied = _is_implied(np.concatenate(self._header_counts))
        counts = [[len(f.shapes), *map(len, f.spelling[:3])] for f in frames]
        *runs, letters = map(np.concatenate, zip(*(f.spelling for f in frames), strict=True))
        fields = [
            pack_numbers(np.array([len(frames)]), thorough=False),
            pack_numbers(lengths[~implied], thorough=thorough),
            pack_texts(join_texts([f.headers for f in frames]), thorough=thorough, hints=lengths),
            pack_numbers(np.array(counts).T.ravel(), thorough=thorough),
            pack_bytes(b"".join(frame.shapes.data for frame in frames), thorough=thorough),
            *(pack_numbers(column.astype(np.int64), thorough=thorough) for column in runs),
            pack_bytes(letters.tobytes(), thorough=thorough),
        ]
        self._sheets.append(join_fields(fields))
        self._frames, self._header_counts, self._filled = [], [], 0


class Layout:
    """Raises ValueError wherever the bytes do not suit the unit's segments."""

    def __init__(self, data: bytes, segments: Array, frame_edges: Array) -> None:
        self._segments, self._frame_edges = segments, frame_edges
        self._sheets: list[_Sheet] = []
        first = 0
        for sheet in split_fields(data):
            count, lengths, headers, counts, shapes, *spelling = split_fields(sheet, 10)
            last = first + int(unpack_numbers(count, 1)[0])
            require(first < last < len(frame_edges), "its layout has too many frames")
            frames = np.arange(first, first := last)
            self._sheets.append(_Sheet(frames, lengths, headers, counts, shapes, spelling))
        require(first == len(frame_edges) - 1, "its layout has too few frames")
        self._opened: dict[int, FrameLayout] = {}
        self._latest_lengths: tuple[_Sheet, Array] | None = None

    def lengths(self) -> Array:
        """For each header of the unit, the positions that follow it in its segment."""
        return np.concatenate([self._lengths(sheet) for sheet in self._sheets])

    def headers(self) -> Iterator[Texts]:
        return (self._headers(sheet, self._lengths(sheet)) for sheet in self._sheets)

    def frame(self, index: int) -> FrameLayout:
        if index not in self._opened:
            sheet = next(sheet for sheet in self._sheets if index <= sheet.frames[-1])
            self._opened = dict(zip(sheet.frames.tolist(), self._open(sheet), strict=True))
        return self._opened[index]

    def _segments_of(self, sheet: _Sheet) -> Array:
        first, last = self._frame_edges[[sheet.frames[0], sheet.frames[-1] + 1]]
        return self._segments[first:last]

    def _lengths(self, sheet: _Sheet) -> Array:
        if self._latest_lengths is None or self._latest_lengths[0] is not sheet:
            self._latest_lengths = sheet, self._unpack_lengths(sheet)
        return self._latest_lengths[1]

    def _unpack_lengths(self, sheet: _Sheet) -> Array:
        segments = self._segments_of(sheet)
        counts = segments["headers"]
        implied = _is_implied(counts)
        lengths = np.zeros(len(implied), np.int64)
        lengths[~implied] = unpack_numbers(sheet.lengths, int((~implied).sum()))
        most = np.repeat(segments["positions"], counts)
        require(bool(((lengths >= 0) & (lengths <= most)).all()), "a length is absurd")
        rest = segments["positions"] - segments["lead"] - sums_between(lengths, edges_of(counts))
        require(bool((rest >= 0).all()), "its lengths do not add up")
        lengths[implied] = rest[counts > 0]
        return lengths

    def _headers(self, sheet: _Sheet, lengths: Array) -> Texts:
        limit = min(int(self._segments_of(sheet)["size"].sum()), _MAX_SHEET)
        return unpack_texts(sheet.headers, len(lengths), limit, hints=lengths)

    def _open(self, sheet: _Sheet) -> Iterator[FrameLayout]:
        segments, lengths = self._segments_of(sheet), self._lengths(sheet)
        text, sizes = self._headers(sheet, lengths)
        counts = unpack_numbers(sheet.counts, 4 * len(sheet.frames)).reshape(4, -1)
        require(bool(((counts >= 0) & (counts <= _MAX_SHEET)).all()), "a count is absurd")
        shape_bytes, *totals = counts.sum(axis=1).tolist()
        require(shape_bytes + sum(totals) <= _MAX_SHEET, "a count is absurd")
        require(max(totals) <= segments["positions"].sum(), "a count is absurd")
        totals.append(totals[-1])
        columns = [unpack_numbers(*given) for given in zip(sheet.spelling, totals, strict=False)]
        require(not any((column >> 32).any() for column in columns), "a run is absurd")
        columns = [column.astype(np.uint32) for column in columns]
        columns.append(_exactly(sheet.spelling[-1], totals[-1]))
        shapes = _exactly(sheet.shapes, shape_bytes)
        frame_edges = self._frame_edges[sheet.frames[0] : sheet.frames[-1] + 2]
        header_edges = edges_of(segments["headers"])[frame_edges - frame_edges[0]]
        whole = (lengths, text, sizes, shapes, *columns)
        cuts = (header_edges, edges_of(sizes)[header_edges], header_edges)
        cuts += tuple(edges_of(counts[row]) for row in (0, 1, 2, 3, 3, 3))
        for starts, stops in pairwise(np.array(cuts).T.tolist()):
            own = [column[a:b] for column, a, b in zip(whole, starts, stops, strict=True)]
            yield FrameLayout(own[0], Texts(own[1], own[2]), own[3], own[4:])


def _exactly(packed: memoryview, count: int) -> Bytes:
    data = unpack_bytes(packed, count)
    require(len(data) == count, "a column has the wrong length")
    return np.frombuffer(bytearray(data), np.uint8)
