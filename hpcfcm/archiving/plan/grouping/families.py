"""Finding the samples, and the families of related ones."""

import numpy as np

from hpcfcm.archiving.plan.grouping.catalog import Catalog, run_edges, sums_by
from hpcfcm.archiving.plan.grouping.copies import trace_copies
from hpcfcm.archiving.plan.grouping.firsts import find_firsts
from hpcfcm.archiving.scan.sketch import HASH_BITS, TOP_LEVEL
from hpcfcm.arrays import Array
from hpcfcm.jit import i64, inline, kernel

SMALL_GENOME = 1_000_000  # positions; less does not earn a group of its own
_COPIED_PART = 4  # a file holds samples if a quarter of it is in copies of its other records
_SHARED_PART, _SHARED_MARKS = 10, 2  # relatives share a tenth of their marks, and at least two
_TELLING_MARKS = 4
# Columns of the table of samples. Ballots list the families that the sample at hand voted for.
_PARENT, _LEVEL, _MARKS, _VOTES, _BALLOT = range(5)


def files_of_samples(catalog: Catalog) -> Array:
    """For each file, whether its records are samples."""
    files, edges = catalog.files, run_edges(catalog.files)
    firsts, mark_edges = (
        find_firsts(catalog, np.arange(len(files)), edges),
        catalog.first_marks[edges],
    )
    repeated = np.flatnonzero(firsts != np.arange(len(firsts), dtype=np.int32))
    repetitive = np.diff(repeated.searchsorted(mark_edges)) * _SHARED_PART > np.diff(mark_edges)
    possible = repetitive & (np.diff(edges) > 1)
    if not possible.any():
        return possible
    is_copy = trace_copies(catalog, np.where(possible[files], files, -1)).is_copy
    copied = sums_by(files, catalog.lengths * is_copy)
    return copied * _COPIED_PART > sums_by(files, catalog.lengths)


def number_samples(catalog: Catalog, by_record: Array) -> Array:
    """The sample of each record."""
    return np.cumsum(by_record[catalog.files] | (catalog.offsets == 0)) - 1


def find_families(catalog: Catalog, samples: Array) -> Array:
    """The family of each record, numbered in order of appearance."""
    sizes = sums_by(samples, catalog.lengths)
    # The largest go first, so that parts of a genome meet the whole.
    order = np.argsort(-sizes[samples], kind="stable")
    firsts = find_firsts(catalog, order, np.array([0, len(order)]))
    edges, turns = run_edges(samples), np.argsort(-sizes, kind="stable")
    table = np.zeros((len(sizes), _BALLOT + 1), np.int64)
    table[:, _PARENT] = np.arange(len(sizes))
    table[:, _LEVEL] = np.maximum.reduceat(catalog.levels, edges[:-1])
    owners, depths = np.empty(len(firsts), np.int32), np.empty(TOP_LEVEL + 1, np.int64)
    _relate(catalog.keys, firsts, catalog.first_marks[edges], turns, table, owners, depths)
    founders = _adopt_unknown(table[:, _PARENT], table[:, _MARKS], sizes)[samples]
    return _renumbered(_keep_small_in_place(catalog, founders, sizes[founders] >= SMALL_GENOME))


def _adopt_unknown(founders: Array, marks: Array, sizes: Array) -> Array:
    """A sample with too few marks to tell, as one that is mostly N, goes with its neighbour."""
    is_unknown = (marks[founders] < _TELLING_MARKS) & (sizes[founders] < SMALL_GENOME)
    known = np.flatnonzero(~is_unknown & (sizes[founders] < SMALL_GENOME))
    if not len(known):
        return founders
    neighbours = known[np.maximum(known.searchsorted(np.arange(len(founders))) - 1, 0)]
    return np.where(is_unknown, founders[neighbours], founders)


def _keep_small_in_place(catalog: Catalog, families: Array, is_large: Array) -> Array:
    """Cutting a file costs more than parting its small families gains, so merge them.

    Each goes to the large family beside it, or else to the first family of its file.
    """
    files, records = catalog.files, np.arange(len(families))
    before = np.maximum.accumulate(np.where(is_large, records, 0))
    after = np.minimum.accumulate(np.where(is_large, records, records[-1])[::-1])[::-1]
    neighbours = files.searchsorted(files)
    for side in (after, before):
        neighbours = np.where(is_large[side] & (files[side] == files), side, neighbours)
    movers = np.flatnonzero(~is_large & (families[neighbours] != families))
    moved, first = np.unique(families[movers], return_index=True)
    targets = np.arange(families.max() + 1)
    targets[moved] = families[neighbours[movers[first]]]
    return targets[targets][families]


def _renumbered(labels: Array) -> Array:
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


@inline
def _founder(table: Array, sample: int) -> int:
    while table[sample, _PARENT] != sample:
        table[sample, _PARENT] = table[table[sample, _PARENT], _PARENT]
        sample = table[sample, _PARENT]
    return sample


@inline
def _is_related(table: Array, family: int, depths: Array) -> bool:
    comparable = 0
    for depth in range(table[family, _LEVEL], len(depths)):
        comparable += depths[depth]
    votes = table[family, _VOTES]
    return votes >= _SHARED_MARKS and votes * _SHARED_PART >= comparable


@kernel
def _relate(
    keys: Array,
    firsts: Array,
    first_marks: Array,
    turns: Array,
    table: Array,
    owners: Array,
    depths: Array,
) -> None:
    """Leave each sample's founder as its parent. A mark votes for the family that had it first."""
    for sample in turns:
        start, stop, voted = first_marks[sample], first_marks[sample + 1], 0
        for depth in range(len(depths)):
            depths[depth] = 0
        for mark in range(start, stop):
            owners[mark] = sample
            if keys[mark] >> HASH_BITS < table[sample, _LEVEL]:
                continue
            depths[keys[mark] >> HASH_BITS] += 1
            table[sample, _MARKS] += 1
            if not start <= firsts[mark] < stop:
                family = _founder(table, i64(owners[firsts[mark]]))
                if not table[family, _VOTES]:
                    table[voted, _BALLOT] = family
                    voted += 1
                table[family, _VOTES] += 1
        best = sample
        for ballot in range(voted):
            family = table[ballot, _BALLOT]
            if _is_related(table, family, depths) and table[family, _VOTES] > table[best, _VOTES]:
                best = family
        table[sample, _PARENT] = best
        for ballot in range(voted):
            # A sample unites two families only if it holds much of the second, as no plasmid does.
            family = table[ballot, _BALLOT]
            holds_much = table[family, _VOTES] * _SHARED_PART >= table[family, _MARKS]
            if holds_much and _is_related(table, family, depths):
                table[family, _PARENT] = best
            table[family, _VOTES] = 0
    for sample in turns:
        table[sample, _PARENT] = _founder(table, sample)
