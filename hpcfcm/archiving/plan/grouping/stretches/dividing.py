"""Cutting all the samples of a species at the same places.

The species' homes, in order, are its *axis*: one genome made of its longest records. The axis is
divided into stretches, and each record follows the homes of its marks.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.archiving.plan.grouping.packing import pack
from hpcfcm.archiving.plan.grouping.stretches.catalog import Catalog, run_edges
from hpcfcm.archiving.plan.grouping.stretches.copies import LINKED, Copies
from hpcfcm.arrays import Array

_STRETCH_MARKS = 16  # a shorter stretch would lose too much at its ends
_RUN_MARKS, _RUN_POSITIONS = 3, 256  # a record is not cut for less
_LONG_RUN_MARKS = 8  # a shorter run may be a repeat, whose flanks belong elsewhere


class Pieces(NamedTuple):
    """Parts of records, in order."""

    records: Array
    starts: Array  # positions, as the catalog counts them
    stops: Array
    stretches: Array


def divide(records: Array, pools: Array, loads: Array, pool: int, total: int) -> Array:
    """Pack the axis's short records whole, and split the long ones, end to end, evenly.

    Return each home's stretch.
    """
    edges = run_edges(records)
    counts = np.diff(edges)
    record_pools, record_loads = (np.add.reduceat(column, edges[:-1]) for column in (pools, loads))
    is_short = (record_pools <= pool) & (record_loads <= total)
    runs = pack((record_pools[is_short], record_loads[is_short]), (pool, total))
    packs = np.repeat(np.arange(len(runs)), [run.stop - run.start for run in runs])
    stretches, is_long = np.empty(len(records), np.int64), np.repeat(~is_short, counts)
    stretches[~is_long] = np.repeat(packs, counts[is_short])
    if is_long.any():
        # Each home's share of a stretch, by whichever limit its record meets first.
        totals = np.maximum(total, record_loads / np.maximum(counts // _STRETCH_MARKS, 1))
        by_pool = np.repeat(record_pools / pool > record_loads / totals, counts)
        shares = np.where(by_pool, pools / pool, loads / np.repeat(totals, counts))[is_long]
        sums = np.cumsum(shares)
        parts = np.ceil(sums[-1])
        numbers = np.minimum((sums - shares / 2) / sums[-1] * parts, parts - 1).astype(np.int64)
        stretches[is_long] = len(runs) + numbers
    return stretches


def follow_homes(catalog: Catalog, copies: Copies, home_stretches: Array) -> Pieces:
    # The runs of marks, within a record, whose homes are in one stretch.
    marks = np.flatnonzero(copies.states >= LINKED)
    stretches = home_stretches[copies.homes[marks]]
    edges = np.union1d(run_edges(stretches), marks.searchsorted(catalog.first_marks))
    firsts, lasts, counts = marks[edges[:-1]], marks[edges[1:] - 1], np.diff(edges)
    records, stretches = catalog.records_of(firsts), stretches[edges[:-1]]

    # A record keeps its longest run and all that are worth a cut. Neighbours that agree are joined.
    by_record = run_edges(records)
    longest = np.repeat(np.maximum.reduceat(counts, by_record[:-1]), np.diff(by_record))
    longest_at = np.flatnonzero(counts == longest)
    kept = counts >= _RUN_MARKS
    kept &= catalog.positions[lasts] - catalog.positions[firsts] >= _RUN_POSITIONS
    kept = np.union1d(np.flatnonzero(kept), longest_at[run_edges(records[longest_at])[:-1]])
    joined = run_edges(records[kept], stretches[kept])
    heads, tails = kept[joined[:-1]], kept[joined[1:] - 1]
    counts = np.add.reduceat(counts[kept], joined[:-1])
    pieces = _whole_records(catalog, records[heads], stretches[heads])

    # Two long runs part half way. A short one gets no more than its marks span.
    at = np.flatnonzero(np.diff(pieces.records) == 0)
    left, right = catalog.positions[lasts[tails[at]]], catalog.positions[firsts[heads[at + 1]]]
    beside_shorter = np.where(counts[at] < counts[at + 1], left, right)
    both_long = np.minimum(counts[at], counts[at + 1]) >= _LONG_RUN_MARKS
    cuts = np.where(both_long, (left + right) // 2, beside_shorter)
    pieces.stops[at] = pieces.starts[at + 1] = cuts

    # A record without a mark stays with the one before it.
    unmarked = np.setdiff1d(np.arange(len(catalog.files)), pieces.records)
    before = np.maximum(pieces.records.searchsorted(unmarked) - 1, 0)
    others = _whole_records(catalog, unmarked, pieces.stretches[before])
    order = np.argsort(np.append(pieces.records, unmarked), kind="stable")
    return Pieces(*(np.append(*columns)[order] for columns in zip(pieces, others, strict=True)))


def _whole_records(catalog: Catalog, records: Array, stretches: Array) -> Pieces:
    return Pieces(records, catalog.starts[records], catalog.starts[records + 1], stretches)
