"""Fitting things into limits by their sizes alone, in the order given."""

from bisect import bisect_left
from collections.abc import Sequence

from numpy.typing import ArrayLike

from hpcfcm.arrays import Array, edges_of

_EVENNESS = 256  # runs are evened out to within this part of their limits


def pack(sizes: Sequence[ArrayLike], limits: Sequence[int]) -> list[slice]:
    """The runs of neighbours that fit a limit for each kind of size.

    A thing that is over a limit makes a run of its own.
    """
    return _pack([edges_of(column) for column in sizes], limits)


def pack_evenly(sizes: Sequence[ArrayLike], limits: Sequence[int]) -> list[slice]:
    """As few runs as `pack` makes, under the lowest limits that allow it."""
    sums = [edges_of(column) for column in sizes]

    def packed(share: int) -> list[slice]:
        return _pack(sums, [limit * share // _EVENNESS for limit in limits])

    fewest = len(packed(_EVENNESS))
    shares = range(_EVENNESS // 2, _EVENNESS)
    return packed(shares.start + bisect_left(shares, True, key=lambda s: len(packed(s)) <= fewest))


def _pack(sums: Sequence[Array], limits: Sequence[int]) -> list[slice]:
    runs, start = [], 0
    while start < len(sums[0]) - 1:
        fitting = (
            int(column.searchsorted(column[start] + limit, "right")) - 1
            for column, limit in zip(sums, limits, strict=True)
        )
        runs.append(slice(start, start := max(min(fitting), start + 1)))
    return runs
