"""Finding the header and comment lines of FASTA, and counting what lies between them.

Lines end at LF or CR. A line whose first graphic byte (33 to 126) is `>` is a header, and one
whose first is `;` a comment. Every graphic byte of any other line is a *position*, as in
samtools. A position that holds a letter of the alphabet, in either case, is a *residue*.
"""

import re
from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import DNA, Alphabet
from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import i64, inline, kernel, u32, u64

MAX_NAME_BYTES = 4096  # a longer name is cut for look-up; the header itself is kept whole
_NAME = re.compile(rb">[ \t\v\f]*+(\S*+)")
_LF, _CR, _HEADER, _COMMENT = b"\n\r>;"
_STRIDE = 256
_LINE_START, _IN_SEQUENCE, _IN_TEXT = range(3)
# Columns of Scanned.texts.
START, STOP, POSITIONS, RESIDUES, IS_HEADER = range(5)


class Cursor(NamedTuple):
    """How far a scan has come."""

    offset: int = 0
    positions: int = 0
    residues: int = 0
    state: int = _LINE_START


class Scanned(NamedTuple):
    texts: Array  # a row for each stretch of text: its bytes in the block, and the counts before it
    cursor: Cursor

    @property
    def headers(self) -> Array:
        return self.texts[self.texts[:, IS_HEADER] != 0]


def scan_block(block: Bytes, cursor: Cursor, alphabet: Alphabet, title_bytes: int) -> Scanned:
    """Scan the bytes that follow `cursor`. The first `title_bytes` of all are text."""
    letters = alphabet.letters + (b"U" if alphabet == DNA else b"")
    letter_set = sum(1 << letter - ord("A") for letter in letters)
    texts = np.empty((len(block) // 2 + 3, 5), np.int64)
    title = min(max(title_bytes - cursor.offset, 0), len(block))
    count, *after = _scan(block, title, letter_set, *cursor[1:], texts)
    return Scanned(texts[:count], Cursor(cursor.offset + len(block), *after))


def names_at(data: bytes | bytearray, starts: Array) -> list[bytes]:
    """The first word of each header."""
    matches = (_NAME.match(data, start, start + MAX_NAME_BYTES) for start in starts.tolist())
    return [match[1] for match in matches if match]


@inline
def is_graphic(byte: int) -> bool:
    return u32(u32(byte) - u32(33)) < u32(94)


@inline
def _is_residue(byte: int, letter_set: int) -> int:
    letter = min(u32(u32(byte | u32(0x20)) - u32(ord("a"))), u32(31))
    return u32(u32(letter_set) >> letter) & u32(1)


@inline
def _ends_line(byte: int) -> bool:
    return (byte == _LF) | (byte == _CR)


@inline
def _starts_text(byte: int) -> bool:
    return (byte == _HEADER) | (byte == _COMMENT)


@inline
def _count_stride(block: Bytes, start: int, stop: int, letter_set: int) -> tuple[int, int, int]:
    """Positions, residues and possible starts of text, summed in one word so as to vectorise."""
    sums = u32(0)
    for j in range(u64(stop - start)):
        byte = block[u64(start) + j]
        mark = u32(_starts_text(byte))
        sums = u32(sums + u32(is_graphic(byte)) + (_is_residue(byte, letter_set) << u32(10)))
        sums = u32(sums + (mark << u32(20)))
    return i64(sums) & 1023, i64(sums) >> 10 & 1023, i64(sums) >> 20


@inline
def _state_after_stride(block: Bytes, start: int, stop: int, state: int) -> int:
    for at in range(stop - 1, start - 1, -1):
        if _ends_line(block[u64(at)]):
            return _LINE_START
        if is_graphic(block[u64(at)]):
            return _IN_SEQUENCE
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
            state = _LINE_START if at < len(block) else _IN_TEXT
            continue
        stop = min(at + _STRIDE, len(block))
        more_positions, more_residues, marks = _count_stride(block, at, stop, letter_set)
        if marks == 0:
            positions, residues = positions + more_positions, residues + more_residues
            state, at = _state_after_stride(block, at, stop, state), stop
        while at < stop:
            byte = block[u64(at)]
            if state == _LINE_START and _starts_text(byte):
                state, is_header = _IN_TEXT, byte == _HEADER
                break
            if is_graphic(byte):
                positions += 1
                residues += i64(_is_residue(byte, letter_set))
                state = _IN_SEQUENCE
            elif _ends_line(byte):
                state = _LINE_START
            at += 1
    return count, positions, residues, state
