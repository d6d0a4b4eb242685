"""The bases before each position of a span, on both strands, from which every context is cut."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.tables import zeroed_table
from hpcfcm.jit import inline, u64
from hpcfcm.jit.vectors import LANES, Vector, vector_at

WORD_BASES = 16
LEAD = 2 * WORD_BASES  # columns before a span's first position, which hold the bases before it


class Histories(NamedTuple):
    """Column LEAD + j is the span's position j. The column after it ends with its base."""

    forward: Array  # the 16 bases before, the newest lowest
    reverse: Array  # their reverse complement


def new_histories(span: int) -> Histories:
    return Histories(*zeroed_table(2 * (LEAD + span + LANES + 1), np.uint32).reshape(2, -1))


@inline
def push_base(forward: int, reverse: int, base: int) -> tuple[int, int]:
    """Add a base to the last 32, newest lowest, and to their reverse complement."""
    return forward << u64(2) | u64(base), reverse >> u64(2) | (u64(3) - u64(base)) << u64(62)


@inline
def set_history(histories: Histories, column: int, forward: int, reverse: int) -> None:
    histories.forward[column], histories.reverse[column] = forward, reverse >> u64(32)


@inline
def history_at(histories: Histories, column: int) -> tuple[int, int]:
    """The 32 bases before a column, as `push_base` has them."""
    forward, reverse = histories
    earlier = column - u64(WORD_BASES)
    return (
        u64(forward[earlier]) << u64(32) | u64(forward[column]),
        u64(reverse[column]) << u64(32) | u64(reverse[earlier]),
    )


@inline
def base_at(histories: Histories, column: int) -> int:
    return u64(histories.forward[column + u64(1)]) & u64(3)


@inline
def bases_at(histories: Histories, column: int) -> Vector:
    return vector_at(histories.forward, column + u64(1)) & 3


@inline
def fill_histories(histories: Histories, residues: Bytes, first: int, last: int) -> None:
    """Begin a span at `first`, as far as residues[:last] go. Before the start, all are A."""
    forward, reverse = u64(0), ~u64(0)
    for position in range(first - LEAD - WORD_BASES, first):
        forward, reverse = push_base(forward, reverse, residues[position] if position >= 0 else 0)
        set_history(histories, u64(max(position + 1 - first + LEAD, 0)), forward, reverse)
    for j in range(u64(last - first)):
        forward, reverse = push_base(forward, reverse, residues[u64(first) + j])
        set_history(histories, j + u64(LEAD + 1), forward, reverse)
