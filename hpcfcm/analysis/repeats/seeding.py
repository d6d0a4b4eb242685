"""The k-mer-seeded approximation: finding the bands of the repeat graph that are worth a sum.

A k-mer match is extended both ways without gaps. If it scores enough, it is marked and followed
across gaps for as long as that pays. The bands do not depend on the model's parameters, so EM sums
over the same explanations in every round and cannot lower their probability.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcfcm.analysis.repeats.graph import (
    STRAND_COUNT,
    STRIPE_ROWS,
    Graph,
    banded_graph,
    both_strands,
    stripe_count,
)
from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import Progress, spans
from hpcfcm.jit import inline, kernel

_REACH = 5  # diagonals on each side of a match: the paper's
# Scores are about the bits that a repeat of 80% identity saves or loses.
_MATCH, _MISMATCH, _GAP = 1.7, -1.9, -7.0
_DROP = 16.0  # an extension gives up this far below its best
_LONGEST_GAP = 12
_MARGIN = 8  # rows marked beyond each end of a match
_SPARE_BITS = 4.0  # that a match must save beyond the cost of its pointer, as in the paper
_CANDIDATES = 256  # the latest occurrences of a k-mer that are tried
_MARK_BUDGET = 4_000_000  # bounds the time of a round on sequences full of repeats
_FEWEST_MARKS, _MOST_MARKS = 16, 256  # for a group
_ROWS_PER_CALL = 1 << 14
_MAX_HASH_BITS = 24
_GOLDEN = 0x1E3779B97F4A7C15  # the low 63 bits of 2**64 over the golden ratio
_NONE = -1


class _Search(NamedTuple):
    sources: Bytes
    first_row: int
    k: int
    threshold: float
    hash_bits: int
    latest: Array  # [hash of a k-mer]: a pointer
    earlier: Array  # [pointer]: the one before it with the same hash
    searched: Array  # [diagonal + length of the text]: the row that extensions have reached
    marks: Array  # [group, n]: a diagonal
    mark_counts: Array  # [group]


def default_k(size: int) -> int:
    """The shortest k at which a k-mer has at most about 16 chance matches a strand."""
    return max(4, math.ceil(math.log(max(size, 1) / 16, 4)))


def seeded_graph(text: Bytes, first_row: int, k: int, progress: Progress) -> Graph:
    size = len(text)
    groups = STRAND_COUNT * stripe_count(size - first_row)
    depth = min(max(_MARK_BUDGET // groups, _FEWEST_MARKS), _MOST_MARKS)
    hash_bits = min(size.bit_length() + 2, _MAX_HASH_BITS)
    search = _Search(
        sources=both_strands(text),
        first_row=first_row,
        k=k,
        threshold=math.log2(size) + _SPARE_BITS,
        hash_bits=hash_bits,
        latest=np.full(1 << hash_bits, _NONE, np.int32),
        earlier=np.empty(2 * size, np.int32),
        searched=np.zeros(3 * size, np.int32),
        marks=np.empty((groups, depth), np.int32),
        mark_counts=np.zeros(groups, np.int32),
    )
    for start, stop in spans(size - k + 1, 1, _ROWS_PER_CALL, progress):
        _search_rows(search, max(start, 1), stop)
    used = np.arange(depth) < search.mark_counts[:, None]
    marks = np.stack((np.nonzero(used)[0], search.marks[used]), axis=1)
    return banded_graph(text, first_row, marks, _REACH)


@inline
def _hash(search: _Search, pointer: int) -> int:
    kmer = 0
    for offset in range(search.k):
        kmer = kmer << 2 | search.sources[pointer + offset]
    return kmer * _GOLDEN >> 63 - search.hash_bits & (1 << search.hash_bits) - 1


@inline
def _remember(search: _Search, pointer: int) -> None:
    slot = _hash(search, pointer)
    search.earlier[pointer] = search.latest[slot]
    search.latest[slot] = pointer


@inline
def _extend(
    search: _Search, strand: int, diagonal: int, row: int, direction: int
) -> tuple[float, int]:
    """The best score of a gapless run from `row`, and the first row beyond that run."""
    sources, size = search.sources, len(search.sources) // STRAND_COUNT
    score = best = 0.0
    beyond = row
    while search.first_row <= row < size and score > best - _DROP:
        pointer = row + diagonal
        if not 0 <= (2 * size - 1 - pointer if strand else pointer) < row:
            break
        score += _MATCH if sources[row] == sources[pointer] else _MISMATCH
        row += direction
        if score > best:
            best, beyond = score, row
    return best, beyond


@inline
def _mark(search: _Search, strand: int, diagonal: int, top: int, bottom: int) -> None:
    size = len(search.sources) // STRAND_COUNT
    search.searched[diagonal + size] = max(search.searched[diagonal + size], bottom)
    first = max(top - _MARGIN - search.first_row, 0) // STRIPE_ROWS
    last = (min(bottom + _MARGIN, size - 1) - search.first_row) // STRIPE_ROWS
    for stripe in range(first, last + 1):
        group = STRAND_COUNT * stripe + strand
        if search.mark_counts[group] < search.marks.shape[1]:
            search.marks[group, search.mark_counts[group]] = diagonal
            search.mark_counts[group] += 1


@inline
def _follow(search: _Search, strand: int, diagonal: int, row: int, direction: int) -> None:
    """Mark the runs that carry a match on from `row`, each across one gap."""
    size = len(search.sources) // STRAND_COUNT
    while True:
        best, best_diagonal, best_beyond = 0.0, diagonal, row
        for shift in range(-_LONGEST_GAP, _LONGEST_GAP + 1):
            inserted = max(-shift * direction, 0)
            score, beyond = _extend(
                search, strand, diagonal + shift, row + inserted * direction, direction
            )
            score += _GAP - math.log2(1 + abs(shift))
            if score > best:
                best, best_diagonal, best_beyond = score, diagonal + shift, beyond
        top, bottom = min(row, best_beyond), max(row, best_beyond)
        if best == 0 or search.searched[best_diagonal + size] >= bottom:
            return
        _mark(search, strand, best_diagonal, top, bottom)
        diagonal, row = best_diagonal, best_beyond


@inline
def _try_match(search: _Search, row: int, pointer: int) -> None:
    sources, size = search.sources, len(search.sources) // STRAND_COUNT
    strand, diagonal = int(pointer >= size), pointer - row
    group = STRAND_COUNT * ((row - search.first_row) // STRIPE_ROWS) + strand
    if search.mark_counts[group] == search.marks.shape[1] or search.searched[diagonal + size] > row:
        return
    for offset in range(search.k):
        if sources[row + offset] != sources[pointer + offset]:
            return
    ahead, bottom = _extend(search, strand, diagonal, row, 1)
    behind, above = _extend(search, strand, diagonal, row - 1, -1)
    search.searched[diagonal + size] = bottom
    if ahead + behind >= search.threshold:
        _mark(search, strand, diagonal, above + 1, bottom)
        for end, direction in ((bottom, 1), (above, -1)):
            _follow(search, strand, diagonal, end, direction)


@kernel
def _search_rows(search: _Search, start: int, stop: int) -> None:
    for row in range(start, stop):
        _remember(search, row - 1)
        if row >= search.k:
            _remember(search, len(search.sources) - row)
        if row < search.first_row:
            continue
        pointer = search.latest[_hash(search, row)]
        for _ in range(_CANDIDATES):
            if pointer == _NONE:
                break
            _try_match(search, row, pointer)
            pointer = search.earlier[pointer]
