"""Every exact match of the patterns.

Any 15 letters in a row hold a *key*: eight that start at a multiple of 8. So a table of the eight
keys in some 15 letters of each pattern needs one look for every eight letters searched.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.analysis.search.packed import CODE_OF, Packed, collect
from hpcfcm.analysis.search.queries import IUPAC, NO_BASE, SET_OF, SHORTEST
from hpcfcm.arrays import Array, Bytes, edges_of
from hpcfcm.jit import i64, inline, kernel, u64
from hpcfcm.jit.intrinsics import rarely
from hpcfcm.jit.packing import WORD_BASES

_KEY = 8
# For each set of bases, the codes of the letters that match it.
_CODES = [
    sorted({int(CODE_OF[letter]) for letter in IUPAC if SET_OF[letter] | bases == bases})
    for bases in range(NO_BASE)
]
_CHOICE_BITS = np.log2([max(len(codes), 1) for codes in _CODES])
_LETTERS_TRIED = 1000  # in which a pattern's keys are chosen


class ExactIndex(NamedTuple):
    sets: Bytes  # of the letters of all patterns
    edges: Array  # of the patterns
    is_key: Array
    key_edges: Array  # for each key, its rows of the next two
    patterns: Array
    offsets: Array  # of the key in its pattern


def index_exactly(patterns: Sequence[bytes], scanned: Array) -> ExactIndex:
    """Only the `scanned` patterns get keys. Any can be checked at a given place."""
    sets, edges = (
        SET_OF[np.frombuffer(b"".join(patterns), np.uint8)],
        edges_of([*map(len, patterns)]),
    )
    keys, owners, offsets = [], [], []
    for pattern in np.flatnonzero(scanned).tolist():
        own = sets[edges[pattern] : edges[pattern + 1]][:_LETTERS_TRIED]
        first = int(np.convolve(_CHOICE_BITS[own], np.ones(SHORTEST), "valid").argmin())
        for offset in range(first, first + _KEY):
            spellings = [0]
            for bases in own[offset : offset + _KEY][::-1].tolist():
                spellings = [key << 2 | code for key in spellings for code in _CODES[bases]]
            keys += spellings
            owners += [pattern] * len(spellings)
            offsets += [offset] * len(spellings)
    order = np.argsort(keys)
    key_edges = edges_of(np.bincount(np.array(keys, np.int64), minlength=4**_KEY))
    columns = key_edges, np.array(owners)[order], np.array(offsets)[order]
    return ExactIndex(
        sets, edges, np.diff(key_edges) > 0, *(column.astype(np.int32) for column in columns)
    )


def exact_matches(index: ExactIndex, packed: Packed) -> Array:
    """A row of piece, pattern and start for each match of the scanned patterns."""
    keys = packed.words.view(np.uint16)
    if not len(index.patterns):
        return np.zeros((0, 3), np.int64)
    return collect(lambda rows: _scan(index, packed, keys, SET_OF, rows), 3)


def are_exact(index: ExactIndex, packed: Packed, rows: Array) -> Array:
    """Whether each such row, of any pattern, is a match."""
    is_match = np.zeros(len(rows), bool)
    _check(index, packed, SET_OF, rows, is_match)
    return is_match


@inline
def _matches(
    index: ExactIndex, packed: Packed, set_of: Bytes, piece: int, pattern: int, start: int
) -> bool:
    at, first = packed.edges[piece] + start, index.edges[pattern]
    size = index.edges[pattern + 1] - first
    if start < 0 or at + size > packed.edges[piece + 1]:
        return False
    for j in range(size):
        if set_of[packed.letters[u64(at + j)]] & ~index.sets[u64(first + j)]:
            return False
    return True


@kernel
def _check(index: ExactIndex, packed: Packed, set_of: Bytes, rows: Array, is_match: Array) -> None:
    for row in range(len(rows)):
        is_match[row] = _matches(index, packed, set_of, rows[row, 0], rows[row, 1], rows[row, 2])


@kernel
def _scan(index: ExactIndex, packed: Packed, keys: Array, set_of: Bytes, rows: Array) -> int:
    count = 0
    for piece in range(len(packed.edges) - 1):
        origin = packed.origins[piece] * (WORD_BASES // _KEY)
        for step in range((packed.edges[piece + 1] - packed.edges[piece]) // _KEY):
            key = u64(keys[u64(origin + step)])
            if not rarely(index.is_key[key]):
                continue
            for row in range(index.key_edges[key], index.key_edges[key + u64(1)]):
                pattern, start = i64(index.patterns[row]), step * _KEY - index.offsets[row]
                if _matches(index, packed, set_of, piece, pattern, start):
                    if count < len(rows):
                        rows[count, 0], rows[count, 1], rows[count, 2] = piece, pattern, start
                    count += 1
    return count
