"""From a unit's layout and its letters to the bytes of its segments: docs/format.md, "Layout"."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import BinaryIO

from reference.columns import unpack_bytes, unpack_numbers, unpack_texts
from reference.range_coder import varint
from reference.tables import Frame, Segment, fields, take


@dataclass
class Piece:
    segment: Segment
    header: bytes | None  # None for a lead
    length: int


@dataclass
class FrameLayout:
    pieces: list[Piece]
    shapes: bytes
    spelling: list[list[int]] = field(default_factory=list)  # case, uracil, skips, runs, letters


def read_layout(layout: bytes, frames: Sequence[Frame]) -> list[FrameLayout]:
    rest = iter(frames)
    return [frame for sheet in fields(layout) for frame in _read_sheet(sheet, rest)]


def _read_sheet(sheet: bytes, rest: Iterator[Frame]) -> Iterator[FrameLayout]:
    count, lengths, headers, counts, shapes, *spelling, letters = fields(sheet)
    frames = take(rest, unpack_numbers(count, 1)[0])
    segments = [segment for frame in frames for segment in frame.segments]

    stored = iter(unpack_numbers(lengths, sum(max(s.headers - 1, 0) for s in segments)))
    hints = []
    for segment in segments:
        if segment.headers:
            first = take(stored, segment.headers - 1)
            hints += [*first, segment.positions - segment.lead - sum(first)]
    records = zip(unpack_texts(headers, len(hints), hints=hints), hints, strict=True)

    numbers = iter(unpack_numbers(counts, 4 * len(frames)))
    shape_bytes, cases, uracils, runs = (take(numbers, len(frames)) for _ in range(4))
    by_frame = (cases, uracils, runs, runs, runs)
    columns = [iter(unpack_numbers(p, sum(n))) for p, n in zip(spelling, by_frame, strict=False)]
    columns.append(iter(unpack_bytes(letters)))
    all_shapes = io.BytesIO(unpack_bytes(shapes))
    for index, frame in enumerate(frames):
        pieces = []
        for segment in frame.segments:
            pieces.append(Piece(segment, None, segment.lead))
            pieces += [Piece(segment, *record) for record in take(records, segment.headers)]
        entries = [take(column, n[index]) for column, n in zip(columns, by_frame, strict=True)]
        yield FrameLayout(pieces, all_shapes.read(shape_bytes[index]), entries)


def spell(residues: bytes, case: list[int], uracil: list[int], *others: list[int]) -> bytes:
    """A frame's positions, from its residues. `others` are skips, runs and letters."""
    own = io.BytesIO(residues)
    pieces = [own.read(skip) + bytes([letter]) * n for skip, n, letter in zip(*others, strict=True)]
    positions = bytearray(b"".join(pieces) + own.read())
    for switches, change in ((uracil, lambda s: s.replace(b"T", b"U")), (case, bytearray.lower)):
        flips = [*accumulate(switches), len(positions)]
        for on, off in zip(flips[::2], flips[1::2], strict=False):
            positions[on:off] = change(positions[on:off])
    return bytes(positions)


def write_segments(frame: FrameLayout, positions: BinaryIO) -> None:
    """Give each of the frame's segments its bytes."""
    shapes = io.BytesIO(frame.shapes)
    for piece in frame.pieces:
        if piece.header is not None:
            piece.segment.data += b">" + piece.header
        piece.segment.data += b"".join(_shaped(positions, piece.length, shapes))


def _shaped(positions: BinaryIO, left: int, shapes: BinaryIO) -> Iterator[bytes]:
    def gap() -> bytes:
        return shapes.read(varint(shapes))

    yield gap()
    while left:
        lines, width, between = varint(shapes), varint(shapes), gap()
        if not lines:
            rest, step = positions.read(left), width or left
            yield between.join(rest[at : at + step] for at in range(0, left, step)) + gap()
            return
        for _ in range(lines):
            yield positions.read(width) + between
        left -= lines * width
