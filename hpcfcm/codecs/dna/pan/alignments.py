"""Telling whether a batch of letters is better coded as rows than as walks.

Walks need 16 bases in a row to find a copy, and pay for each gap. But they follow insertions and
recombination, so they are better for an alignment of close relatives with few gaps.
"""

import numpy as np

from hpcfcm.arrays import Array, Bytes, edges_of
from hpcfcm.codecs.dna.pan.parameters import CONTINUES

_PROBES, _PROBE_LETTERS = 32, 512
_LEAST_EXCESS = 0.06  # by which rows without gaps agree more than they do when one is shifted
# Rows do better from so many runs of gaps or N a letter, or else from so many mismatches. Without
# any gap the records may be genomes that merely have one length, and it takes more.
_DENSE_RUNS, _MISMATCHES_WITH_GAPS, _MISMATCHES_WITHOUT = 1 / 200, 0.015, 0.03
_SEEDLESS_RUNS = 1 / 20  # with so many, walks find no copies even in what is no alignment
_LEAST_LETTERS = 1 << 12  # fewer do not teach the model of rows enough
_LONG_ROW = 1 << 21  # a batch may not hold two of these
_SPELLING_BITS = 0x21  # tell upper from lower case, and T from U
_IS_BASE = np.zeros(256, bool)
_IS_BASE[list(b"ACGTUacgtu")] = True


def suits_rows(letters: Bytes, parts: Array, width: int) -> bool:
    """`width` is that of the widest row if rows come before these parts, and else 0."""
    bounds = edges_of(parts["length"])
    starts = np.union1d(0, bounds[:-1][parts["begins"] != CONTINUES])
    lengths, total = np.diff(starts, append=bounds[-1]), int(bounds[-1])
    if width and 2 * _letters_that_fit(lengths, width) > total:
        return True
    if total < _LEAST_LETTERS:
        return False

    # Each probe compares a stretch of a record with the same of a neighbour of its length.
    middles = (2 * np.arange(_PROBES) + 1) * total // (2 * _PROBES)
    records = starts.searchsorted(middles, "right") - 1
    length, padded = lengths[records], np.pad(lengths, 1)
    shift = length * np.where(padded[records] == length, -1, padded[records + 2] == length)
    is_long = length >= _LONG_ROW
    if not (shift.any() or is_long.any()):
        return False
    columns = np.minimum(middles - starts[records], np.maximum(length - _PROBE_LETTERS, 0))
    at = (starts[records] + columns)[:, None] + np.arange(_PROBE_LETTERS) % length[:, None]
    ours, theirs = letters[at], letters[at + shift[:, None]]
    mismatches = _mismatch_rates(ours, theirs)
    excess = _mismatch_rates(ours, np.roll(theirs, _PROBE_LETTERS // 4 - 1, axis=1)) - mismatches
    gaps = (ours == ord("-")) | (ours == ord("."))
    is_aligned = (shift != 0) & (gaps.any(axis=1) | (excess >= _LEAST_EXCESS))
    if 2 * is_aligned.sum() < _PROBES:
        is_seedless = _run_density(~_IS_BASE[ours]) >= _SEEDLESS_RUNS
        return 2 * is_long.sum() >= _PROBES and (is_seedless or _run_density(gaps) >= _DENSE_RUNS)
    is_dense = _run_density(~_IS_BASE[ours[is_aligned]]) >= _DENSE_RUNS
    enough = _MISMATCHES_WITH_GAPS if gaps.any() else _MISMATCHES_WITHOUT
    return bool(width or is_dense or np.median(mismatches[is_aligned]) >= enough)


def _letters_that_fit(lengths: Array, width: int) -> int:
    """Those of the records of that width. The first and the last may go on in another batch."""
    fits = lengths == width
    fits[[0, -1]] |= (lengths[[0, -1]] < width) & (width >= _LONG_ROW)
    return int(lengths[fits].sum())


def _mismatch_rates(ours: Array, theirs: Array) -> Array:
    return np.mean((ours ^ theirs) | _SPELLING_BITS != _SPELLING_BITS, axis=1)


def _run_density(marks: Array) -> float:
    return float(np.mean(marks[:, 1:] > marks[:, :-1]))
