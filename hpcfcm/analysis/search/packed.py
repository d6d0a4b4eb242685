"""Letters at two bits each, for the scanners. A letter other than a base packs as some base."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes, edges_of
from hpcfcm.jit import i64, inline, kernel, u64
from hpcfcm.jit.packing import WORD_BASES, funnel, pack

LOW_BITS = 0x5555_5555_5555_5555  # of each base
CODE_OF = ((np.arange(256) >> 1 ^ np.arange(256) >> 2) & 3).astype(np.uint8)  # as `pack` has it
_FIRST_ROWS = 1 << 16


class Packed(NamedTuple):
    """Each piece starts a word, and has a word of zeros on either side."""

    letters: Bytes
    edges: Array  # of the pieces, in `letters`
    words: Array
    origins: Array  # each piece's first word


def pack_pieces(letters: Bytes, sizes: Array) -> Packed:
    origins = edges_of(sizes // WORD_BASES + 2) + 1
    packed = Packed(letters, edges_of(sizes), np.zeros(origins[-1] + 1, np.int64), origins)
    _pack(packed, letters.ctypes.data, CODE_OF)
    return packed


def collect(scan: Callable[[Array], int], columns: int) -> Array:
    """The rows that a kernel lists. It returns how many it has, even if they do not fit."""
    rows = np.empty((_FIRST_ROWS, columns), np.int64)
    while (count := scan(rows)) > len(rows):
        rows = np.empty((count, columns), np.int64)
    return rows[:count]


@inline
def word_at(words: Array, place: int) -> int:
    """The 32 bases from this one on, the first lowest."""
    index = u64(place) >> u64(5)
    return funnel(words[index + u64(1)], words[index], i64(place) * 2)


@kernel
def _pack(packed: Packed, address: int, code_of: Bytes) -> None:
    for piece in range(len(packed.edges) - 1):
        at, stop, word = packed.edges[piece], packed.edges[piece + 1], packed.origins[piece]
        while at + WORD_BASES <= stop:
            packed.words[u64(word)] = pack(address + at)
            at, word = at + WORD_BASES, word + 1
        for base in range(stop - at):
            packed.words[word] |= i64(code_of[packed.letters[at + base]]) << 2 * base
