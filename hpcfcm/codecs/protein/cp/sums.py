"""CP's sum over all contexts, in factors.

With s the current context and d the substitution table, letter a weighs

    sum over c1, c2, c3 of  d(s1, c1) d(s2, c2) d(s3, c3) f(c1 c2 c3, a).

The sums over c1 and c2 are kept ready for every s1 and s2, so learning a residue changes 400 of
them and predicting reads 400, where the plain sum reads 160,000. Learning runs along s2 and
predicting along a, so a vector is a tile of both, and either touches only 100 vectors:

    sums[c3, a // 4, s1, s2 // 4] = lanes [s2 % 4, a % 4]

A lower order has a single value, of weight 1, in each place that it lacks.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.protein.cp.parameters import MAX_ORDER, CpParameters
from hpcfcm.codecs.protein.substitution import LETTERS, PERCENTAGES
from hpcfcm.codecs.tables import zeroed_table
from hpcfcm.jit import inline, u64
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    floats,
    lane_numbers,
    row,
    set_row,
    swap_4,
    swap_8,
    to_floats,
    where,
    words,
)

_SIDE = 4  # of a tile
_GROUPS = LETTERS // _SIDE
# Equation 1 halves all counts this often, which bounds the sums. The paper names no such step;
# without it, order 3 on yeast is 0.007 bits above the paper's figure.
HALVING_PERIOD = 1 << 13
WHOLE = 1 << 16  # equation 2's proportion of 1; no row of percentages totals over 104, so sums fit
_MEAN_PERCENTAGE = 100 // LETTERS
# Each letter starts with this many occurrences in contexts of mean similarity. The paper gives no
# figure, and a quarter or four times this one changes little.
PRIOR_COUNT = 16

Context = tuple[int, int, int]  # s1, s2, s3; the last is the newest


class Sums(NamedTuple):
    sums: Array
    counts: Array  # for equation 2: [c1 c2 c3, a]
    first: Array  # d(s1, c1) as [c1, s1]
    second: Array  # d(s2, c2) as [c2, s2], each four times
    third: Array  # d(s3, c3) as [s3, c3]
    changes: Array  # to each letter's f
    weighted: Array  # scratch: a tile of changes for each s2 // 4
    prior: float
    order: int
    equation: int


def new_sums(codec: CpParameters) -> Sums:
    absent = np.ones((1, 1), np.uint32)
    first, second, third = (PERCENTAGES if codec.order >= k else absent for k in (3, 2, 1))
    tiles = zeroed_table(LETTERS * LETTERS * _SIDE, np.uint32).reshape(LETTERS, -1)
    tiles[: len(second), : _SIDE * len(second)] = second.T.repeat(_SIDE, axis=1)
    shape = (len(third), _GROUPS, len(first), _GROUPS, LANES)
    return Sums(
        zeroed_table(int(np.prod(shape)), np.uint32).reshape(shape),
        np.zeros((LETTERS**MAX_ORDER, LETTERS), np.uint32),
        np.ascontiguousarray(first.T),
        tiles,
        third.astype(np.float32),
        np.zeros(LETTERS, np.uint32),
        zeroed_table(_GROUPS * LANES, np.uint32),
        float(PRIOR_COUNT * _MEAN_PERCENTAGE**codec.order),
        codec.order,
        codec.equation,
    )


@inline
def push_residue(model: Sums, context: Context, residue: int) -> Context:
    return (
        context[1] if model.order >= 3 else u64(0),
        context[2] if model.order >= 2 else u64(0),
        u64(residue) if model.order >= 1 else u64(0),
    )


@inline
def _tile(model: Sums, c3: int, group: int, s1: int) -> int:
    """The row of sums[c3, group, s1, 0]."""
    firsts = len(model.first)
    return ((u64(c3) * u64(_GROUPS) + u64(group)) * u64(firsts) + u64(s1)) * u64(_GROUPS)


@inline
def _tile_at(model: Sums, first: int, group: int) -> Vector:
    return to_floats(row(model.sums, first + _tile(model, 0, group, 0)))


@inline
def _line(tile: Vector, line: int) -> Vector:
    """One line of a tile, in all four."""
    tile = where(lane_numbers() >> 2 == line, tile, 0.0)
    tile += swap_8(tile)
    return tile + swap_4(tile)


@inline
def _prior(model: Sums, position: int) -> float:
    """Proportions do not outgrow the prior as counts do, so equation 2 shrinks it."""
    return model.prior if model.equation == 1 else model.prior * WHOLE / (position + u64(1))


@inline
def weigh_letters(model: Sums, context: Context, position: int) -> tuple[Vector, Vector]:
    """A sum for each group of four letters, side by side so that none waits on another."""
    s1, s2, s3 = context
    a = b = c = d = e = floats(_prior(model, position))
    for c3 in range(u64(len(model.third))):
        first, similarity = _tile(model, c3, 0, s1) + s2 // u64(_SIDE), model.third[s3, c3]
        a += _tile_at(model, first, 0) * similarity
        b += _tile_at(model, first, 1) * similarity
        c += _tile_at(model, first, 2) * similarity
        d += _tile_at(model, first, 3) * similarity
        e += _tile_at(model, first, 4) * similarity
    line, lanes = s2 % u64(_SIDE), lane_numbers()
    first_half = where(lanes < _SIDE, _line(a, line), _line(b, line))
    second_half = where(lanes < 3 * _SIDE, _line(c, line), _line(d, line))
    low = where(lanes < 2 * _SIDE, first_half, second_half)
    return low, where(lanes < _SIDE, _line(e, line), 0.0)


@inline
def _spread(model: Sums, context: Context, group: int, changes: Vector) -> None:
    """Add changes of f, a tile of them, to the sums of every s1 and s2."""
    c1, c2, c3 = context
    for band in range(_GROUPS):
        set_row(model.weighted, band, row(model.second, c2 * u64(_GROUPS) + u64(band)) * changes)
    for s1 in range(u64(len(model.first))):
        similarity = model.first[c1, s1]
        for band in range(_GROUPS):
            place = _tile(model, c3, group, s1) + u64(band)
            change = row(model.weighted, band) * similarity
            set_row(model.sums, place, row(model.sums, place) + change)


@inline
def _learn_count(model: Sums, context: Context, residue: int, position: int) -> None:
    one = where((lane_numbers() & _SIDE - 1) == residue % u64(_SIDE), words(1), 0)
    _spread(model, context, residue // u64(_SIDE), one)
    if (position + u64(1)) % u64(HALVING_PERIOD) == 0:
        for place in range(u64(model.sums.size // LANES)):
            set_row(model.sums, place, row(model.sums, place) >> 1)


@inline
def _learn_proportions(model: Sums, context: Context, residue: int) -> None:
    """Every proportion of the context changes. Sums wrap, so a fall is just a large rise."""
    counts = model.counts[(context[0] * u64(LETTERS) + context[1]) * u64(LETTERS) + context[2]]
    seen = 0
    for count in counts:
        seen += count
    for a in range(LETTERS):
        before = counts[a] * WHOLE // max(seen, 1)
        counts[a] += a == residue
        model.changes[a] = counts[a] * WHOLE // (seen + 1) - before
    for group in range(_GROUPS):
        changes = words(0)
        for a in range(_SIDE):
            change = model.changes[group * _SIDE + a]
            changes = where((lane_numbers() & _SIDE - 1) == a, change, changes)
        _spread(model, context, group, changes)


@inline
def learn(model: Sums, context: Context, residue: int, position: int) -> None:
    if model.equation == 1:
        _learn_count(model, context, residue, position)
    else:
        _learn_proportions(model, context, residue)
