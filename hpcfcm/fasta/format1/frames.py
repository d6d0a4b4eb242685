"""A layout as a row of frames, each with its own sizes and columns."""

import struct
from typing import NoReturn

import numpy as np

from hpcfcm.arrays import Bytes
from hpcfcm.codecs.base import require
from hpcfcm.codecs.spelling import Spelling
from hpcfcm.fasta.format1.columns import unpack_columns
from hpcfcm.fasta.format1.lines import Lines, join_lines, lines_fit

_MAX_FRAME_BYTES = 1 << 22
_FRAME = struct.Struct("<4I")  # original bytes, positions, residues, packed bytes
_LINES_TYPES = (np.uint32, np.uint32, np.uint32, np.uint8)
_SPELLING_TYPES = (np.uint32, np.uint32, np.uint32, np.uint32, np.uint8)


class Format1Frames:
    """Raises ValueError wherever the bytes are not a layout."""

    def __init__(self, layout: bytes) -> None:
        at, counts = 0, []
        self._packed: list[memoryview] = []
        while at < len(layout):
            require(at + _FRAME.size <= len(layout), "a frame is cut short")
            size, positions, residues, packed = _FRAME.unpack_from(layout, at)
            require(residues <= positions <= size <= _MAX_FRAME_BYTES, "a frame is too large")
            at += _FRAME.size + packed
            counts.append((size, positions, residues))
            self._packed.append(memoryview(layout)[at - packed : at])
        require(bool(counts), "its layout is empty")
        self.counts = np.array(counts, np.int64)
        self._opened: tuple[int, Lines, Spelling] | None = None

    def pieces(self) -> NoReturn:
        raise ValueError("its codec is for another format")

    def spelling(self, frame: int) -> Spelling:
        return self._open(frame)[1]

    def join(self, frame: int, letters: Bytes) -> Bytes:
        return join_lines(letters, self._open(frame)[0], int(self.counts[frame, 0]))

    def _open(self, frame: int) -> tuple[Lines, Spelling]:
        if self._opened is None or self._opened[0] != frame:
            size, positions, _ = self.counts[frame].tolist()
            types = _LINES_TYPES + _SPELLING_TYPES
            columns = list(unpack_columns(self._packed[frame], types, size + 1))
            lines = Lines(*columns[: len(_LINES_TYPES)])
            require(lines_fit(lines, positions, size), "its lines do not add up")
            self._opened = frame, lines, Spelling(*columns[len(_LINES_TYPES) :])
        return self._opened[1:]
