"""Cutting all the samples of a family at the same places.

The family's homes, in order, are its *axis*: one genome made of its longest records. The axis is
divided among groups, and each record follows the homes of its marks.
"""

import numpy as np

from hpcfcm.archiving.grouping.catalog import Catalog, edges_of, run_edges, sums_by
from hpcfcm.archiving.grouping.copies import LINKED, Copies
from hpcfcm.archiving.grouping.packing import pack
from hpcfcm.archiving.grouping.pieces import Pieces, in_order, whole_records
from hpcfcm.arrays import Array

_STRETCH_MARKS = 16  # a shorter stretch would lose too much at its ends
_RUN_MARKS = 3  # a record is not cut for fewer marks
_LONG_RUN_MARKS = 8  # a shorter run may be a repeat, whose flanks belong elsewhere
_MARGIN = 0.98  # records do not follow their homes exactly, so aim below the bound
_NEAR_MISS, _TRIES = 1.25, 4


def axis_of(catalog: Catalog, copies: Copies, records: Array) -> Array:
    marks = catalog.marks_of(records)
    return marks[copies.loads[marks] > 0]


def cut_family(
    catalog: Catalog,
    copies: Copies,
    records: Array,
    axis: Array,
    given: Array,
    first_group: int,
    limits: tuple[int, int],
) -> Pieces:
    """Cut a family to fit limits on pool and positions.

    Homes keep the groups `given` them, and those given -1 make new ones, from `first_group` on.
    """
    pool, total = limits
    free, aim = axis[given < 0], total * _MARGIN
    groups = np.zeros(len(copies.homes), np.int32)
    groups[axis] = given
    for _ in range(_TRIES):
        if len(free):
            groups[free] = first_group + _divide(catalog, copies, free, pool, max(int(aim), 1))
        pieces = _follow(catalog, copies, records, groups)
        fullness = sums_by(pieces.groups, pieces.lengths)[first_group:] / total
        misses = fullness[(fullness > 1) & (fullness < _NEAR_MISS)]
        if not len(misses):
            break
        aim *= _MARGIN / misses.max()
    return pieces


def _divide(catalog: Catalog, copies: Copies, axis: Array, pool: int, total: int) -> Array:
    """Pack the axis's short records together, and split the long ones evenly."""
    edges = run_edges(catalog.records_of(axis))
    columns = copies.pools[axis], copies.loads[axis]
    pools, loads = (np.add.reduceat(column, edges[:-1]) for column in columns)
    is_long = (pools > pool) | (loads > total)
    packs = np.zeros_like(pools)
    packs[~is_long] = pack((pools[~is_long], loads[~is_long]), (pool, total))
    groups, count = np.repeat(packs, np.diff(edges)), packs[~is_long].max(initial=-1) + 1
    for record in np.flatnonzero(is_long).tolist():
        own = slice(*edges[record : record + 2])
        most = max(len(groups[own]) // _STRETCH_MARKS, 1)
        by_pool, by_load = -(-pools[record] // pool), min(-(-loads[record] // total), most)
        sums, parts = edges_of(columns[int(by_load >= by_pool)][own]), max(by_pool, by_load)
        groups[own] = count + np.minimum(sums[:-1] * parts // sums[-1], parts - 1)
        count += parts
    return groups


def _follow(catalog: Catalog, copies: Copies, records: Array, home_groups: Array) -> Pieces:
    marks = catalog.marks_of(records)
    marks = marks[copies.states[marks] >= LINKED]
    groups = home_groups[copies.homes[marks]]
    edges = np.union1d(run_edges(groups), marks.searchsorted(catalog.first_marks[records]))
    firsts, lasts, counts = marks[edges[:-1]], marks[edges[1:] - 1], np.diff(edges)
    owners, groups = catalog.records_of(firsts), groups[edges[:-1]]

    by_owner = run_edges(owners)
    longest = np.repeat(np.maximum.reduceat(counts, by_owner[:-1]), np.diff(by_owner))
    longest_at = np.flatnonzero(counts == longest)
    kept = np.union1d(
        np.flatnonzero(counts >= _RUN_MARKS), longest_at[run_edges(owners[longest_at])[:-1]]
    )
    merged = run_edges(owners[kept], groups[kept])
    heads, tails = kept[merged[:-1]], kept[merged[1:] - 1]
    counts = np.add.reduceat(counts[kept], merged[:-1])
    pieces = whole_records(catalog, owners[heads], groups[heads].astype(np.int64))

    at = np.flatnonzero(np.diff(pieces.records) == 0)
    left, right = catalog.positions[lasts[tails[at]]], catalog.positions[firsts[heads[at + 1]]]
    beside_shorter = np.where(counts[at] < counts[at + 1], left, right)
    both_long = np.minimum(counts[at], counts[at + 1]) >= _LONG_RUN_MARKS
    cuts = np.where(both_long, (left + right) // 2, beside_shorter)
    pieces.stops[at] = pieces.starts[at + 1] = cuts

    unmarked = np.setdiff1d(records, pieces.records)
    before = np.maximum(pieces.records.searchsorted(unmarked) - 1, 0)
    return in_order([pieces, whole_records(catalog, unmarked, pieces.groups[before])])
