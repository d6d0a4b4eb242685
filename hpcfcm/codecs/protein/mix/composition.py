"""A unit's composition, and the substitution table as odds against it."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.protein.substitution import LETTERS, PERCENTAGES

_COMMONEST = 255  # a letter's abundance is stored in a byte
_PRECISION = 10_000
_MIN_ABUNDANCE = 12  # bounds the odds of a rare letter; tryptophan has 17 to 30
_SAMPLE = 1 << 15  # residues counted; the mixer learns what they miss
# The composition that the substitution table leaves unchanged, in thousandths.
_STATIONARY = np.array(
    [75, 51, 46, 52, 22, 37, 55, 66, 26, 71, 96, 60, 26, 47, 34, 61, 53, 14, 33, 76]
)


class Composition(NamedTuple):
    shares: Array
    odds: Array  # [source, letter]: how much likelier a letter is where it lines up with a source


def measure_abundances(residues: Bytes) -> Bytes:
    counts = np.bincount(residues[:: len(residues) // _SAMPLE + 1], minlength=LETTERS)
    return (counts * _COMMONEST // counts.max()).astype(np.uint8)


def composition_of(abundances: Bytes) -> Composition:
    """Sums are of integers, so that their order cannot matter."""
    weights = np.maximum(abundances.astype(np.int64), _MIN_ABUNDANCE)
    one_way = _PRECISION * PERCENTAGES.astype(np.int64) // _STATIONARY
    both_ways = one_way + one_way.T  # evens out the table's rounding
    odds = both_ways * weights.sum() / (both_ways * weights).sum(axis=1, keepdims=True)
    return Composition(weights / weights.sum(), odds)
