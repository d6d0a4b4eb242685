"""Finding the header and comment lines of FASTA, and counting what lies between them.

Lines end at LF or CR. A line whose first graphic byte (33 to 126) is `>` is a header, and one
whose first is `;` a comment. Every graphic byte of any other line is a *position*, as in
samtools. A position that holds a letter of the alphabet, in either case, is a *residue*.
"""

import string
from functools import cache
from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import DNA, Alphabet
from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import i64, inline, kernel, u32, u64
from hpcfcm.jit.byte_masks import LANES, bytes_among, bytes_between
from hpcfcm.jit.intrinsics import popcount

_LF, _CR, _HEADER, _COMMENT = b"\n\r>;"
_FIRST_GRAPHIC, _GRAPHICS = 33, 94
_CASE_BIT, _A, _LETTERS = 0x20, ord("a"), 26
_LISTED = 6  # DNA has five letters, and protein lacks six
LINE_START, IN_SEQUENCE, _IN_TEXT = range(3)
# Columns of Scanned.texts.
START, STOP, POSITIONS, RESIDUES, IS_HEADER = range(5)


class Cursor(NamedTuple):
    """How far a scan has come."""

    offset: int = 0
    positions: int = 0
    residues: int = 0
    state: int = LINE_START


class Scanned(NamedTuple):
    texts: Array  # a row for each stretch of text: its bytes in the block, and the counts before it
    cursor: Cursor

    @property
    def headers(self) -> Array:
        return self.texts[self.texts[:, IS_HEADER] != 0]


def scan_block(block: Bytes, cursor: Cursor, alphabet: Alphabet, title_bytes: int) -> Scanned:
    """Scan the bytes that follow `cursor`. The first `title_bytes` of all are text."""
    texts = np.empty((len(block) // 2 + 3, 5), np.int64)
    title = min(max(title_bytes - cursor.offset, 0), len(block))
    count, *after = _scan(block, title, *_letter_tests(alphabet), *cursor[1:], texts)
    return Scanned(texts[:count], Cursor(cursor.offset + len(block), *after))


def find_residues(block: Bytes, texts: Array, alphabet: Alphabet, numbers: Array) -> Array:
    """The offsets of a scanned block's residues, given by ascending numbers that count from 0."""
    offsets = np.full(len(numbers), len(block), np.int64)
    _find_residues(block, texts, _letter_tests(alphabet)[0], numbers, offsets)
    return offsets


@cache
def _letter_tests(alphabet: Alphabet) -> tuple[int, bool, tuple[int, ...]]:
    """The letters as a bit set, and as a list of those that are in, or else of those left out."""
    letters = (alphabet.letters + (b"U" if alphabet == DNA else b"")).lower()
    inverted = len(letters) > _LISTED
    listed = string.ascii_lowercase.encode().translate(None, letters) if inverted else letters
    return sum(1 << letter - _A for letter in letters), inverted, tuple((listed * 2)[:_LISTED])


@inline
def is_graphic(byte: int) -> bool:
    return u32(u32(byte) - u32(_FIRST_GRAPHIC)) < u32(_GRAPHICS)


@inline
def graphic_lanes(block: Bytes, at: int) -> int:
    return bytes_between(block, at, 0, _FIRST_GRAPHIC, _GRAPHICS)


@inline
def _is_residue(byte: int, letter_set: int) -> int:
    letter = min(u32(u32(byte | u32(_CASE_BIT)) - u32(_A)), u32(31))
    return u32(u32(letter_set) >> letter) & u32(1)


@inline
def _ends_line(byte: int) -> bool:
    return (byte == _LF) | (byte == _CR)


@inline
def _starts_text(byte: int) -> bool:
    return (byte == _HEADER) | (byte == _COMMENT)


@inline
def _count_plain(
    block: Bytes, at: int, inverted: bool, listed: tuple[int, ...]
) -> tuple[int, int, int]:
    """Go on a vector at a time while no text can start. Return the offset and the two counts."""
    positions = found = letters = 0
    while at + LANES <= len(block) and not bytes_among(block, at, 0, (_HEADER, _COMMENT)):
        positions += i64(popcount(graphic_lanes(block, at)))
        found += i64(popcount(bytes_among(block, at, _CASE_BIT, listed)))
        letters += i64(popcount(bytes_between(block, at, _CASE_BIT, _A, _LETTERS)))
        at += LANES
    # A choice between two masks in the loop would make LLVM take them apart, lane by lane.
    return at, positions, letters - found if inverted else found


@inline
def _state_after(block: Bytes, start: int, stop: int, state: int) -> int:
    for at in range(stop - 1, start - 1, -1):
        if _ends_line(block[u64(at)]):
            return LINE_START
        if is_graphic(block[u64(at)]):
            return IN_SEQUENCE
    return state


@inline
def _note_text(row: Array, start: int, stop: int, positions: int, residues: int) -> None:
    row[START], row[STOP], row[POSITIONS], row[RESIDUES] = start, stop, positions, residues
    row[IS_HEADER] = 0


@kernel
def _scan(
    block: Bytes,
    title: int,
    letter_set: int,
    inverted: bool,
    listed: tuple[int, ...],
    positions: int,
    residues: int,
    state: int,
    texts: Array,
) -> tuple[int, int, int, int]:
    count, at, is_header = 0, title, False
    if title:
        _note_text(texts[0], 0, title, positions, residues)
        count = 1
    while at < len(block):
        if state == _IN_TEXT:
            start = at
            while at < len(block) and not _ends_line(block[u64(at)]):
                at += 1
            _note_text(texts[count], start, at, positions, residues)
            texts[count, IS_HEADER] = is_header
            count += 1
            state = LINE_START if at < len(block) else _IN_TEXT
            continue
        plain, more_positions, more_residues = _count_plain(block, at, inverted, listed)
        positions, residues = positions + more_positions, residues + more_residues
        state, at = _state_after(block, at, plain, state), plain
        stop = min(at + LANES, len(block))
        while at < stop:
            byte = block[u64(at)]
            if state == LINE_START and _starts_text(byte):
                state, is_header = _IN_TEXT, byte == _HEADER
                break
            if is_graphic(byte):
                positions += 1
                residues += i64(_is_residue(byte, letter_set))
                state = IN_SEQUENCE
            elif _ends_line(byte):
                state = LINE_START
            at += 1
    return count, positions, residues, state


@kernel
def _find_residues(
    block: Bytes, texts: Array, letter_set: int, numbers: Array, offsets: Array
) -> None:
    at = row = seen = found = 0
    while at < len(block) and found < len(numbers):
        if row < len(texts) and at == texts[row, START]:
            at, row = texts[row, STOP], row + 1
            continue
        if _is_residue(block[u64(at)], letter_set):
            while found < len(numbers) and numbers[found] == seen:
                offsets[found] = at
                found += 1
            seen += 1
        at += 1
