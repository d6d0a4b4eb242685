"""Putting back what stands between positions: line ends, blanks, headers, comments.

A token says: `repeats` times over, `run` positions and then the same `gap` bytes of text.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import inline, kernel, u64


class Lines(NamedTuple):
    repeats: Array
    runs: Array
    gaps: Array
    text: Bytes  # each token's gap, once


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
