"""A Reed-Solomon code over the columns of a table of 16-bit words.

Four rows of parity at the bottom let any two wrong words in a column be found and put right. Words
are elements of GF(2^16), where adding is XOR. A word's *height* is the number of rows below it, and
a column's *syndrome* j is the sum of word * x^(j * height). The parity makes syndromes 0 to 3 zero.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array

PARITY_ROWS = 4
MAX_ROWS = 65535  # the powers of x repeat after so many
WORD = np.dtype("<u2")

# x^16 = x^10 + x^7 + x^3 + 1. Its terms lie 3 apart, so an ordinary product with up to 3 bits
# has no carries, and is the field's.
_X_TO_THE_16 = 0x0489
_POWERS = np.arange(1, PARITY_ROWS, dtype=WORD)[:, None]


class Errors(NamedTuple):
    heights: Array
    columns: Array
    values: Array  # to XOR into the words


class Syndromes:
    """Of the rows so far, by Horner's rule."""

    def __init__(self, columns: int) -> None:
        self.values = np.zeros((PARITY_ROWS, columns), WORD)
        self._raised, self._scratch = self.values[1:], np.empty_like(self.values[1:])

    def add_row(self, words: Array) -> None:
        _raise(self._raised, _POWERS, self._scratch)
        self.values ^= words


def parity_of(syndromes: Array) -> Array:
    """The rows, from the bottom up, that cancel the syndromes of those above them."""
    syndromes = syndromes.copy()
    for _ in range(PARITY_ROWS):
        _raise(syndromes[1:], _POWERS)
    rows = []
    for height in range(PARITY_ROWS):
        rest, scale = syndromes, np.ones(1, WORD)
        for other in set(range(PARITY_ROWS)) - {height}:
            # Syndrome j + 1, plus x^other times syndrome j, holds nothing of that other row.
            raised = rest[:-1].copy()
            _raise(raised, other)
            rest, scale = rest[1:] ^ raised, _times(scale, 1 << height ^ 1 << other)
        rows.append(_over(rest[0], scale))
    return np.array(rows)


def find_errors(syndromes: Array, rows: int) -> Errors | None:
    """By Peterson's method. None if some column has more than two."""
    columns = np.flatnonzero(syndromes.any(axis=0))
    s0, s1, s2, s3 = found = syndromes[:, columns]
    # The errors' places, x^height, are the roots of z^2 + total * z + product.
    determinant = _times(s1, s1) ^ _times(s0, s2)
    total = _over(_times(s1, s2) ^ _times(s0, s3), determinant)
    product = _over(_times(s2, s2) ^ _times(s1, s3), determinant)
    root = _times(total, _quadratic_roots()[_over(product, _times(total, total))])
    is_pair = determinant != 0
    places = np.where(is_pair, [root, root ^ total], [_over(s1, s0), np.zeros_like(s0)])
    first = _over(s1 ^ _times(s0, places[1]), places[0] ^ places[1])
    values = terms = np.array([first, first ^ s0])
    for syndrome in found:
        if (terms[0] ^ terms[1] != syndrome).any():
            return None
        terms = _times(terms, places)
    is_error, heights = values != 0, _tables()[0][places]
    if (heights[is_error] >= rows).any():
        return None
    return Errors(heights[is_error], np.array([columns, columns])[is_error], values[is_error])


def _raise(words: Array, power: Array | int, scratch: Array | None = None) -> None:
    """Multiply in place by x^power, for a power of up to 3."""
    overflow = np.right_shift(words, 16 - power, out=scratch)
    overflow *= _X_TO_THE_16
    words *= 1 << power
    words ^= overflow


def _times(a: Array, b: Array | int) -> Array:
    logs, powers = _tables()
    return powers[logs[a] + logs[b]]


def _over(a: Array, b: Array) -> Array:
    """Dividing by 0 gives some word, which the caller's check then refuses."""
    logs, powers = _tables()
    return powers[logs[a] + -logs[b] % MAX_ROWS]


@cache
def _tables() -> tuple[Array, Array]:
    """Logarithms and powers of x. The logarithm of 0 is so large that any sum with it gives 0."""
    powers = np.ones(1, WORD)
    while len(powers) < MAX_ROWS:
        # The next as many powers are these times x^len(powers): multiply bit by bit.
        step, following = powers[-1:].copy(), np.zeros_like(powers)
        _raise(step, 1)
        for bit in f"{step[0]:016b}":
            _raise(following, 1)
            if bit == "1":
                following ^= powers
        powers = np.concatenate((powers, following))
    powers, logs = powers[:MAX_ROWS], np.full(MAX_ROWS + 1, 2 * MAX_ROWS, np.int32)
    logs[powers] = np.arange(MAX_ROWS)
    return logs, np.concatenate((powers, powers, np.zeros(2 * MAX_ROWS + 1, WORD)))


@cache
def _quadratic_roots() -> Array:
    """For each c, a y with y^2 + y = c, if there is one."""
    words, roots = np.arange(MAX_ROWS + 1).astype(WORD), np.zeros(MAX_ROWS + 1, WORD)
    roots[_times(words, words) ^ words] = words
    return roots
