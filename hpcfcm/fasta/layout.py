"""A unit's bytes as residues plus a *layout*, which holds all else in independent frames."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcfcm.alphabet import Alphabet
from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import require
from hpcfcm.fasta.columns import pack_columns, unpack_columns
from hpcfcm.fasta.lines import Lines, join_lines, lines_fit, split_lines
from hpcfcm.fasta.scan import POSITIONS, RESIDUES, START, Cursor, names_at, scan_block
from hpcfcm.fasta.spelling import Spelling, join_spelling, spelling_fits, split_spelling, spread

FRAME_BYTES = 1 << 22  # the format's limit on the original bytes of a frame
_FRAME = struct.Struct("<4I")  # original bytes, positions, residues, packed bytes
_LINES_TYPES = (np.uint32, np.uint32, np.uint32, np.uint8)
_SPELLING_TYPES = (np.uint32, np.uint32, np.uint32, np.uint32, np.uint8)


@dataclass(frozen=True)
class Parted:
    """A unit is cut into *pieces* at its headers. The first has no header, and may be empty."""

    residues: Bytes
    layout: bytes
    names: bytes  # of all pieces but the first, each ended by LF
    position_edges: Array  # where each piece starts, and the last one ends
    residue_edges: Array


def part_unit(
    blocks: Iterable[tuple[bytearray, int]], alphabet: Alphabet, title_bytes: int, count: int
) -> Parted:
    """Each block comes with its size, and goes on beyond that for names that cross its end.

    Raises ValueError unless the blocks hold `count` residues.
    """
    residues, cursor = np.empty(count, np.uint8), Cursor()
    frames, names, edges = [], [], [np.zeros((1, 2), np.int64)]
    for data, size in blocks:
        block = np.frombuffer(data, np.uint8, size)
        scanned = scan_block(block, cursor, alphabet, title_bytes)
        first, last = cursor.residues, scanned.cursor.residues
        require(last <= count, "too many residues")
        letters, lines = split_lines(block, scanned.texts)
        packed = pack_columns((*lines, *split_spelling(letters, alphabet, residues[first:last])))
        frames += [_FRAME.pack(size, len(letters), last - first, len(packed)), packed]
        names.append(b"\n".join([*names_at(data, scanned.headers[:, START]), b""]))
        edges.append(scanned.headers[:, [POSITIONS, RESIDUES]])
        cursor = scanned.cursor
    require(cursor.residues == count, "too few residues")
    position_edges, residue_edges = np.concatenate([*edges, [(cursor.positions, count)]]).T
    return Parted(residues, b"".join(frames), b"".join(names), position_edges, residue_edges)


@dataclass(frozen=True)
class Frame:
    size: int
    positions: range  # within the unit
    residues: range
    packed: memoryview


class OpenFrame:
    """A frame with its columns unpacked and checked."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._count = len(frame.positions)
        columns = list(unpack_columns(frame.packed, _LINES_TYPES + _SPELLING_TYPES, frame.size + 1))
        self._lines = Lines(*columns[: len(_LINES_TYPES)])
        self._spelling = Spelling(*columns[len(_LINES_TYPES) :])
        require(lines_fit(self._lines, self._count, frame.size), "its lines do not add up")
        fits = spelling_fits(self._spelling, self._count, len(frame.residues))
        require(fits, "its letters do not add up")

    def letters(self, unit_residues: Bytes, alphabet: Alphabet) -> Bytes:
        return join_spelling(self._own(unit_residues), alphabet, self._spelling, self._count)

    def original(self, unit_residues: Bytes, alphabet: Alphabet) -> Bytes:
        return join_lines(self.letters(unit_residues, alphabet), self._lines, self.frame.size)

    def place(self, unit_values: Bytes, filler: int, block: int = 1) -> Bytes:
        """A value for each of the frame's positions, from one for each `block` of residues."""
        if block == 1:
            values = self._own(unit_values)
        else:
            first, last = self.frame.residues.start, self.frame.residues.stop
            blocks = unit_values[first // block : -(-last // block), None]
            repeated = np.empty((len(blocks), block), np.uint8)
            repeated[:] = blocks
            values = repeated.reshape(-1)[first % block :][: last - first]
        return spread(values, self._spelling, self._count, filler)

    def residues_before(self, position: int) -> int:
        return self.frame.residues.start + int(
            np.count_nonzero(self._is_residue[: position - self.frame.positions.start])
        )

    @cached_property
    def _is_residue(self) -> Bytes:
        return spread(np.ones(len(self.frame.residues), np.uint8), self._spelling, self._count, 0)

    def _own(self, unit_values: Bytes) -> Bytes:
        return unit_values[self.frame.residues.start : self.frame.residues.stop]


def read_frames(layout: bytes) -> Iterator[Frame]:
    """Raises ValueError if the bytes are not a row of frames."""
    at = position = residue = 0
    while at < len(layout):
        require(at + _FRAME.size <= len(layout), "a frame is cut short")
        size, positions, residues, packed = _FRAME.unpack_from(layout, at)
        require(residues <= positions <= size <= FRAME_BYTES, "a frame is too large")
        at += _FRAME.size + packed
        yield Frame(
            size,
            range(position, position := position + positions),
            range(residue, residue := residue + residues),
            memoryview(layout)[at - packed : at],
        )
