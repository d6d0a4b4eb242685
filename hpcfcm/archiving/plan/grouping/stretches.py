"""Cutting all the samples of a family at the same places.

The family's homes, in order, are its *axis*: one genome made of its longest records. The axis is
divided among groups, and each record follows the homes of its marks.
"""

import numpy as np

from hpcfcm.archiving.plan.grouping.catalog import Catalog, run_edges, sums_by
from hpcfcm.archiving.plan.grouping.copies import LINKED, Copies
from hpcfcm.archiving.plan.grouping.packing import pack
from hpcfcm.archiving.plan.grouping.pieces import Pieces, in_order, whole_records
from hpcfcm.arrays import Array

_STRETCH_MARKS = 16  # a shorter stretch would lose too much at its ends
_RUN_MARKS, _RUN_POSITIONS = 3, 256  # a record is not cut for less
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
    free, aim = axis[given < 0], max(int(total * _MARGIN), 1)
    owners, pools, loads = catalog.records_of(free), copies.pools[free], copies.loads[free]
    groups = np.zeros(len(copies.homes), np.int32)
    groups[axis] = given
    for _ in range(_TRIES):
        if len(free):
            groups[free] = first_group + _divide(owners, pools, loads, pool, aim)
        pieces = _follow(catalog, copies, records, groups)
        held = sums_by(pieces.groups, pieces.lengths, groups[axis].max() + 1)[groups[free]]
        missed = (held > total) & (held < total * _NEAR_MISS)
        if not missed.any():
            break
        # Weigh the homes of an overfull group by what it really got.
        expected = np.minimum(sums_by(groups[free], loads)[groups[free]], aim)
        loads[missed] = loads[missed] * (held / expected / _MARGIN)[missed] + 1
    return pieces


def _divide(records: Array, pools: Array, loads: Array, pool: int, total: int) -> Array:
    """Pack the axis's short records whole, and split the long ones, end to end, evenly."""
    edges = run_edges(records)
    counts = np.diff(edges)
    record_pools, record_loads = (np.add.reduceat(column, edges[:-1]) for column in (pools, loads))
    is_short = (record_pools <= pool) & (record_loads <= total)
    packs = pack((record_pools[is_short], record_loads[is_short]), (pool, total))
    groups, is_long = np.empty(len(records), np.int64), np.repeat(~is_short, counts)
    groups[~is_long] = np.repeat(packs, counts[is_short])
    if is_long.any():
        # Each home's share of a group, by whichever limit its record meets first.
        totals = np.maximum(total, record_loads / np.maximum(counts // _STRETCH_MARKS, 1))
        by_pool = np.repeat(record_pools / pool > record_loads / totals, counts)
        shares = np.where(by_pool, pools / pool, loads / np.repeat(totals, counts))[is_long]
        sums = np.cumsum(shares)
        parts = np.ceil(sums[-1])
        stretches = np.minimum((sums - shares / 2) / sums[-1] * parts, parts - 1).astype(np.int64)
        groups[is_long] = packs.max(initial=-1) + 1 + stretches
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
    kept = counts >= _RUN_MARKS
    kept &= catalog.positions[lasts] - catalog.positions[firsts] >= _RUN_POSITIONS
    kept = np.union1d(np.flatnonzero(kept), longest_at[run_edges(owners[longest_at])[:-1]])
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
