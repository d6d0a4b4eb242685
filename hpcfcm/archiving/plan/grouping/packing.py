"""Fitting things into bounds by their sizes alone, in the order given."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from hpcfcm.archiving.plan.grouping.catalog import Catalog, edges_of, ranges, run_edges
from hpcfcm.archiving.plan.grouping.pieces import Pieces, in_order
from hpcfcm.arrays import Array

_EVENNESS = 256  # runs are evened out to within this part of their bounds


def pack(sizes: Sequence[Array], limits: Sequence[int]) -> Array:
    """Number the runs of neighbours that fit a limit for each kind of size.

    A thing that is over a limit makes a run of its own.
    """
    sums = [edges_of(column) for column in sizes]
    edges = [0]
    while (start := edges[-1]) < len(sizes[0]):
        fitting = (
            int(column.searchsorted(min(int(column[start]) + limit, column[-1]), "right")) - 1
            for column, limit in zip(sums, limits, strict=True)
        )
        edges.append(max(min(fitting), start + 1))
    return np.repeat(np.arange(len(edges) - 1), np.diff(edges))


def pack_evenly(sizes: Sequence[Array], limits: Sequence[int]) -> Array:
    """As few runs as `pack` makes, under the lowest limits that allow it."""

    def packed(share: int) -> Array:
        return pack(sizes, [limit * share // _EVENNESS for limit in limits])

    last = packed(_EVENNESS)[-1]
    return packed(bisect_left(range(_EVENNESS), True, key=lambda share: packed(share)[-1] <= last))


def split_group(catalog: Catalog, pieces: Pieces, samples: Array, limits: Sequence[int]) -> Pieces:
    """Regroup, from 0, to fit limits on positions, records and residues.

    Samples go whole into even runs. One that is too large is cut as `mix` cuts a file.
    """
    sizes = [pieces.lengths, np.ones_like(pieces.records), pieces.residues(catalog)]
    edges = run_edges(samples[pieces.records])
    sample_sizes = [np.add.reduceat(column, edges[:-1]) for column in sizes]
    groups = np.repeat(pack_evenly(sample_sizes, limits), np.diff(edges))
    too_large = _parts_needed(sample_sizes, limits) > 1
    within = np.zeros_like(groups)
    for sample in np.flatnonzero(too_large).tolist():
        own = slice(*edges[sample : sample + 2])
        within[own] = pack([column[own] for column in sizes], limits)
    return _cut_evenly(pieces, run_edges(groups, within)[:-1], _parts_needed(sizes, limits))


def split_overfull(
    catalog: Catalog, pieces: Pieces, samples: Array, limits: Sequence[int], is_new: Array
) -> Pieces:
    """Give new numbers to the parts of each group that is over its limits.

    The limit on residues holds only for the groups that `is_new` says have no copies.
    """
    count, residues = len(is_new), pieces.residues(catalog) * is_new[pieces.groups]
    sizes = [np.bincount(pieces.groups, size, count) for size in (pieces.lengths, None, residues)]
    overfull = (_parts_needed(sizes, limits) > 1)[pieces.groups]
    parts = [pieces.take(~overfull)]
    for group, own in pieces.take(overfull).by_group():
        own_limits = limits if is_new[group] else (*limits[:2], limits[0])
        split = split_group(catalog, own, samples, own_limits)
        parts.append(split._replace(groups=split.groups + count))
        count += int(split.groups[-1]) + 1
    return in_order(parts)


def _parts_needed(sizes: Sequence[Array], limits: Sequence[int]) -> Array:
    parts = [-(-column // limit) for column, limit in zip(sizes, limits, strict=True)]
    return np.maximum(np.max(parts, axis=0), 1)


def _cut_evenly(pieces: Pieces, group_starts: Array, parts: Array) -> Pieces:
    cut = pieces.take(np.repeat(np.arange(len(parts)), parts))
    part, count = ranges(np.zeros_like(parts), parts), np.repeat(parts, parts)
    opens_group = part > 0
    opens_group[edges_of(parts)[group_starts]] = True
    starts, stops = (cut.starts + cut.lengths * index // count for index in (part, part + 1))
    return Pieces(cut.records, starts, stops, np.cumsum(opens_group) - 1)
