"""Choosing, among anchors that lie near one another, those that belong to one alignment."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.jit import kernel

_LOOK_BACK = 256  # anchors
# Aligning what lies between two anchors takes the product of these in time and memory.
MOST_UNANCHORED, LONGEST_GAP = 1000, 10_000
_GAP_OPENING = 5  # a base of an anchor scores 2, and a base of a gap -1


def chains(anchors: Array, longest_gap: int, fewest: float) -> Iterator[list[list[int]]]:
    """From sorted rows of diagonal, start and stop: the best chain, then the best elsewhere.

    A chain that anchors less than `fewest` bases is not worth aligning.
    """
    if anchors[0, 0] == anchors[-1, 0]:
        rows = anchors.tolist()
        if all(one[1] - other[2] <= MOST_UNANCHORED for other, one in pairwise(rows)):
            yield rows
            return
    anchors = anchors[np.argsort(anchors[:, 1], kind="stable")]
    scores, earlier = np.zeros((2, len(anchors)), np.int64)
    _link(anchors, min(longest_gap, LONGEST_GAP), scores, earlier)
    rows, links, used = anchors.tolist(), earlier.tolist(), set()
    taken = np.zeros(anchors[:, 2].max(), bool)
    for last in np.argsort(-scores, kind="stable").tolist():
        chain = []
        while last >= 0 and last not in used:
            used.add(last)
            chain.append(rows[last])
            last = links[last]
        if sum(stop - start for _, start, stop in chain) >= fewest:
            span = taken[chain[-1][1] : chain[0][2]]
            if 2 * np.count_nonzero(span) <= len(span):
                span[:] = True
                yield chain[::-1]


@kernel
def _link(anchors: Array, longest_gap: int, scores: Array, earlier: Array) -> None:
    for row in range(len(anchors)):
        diagonal, start, stop = anchors[row, 0], anchors[row, 1], anchors[row, 2]
        scores[row], earlier[row] = 2 * (stop - start), -1
        for other in range(max(row - _LOOK_BACK, 0), row):
            shift = diagonal - anchors[other, 0]
            between = start - anchors[other, 2] - max(shift, 0)  # below 0 if they overlap
            added = stop - start + min(between, 0)
            if added > 0 and abs(shift) <= longest_gap and between <= MOST_UNANCHORED:
                score = scores[other] + 2 * added - (abs(shift) + _GAP_OPENING if shift else 0)
                if score > scores[row]:
                    scores[row], earlier[row] = score, other
