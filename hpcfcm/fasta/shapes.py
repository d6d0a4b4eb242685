"""Parting a segment's letters from its headers, and from the *shape* of the lines they stand in.

A segment is a row of *pieces*: what stands before its first header, and then each header with
what follows it. A shape is a row of numbers, seven bits a byte, and of *gaps*, each a number and
that many bytes: line ends, blanks and comments.

    opening gap | lines, width, gap | ... | 0, width, gap | closing gap

Each `lines, width, gap` is so many lines, each followed by the gap. The last group covers the
remaining positions, and a width of 0 puts them on one line. A piece with no positions has only its
opening gap. No shape tells a length, so all records of a tidy file have the same one.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import require
from hpcfcm.codecs.columns import Texts
from hpcfcm.fasta.scan import IS_HEADER, START, STOP, graphic_lanes, is_graphic
from hpcfcm.jit import i64, inline, kernel, u64
from hpcfcm.jit.byte_masks import LANES, copy_lanes
from hpcfcm.jit.intrinsics import trailing_zeros

_HEADER_MARK = ord(">")
_MORE = 0x80
_MAX_NUMBER_BITS = 28
_LINE_END_BYTES = 2
_SHAPE_BYTES_A_BYTE, _SHAPE_SLACK = 4, 32  # the worst case is ">\nA\n" over and over
_BROKEN = 1 << 40  # stands for a number that could not be read; no count can be as large


class Pieces(NamedTuple):
    """What a row of segments holds beside its letters."""

    lengths: Array  # for each header, the positions that follow it in its segment
    headers: Texts  # without the ">" and the line end
    shapes: Bytes


class Splitter:
    """Keeps its scratch space, since fresh memory is slow to touch."""

    def __init__(self, most_bytes: int) -> None:
        self._text = np.empty(most_bytes, np.uint8)
        self._shapes = np.empty(most_bytes * _SHAPE_BYTES_A_BYTE + _SHAPE_SLACK, np.uint8)

    def split(self, segment: Bytes, texts: Array, letters: Bytes) -> Pieces:
        """`texts` comes from the segment's scan, and `letters` has room for all its bytes."""
        lengths, sizes = np.empty((2, len(texts)), np.int64)
        count, text, shapes = _split(
            segment, texts, letters, lengths, sizes, self._text, self._shapes
        )
        headers = Texts(self._text[:text].copy(), sizes[:count])
        return Pieces(lengths[:count], headers, self._shapes[:shapes].copy())


def join_pieces(letters: Bytes, leads: Array, counts: Array, pieces: Pieces, out: Bytes) -> None:
    """Fill `out`, or raise ValueError. `leads` and `counts` are each segment's positions before
    its first header, and its headers."""
    lengths, (text, sizes), shapes = pieces
    require(counts.sum() == len(lengths) == len(sizes), "its headers do not add up")
    require(leads.sum() + lengths.sum() == len(letters), "its lengths do not add up")
    arrays = (leads, counts, lengths, sizes, text, shapes)
    writable = (
        np.require(array, requirements=("C", "W")) for array in arrays
    )  # so, one compiled kernel
    require(_join(letters, *writable, out), "its lines do not add up")


@inline
def _copy(source: Bytes, start: int, target: Bytes, at: int, count: int) -> None:
    """May spoil up to LANES bytes beyond `count`, which the caller writes next."""
    done = 0
    if start + count + LANES <= len(source) and at + count + LANES <= len(target):
        while done < count:
            copy_lanes(source, start + done, target, at + done)
            done += LANES
    while done < count:
        target[u64(at + done)] = source[u64(start + done)]
        done += 1


@inline
def _same(block: Bytes, first: int, second: int, count: int) -> bool:
    done = 0
    while done < count and block[u64(first + done)] == block[u64(second + done)]:
        done += 1
    return done == count


@inline
def _copy_run(block: Bytes, at: int, letters: Bytes, positions: int) -> int:
    """Copy the graphic bytes from `at` on, and return their count."""
    run = 0
    while at + run + LANES <= len(block):
        copy_lanes(block, at + run, letters, positions + run)
        others = ~graphic_lanes(block, at + run)
        if others:
            return run + i64(trailing_zeros(others))
        run += LANES
    while at + run < len(block) and is_graphic(block[u64(at + run)]):
        letters[u64(positions + run)] = block[u64(at + run)]
        run += 1
    return run


@inline
def _skip_gap(block: Bytes, texts: Array, at: int, row: int) -> tuple[int, int, bool]:
    """Go on to the next position or header. Return its offset, the next text, and whether the
    piece has ended."""
    while True:
        limit = texts[row, START] if row < len(texts) else len(block)
        while at < limit and not is_graphic(block[u64(at)]):
            at += 1
        if at < limit:
            return at, row, False
        if row == len(texts) or texts[row, IS_HEADER]:
            return at, row, True
        at, row = texts[row, STOP], row + 1


@inline
def _put_number(shapes: Bytes, at: int, number: int) -> int:
    while number >= _MORE:
        shapes[u64(at)] = number & _MORE - 1 | _MORE
        at, number = at + 1, number >> 7
    shapes[u64(at)] = number
    return at + 1


@inline
def _put_gap(shapes: Bytes, at: int, block: Bytes, start: int, size: int) -> int:
    at = _put_number(shapes, at, size)
    _copy(block, start, shapes, at, size)
    return at + size


@inline
def _put_group(
    shapes: Bytes, at: int, lines: int, width: int, block: Bytes, gap: int, size: int
) -> int:
    at = _put_number(shapes, _put_number(shapes, at, lines), width)
    return _put_gap(shapes, at, block, gap, size)


@inline
def _split_lines(
    block: Bytes, at: int, limit: int, letters: Bytes, positions: int, width: int, line_end: int
) -> int:
    """The usual case, quickly: copy lines of this width and end that letters follow. Count them."""
    lines = 0
    while at + width + 1 < limit and _copy_run(block, at, letters, positions) == width:
        if block[u64(at + width)] != line_end or not is_graphic(block[u64(at + width + 1)]):
            break
        at, positions, lines = at + width + 1, positions + width, lines + 1
    return lines


@kernel
def _split(
    block: Bytes,
    texts: Array,
    letters: Bytes,
    lengths: Array,
    sizes: Array,
    text: Bytes,
    shapes: Bytes,
) -> tuple[int, int, int]:
    at = row = positions = count = text_bytes = written = 0
    width = gap = gap_size = 0  # of the latest group, which a short record borrows
    while True:
        first, start, lines = positions, at, 0
        at, row, ended = _skip_gap(block, texts, at, row)
        written = _put_gap(shapes, written, block, start, at - start)
        while not ended:
            if gap_size == 1:
                limit = texts[row, START] if row < len(texts) else len(block)
                alike = _split_lines(block, at, limit, letters, positions, width, block[u64(gap)])
                at, positions, lines = (
                    at + alike * (width + 1),
                    positions + alike * width,
                    lines + alike,
                )
            run = _copy_run(block, at, letters, positions)
            start, positions = at + run, positions + run
            at, row, ended = _skip_gap(block, texts, start, row)
            if ended:
                if run > width or (not lines and gap_size > _LINE_END_BYTES):
                    if lines:
                        written = _put_group(shapes, written, lines, width, block, gap, gap_size)
                    width = gap_size = 0
                written = _put_group(shapes, written, 0, width, block, gap, gap_size)
                written = _put_gap(shapes, written, block, start, at - start)
            elif run == width and at - start == gap_size and _same(block, start, gap, gap_size):
                lines += 1
            else:
                if lines:
                    written = _put_group(shapes, written, lines, width, block, gap, gap_size)
                lines, width, gap, gap_size = 1, run, start, at - start
        if count:
            lengths[count - 1] = positions - first
        if row == len(texts):
            return count, text_bytes, written
        sizes[count] = texts[row, STOP] - at - 1
        _copy(block, at + 1, text, text_bytes, sizes[count])
        at, row = texts[row, STOP], row + 1
        text_bytes, count = text_bytes + sizes[count], count + 1


@inline
def _take_number(shapes: Bytes, at: int) -> tuple[int, int]:
    number = shift = 0
    while at < len(shapes) and shift < _MAX_NUMBER_BITS:
        byte = i64(shapes[u64(at)])
        number, shift, at = number | (byte & _MORE - 1) << shift, shift + 7, at + 1
        if byte < _MORE:
            return number, at
    return _BROKEN, at


@inline
def _write_gap(shapes: Bytes, read: int, out: Bytes, at: int) -> tuple[int, int]:
    size, read = _take_number(shapes, read)
    if read + size > len(shapes) or at + size > len(out):
        return read, _BROKEN
    _copy(shapes, read, out, at, size)
    return read + size, at + size


@inline
def _join_lines(
    letters: Bytes, position: int, out: Bytes, at: int, lines: int, width: int, line_end: int
) -> None:
    """The usual case, quickly. It reads and spoils up to 2 * LANES bytes from a line's start."""
    for _ in range(lines):
        copy_lanes(letters, position, out, at)
        if width > LANES:
            copy_lanes(letters, position + LANES, out, at + LANES)
        out[u64(at + width)] = line_end
        at, position = at + width + 1, position + width


@inline
def _write_piece(
    letters: Bytes, position: int, length: int, shapes: Bytes, read: int, out: Bytes, at: int
) -> tuple[int, int]:
    """Return how far the shapes are read and `out` is written; _BROKEN if they do not fit."""
    read, at = _write_gap(shapes, read, out, at)
    stop = position + length
    while position < stop:
        lines, read = _take_number(shapes, read)
        width, read = _take_number(shapes, read)
        size, gap = _take_number(shapes, read)
        read, is_last = gap + size, lines == 0
        if read > len(shapes) or max(lines, width) == _BROKEN:
            return read, _BROKEN
        if is_last and width:
            lines = (stop - position - 1) // width
        fits = position + lines * width < stop and at + lines * (width + size) <= len(out)
        if not fits or (lines and not width):
            return read, _BROKEN
        spare = min(len(letters) - position - lines * width, len(out) - at - lines * (width + 1))
        if size == 1 and width <= 2 * LANES and spare >= 2 * LANES:
            _join_lines(letters, position, out, at, lines, width, shapes[u64(gap)])
            at, position, lines = at + lines * (width + 1), position + lines * width, 0
        for _ in range(lines):
            _copy(letters, position, out, at, width)
            at, position = at + width, position + width
            _copy(shapes, gap, out, at, size)
            at += size
        if is_last:
            if at + stop - position > len(out):
                return read, _BROKEN
            _copy(letters, position, out, at, stop - position)
            return _write_gap(shapes, read, out, at + stop - position)
    return read, at


@kernel
def _join(
    letters: Bytes,
    leads: Array,
    counts: Array,
    lengths: Array,
    sizes: Array,
    text: Bytes,
    shapes: Bytes,
    out: Bytes,
) -> bool:
    at = position = read = header = text_bytes = 0
    for segment in range(len(leads)):
        for piece in range(counts[segment] + 1):
            length = leads[segment]
            if piece:
                length, size = lengths[header], sizes[header]
                if at + 1 + size > len(out):
                    return False
                out[u64(at)] = _HEADER_MARK
                _copy(text, text_bytes, out, at + 1, size)
                at, text_bytes, header = at + 1 + size, text_bytes + size, header + 1
            read, at = _write_piece(letters, position, length, shapes, read, out, at)
            position += length
            if at == _BROKEN:
                return False
    return at == len(out) and read == len(shapes)
