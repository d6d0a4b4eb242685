"""Parting positions from all that stands between them: line ends, blanks, headers, comments.

A token says: `repeats` times over, `run` positions and then the same `gap` bytes of text.
A chromosome in even lines is so three tokens, however long it is.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.fasta.scan import START, STOP, is_graphic
from hpcfcm.jit import inline, kernel, u64


class Lines(NamedTuple):
    repeats: Array
    runs: Array
    gaps: Array
    text: Bytes  # each token's gap, once


def split_lines(block: Bytes, texts: Array) -> tuple[Bytes, Lines]:
    """Return the letters at a block's positions, and the rest. `texts` comes from its scan."""
    letters, text = np.empty_like(block), np.empty_like(block)
    repeats, runs, gaps = np.empty((3, len(block) // 2 + 2), np.uint32)
    positions, tokens, size = _split(block, texts, letters, Lines(repeats, runs, gaps, text))
    return letters[:positions], Lines(repeats[:tokens], runs[:tokens], gaps[:tokens], text[:size])


def join_lines(letters: Bytes, lines: Lines, size: int) -> Bytes:
    block = np.empty(size, np.uint8)
    _join(letters, lines, block)
    return block


def lines_fit(lines: Lines, positions: int, size: int) -> bool:
    """Whether joining stays within all arrays. Sums are floats, which cannot wrap around."""
    repeats = lines.repeats.astype(np.float64)
    return bool(
        len(lines.repeats) == len(lines.runs) == len(lines.gaps)
        and (lines.runs | lines.gaps).all()
        and (repeats * lines.runs).sum() == positions
        and (repeats * lines.gaps).sum() == size - positions
        and lines.gaps.sum(dtype=np.int64) == len(lines.text)
    )


@inline
def _copy(source: Bytes, start: int, target: Bytes, at: int, count: int) -> None:
    for j in range(u64(count)):
        target[u64(at) + j] = source[u64(start) + j]


@inline
def _same(left: Bytes, left_start: int, right: Bytes, right_start: int, count: int) -> bool:
    same = True
    for j in range(u64(count)):
        same &= left[u64(left_start) + j] == right[u64(right_start) + j]
    return same


@kernel
def _split(block: Bytes, texts: Array, letters: Bytes, lines: Lines) -> tuple[int, int, int]:
    at = positions = tokens = size = row = 0
    limit = texts[0, START] if len(texts) else len(block)
    while at < len(block):
        run_start = at
        while at < limit and is_graphic(block[u64(at)]):
            letters[u64(positions)] = block[u64(at)]
            at, positions = at + 1, positions + 1
        gap_start = at
        while True:
            while at < limit and not is_graphic(block[u64(at)]):
                at += 1
            if at < limit or row == len(texts):
                break
            at = texts[row, STOP]
            row += 1
            limit = texts[row, START] if row < len(texts) else len(block)
        run, gap, last = gap_start - run_start, at - gap_start, tokens - 1
        alike = tokens > 0 and lines.runs[last] == run and lines.gaps[last] == gap
        if alike and _same(block, gap_start, lines.text, size - gap, gap):
            lines.repeats[last] += 1
        else:
            lines.repeats[tokens], lines.runs[tokens], lines.gaps[tokens] = 1, run, gap
            _copy(block, gap_start, lines.text, size, gap)
            tokens, size = tokens + 1, size + gap
    return positions, tokens, size


@kernel
def _join(letters: Bytes, lines: Lines, block: Bytes) -> None:
    at = position = text_start = 0
    for token in range(len(lines.runs)):
        run, gap = lines.runs[token], lines.gaps[token]
        for _ in range(lines.repeats[token]):
            _copy(letters, position, block, at, run)
            _copy(lines.text, text_start, block, at + run, gap)
            at, position = at + run + gap, position + run
        text_start += gap
