"""The part of the repeat graph that a sum visits: all of it, or bands around likely repeats.

A cell is a row (the base being written) and a pointer into `sources`, which is the text and then
its reverse complement, so that repeats of both strands read upwards. Cells are addressed by their
diagonal, pointer - row. Rows are grouped in stripes, and a stripe's rows share their bands.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes

STRIPE_ROWS = 16  # measured on HUMHBB: as good as 8, and fewer bands to keep
STRAND_COUNT = 2


class Graph(NamedTuple):
    sources: Bytes
    first_row: int  # the bases before it are given, not explained
    bands: Array  # rows of (lowest diagonal, highest + 1); sorted and apart within a group
    groups: Array  # where the bands of stripe s and strand t start, at 2 * s + t


def both_strands(text: Bytes) -> Bytes:
    return np.concatenate((text, 3 - text[::-1]))


def text_of(graph: Graph) -> Bytes:
    return graph.sources[: len(graph.sources) // STRAND_COUNT]


def stripe_count(rows: int) -> int:
    return -(-rows // STRIPE_ROWS)


def whole_graph(text: Bytes, first_row: int) -> Graph:
    size = len(text)
    tops = np.arange(first_row, size, STRIPE_ROWS)
    bottoms = tops + STRIPE_ROWS
    edges = (-bottoms, np.zeros_like(tops), 2 * (size - bottoms), 2 * size - tops)
    bands = np.stack(edges, axis=1).reshape(-1, 2)
    return Graph(both_strands(text), first_row, bands, np.arange(len(bands) + 1))


def banded_graph(text: Bytes, first_row: int, marks: Array, reach: int) -> Graph:
    """The cells within `reach` diagonals of any mark, which is a row of (group, diagonal)."""
    group, diagonal = marks[np.lexsort((marks[:, 1], marks[:, 0]))].T.astype(np.int64)
    apart = np.ones(len(marks) + 1, bool)
    apart[1:-1] = (np.diff(group) > 0) | (np.diff(diagonal) > 2 * reach + 1)
    opens, closes = apart[:-1], apart[1:]
    bands = np.stack((diagonal[opens] - reach, diagonal[closes] + reach + 1), axis=1)
    group_count = STRAND_COUNT * stripe_count(len(text) - first_row)
    groups = np.searchsorted(group[opens], np.arange(group_count + 1))
    return Graph(both_strands(text), first_row, bands, groups)


def group_slots(graph: Graph) -> Array:
    """The slots that one row of each group needs: its cells, and a spare below each band."""
    before = np.concatenate(([0], np.cumsum(graph.bands[:, 1] - graph.bands[:, 0] + 1)))
    return np.diff(before[graph.groups])
