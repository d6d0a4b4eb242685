"""From a species to its stretches, each with the keys by which later samples will find it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.archiving.plan.grouping.samples import Sample, whole_files
from hpcfcm.archiving.plan.grouping.species import Species
from hpcfcm.archiving.plan.grouping.stretches.catalog import (
    Catalog,
    Source,
    read_catalog,
    run_edges,
)
from hpcfcm.archiving.plan.grouping.stretches.copies import Copies, trace_copies
from hpcfcm.archiving.plan.grouping.stretches.dividing import Pieces, divide, follow_homes
from hpcfcm.archiving.plan.grouping.units import GROUP_SAMPLES, Bounds, Unit
from hpcfcm.archiving.plan.spans import Span
from hpcfcm.archiving.scan.marks import HASH_BITS
from hpcfcm.arrays import Array, edges_of

_MARGIN = 0.95  # records do not follow their homes exactly, so aim below the bound
_LEAST_KEYS, _BASES_A_KEY = 8, 1 << 15  # in a signature: about 0.05% of what those bases cost
_REACH = 6  # a host's key speaks for the sequence up to this many times their spacing from it


class Stretch(NamedTuple):
    samples: list[Sample]
    host: Unit | None  # where the archive has this stretch already
    pool: int
    # For each of its marks, in the order of their homes:
    keys: Array
    files: Array

    def signature_keys(self, files: Sequence[int]) -> Array:
        """Keys of these files, along the stretch and at its ends, that a relative likely has."""
        own = self.keys[np.isin(self.files, files)]
        if not len(own):
            return own
        _, firsts, counts = np.unique(own, return_index=True, return_counts=True)
        keys, counts = own[np.sort(firsts)], counts[firsts.argsort()]
        ascending = np.sort(counts)
        usual = ascending[np.cumsum(ascending).searchsorted(ascending.sum() // 2)]
        # The rarer keys are variants, and the commoner are repeats.
        is_typical = (2 * counts > usual) & (2 * counts <= 3 * usual)
        weights = edges_of(np.minimum(counts, usual))
        shares = weights[:-1] * (_LEAST_KEYS + self.pool // _BASES_A_KEY) // weights[-1]
        best_first = np.lexsort((-(keys >> HASH_BITS), ~is_typical, shares))
        ends = np.flatnonzero(is_typical)[[0, -1]]
        return np.unique(keys[np.append(best_first[run_edges(shares)[:-1]], ends)])


def cut_into_stretches(
    species: Species, hosts: Sequence[Unit], source: Source, bounds: Bounds, collections: set[int]
) -> Iterator[Stretch]:
    """Each is so short that its pool fits a unit, and that a unit holds a group's worth of it."""
    depth = max(species.positions / max(species.pool, 1), 1)  # how many samples have each base
    load = max(int(bounds.positions * max(depth / GROUP_SAMPLES, 1) * _MARGIN), 1)
    spans = [span for sample in species.samples for span in sample.spans]
    are_reads = species.are_reads
    is_lone = len(species.samples) == 1 or are_reads
    length, in_order = int(min(bounds.pool, load / depth)), are_reads or (is_lone and not hosts)
    catalog = read_catalog(spans, source, length, in_order=in_order)
    copies = trace_copies(catalog, is_lone=is_lone)
    axis = np.flatnonzero(copies.loads)
    if not len(axis):
        yield Stretch(species.samples, None, species.pool, catalog.keys, catalog.keys)
        return
    numbers = _hosts_along(catalog, copies, axis, hosts)  # of the stretches, with the hosts first
    if len(free := axis[numbers < 0]):
        sizes = catalog.records_of(free), copies.pools[free], copies.loads[free]
        numbers[numbers < 0] = len(hosts) + divide(*sizes, bounds.pool, load)
    by_home = np.zeros(len(catalog.keys), np.int32)
    by_home[axis] = numbers
    pools = np.bincount(numbers, copies.pools[axis]).astype(np.int64).tolist()
    along = copies.homes.argsort(kind="stable")
    marks = _by_label(along, by_home[copies.homes[along]])
    for number, rows in _span_rows(catalog, follow_homes(catalog, copies, by_home)).items():
        samples = _samples([Span(*row) for row in rows.tolist()], collections)
        host, own = hosts[number] if number < len(hosts) else None, marks[number]
        files = catalog.files[catalog.records_of(own)]
        yield Stretch(samples, host, pools[number], catalog.keys[own], files)


def _span_rows(catalog: Catalog, pieces: Pieces) -> dict[int, Array]:
    """For each stretch, its pieces as the first columns of a Span. Neighbours are joined."""
    records, files = pieces.records, catalog.files[pieces.records]
    offsets = catalog.offsets_of(records, pieces.starts)
    ends = np.roll(offsets, -1)
    ends[run_edges(records)[1:] - 1] = catalog.offsets + catalog.sizes
    sizes, lengths = ends - offsets, pieces.stops - pieces.starts
    headers = catalog.headers[records] * (pieces.starts == catalog.starts[records])
    firsts = run_edges(files, pieces.stretches, offsets - edges_of(sizes)[:-1])[:-1]
    sums = [np.add.reduceat(column, firsts) for column in (sizes, lengths, lengths, headers)]
    rows, has_bytes = np.column_stack((files[firsts], offsets[firsts], *sums)), sums[0] > 0
    return _by_label(rows[has_bytes], pieces.stretches[firsts][has_bytes])


def _by_label(things: Array, labels: Array) -> dict[int, Array]:
    order = labels.argsort(kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(things[order], starts[1:]), strict=False))


def _samples(spans: Sequence[Span], collections: set[int]) -> list[Sample]:
    samples: list[Sample] = []
    for file in whole_files(spans):
        is_collection = file.spans[0].file in collections
        samples += [Sample.of([span]) for span in file.spans] if is_collection else [file]
    return samples


def _hosts_along(catalog: Catalog, copies: Copies, axis: Array, hosts: Sequence[Unit]) -> Array:
    """For each home, the host with the nearest key in its record, or -1."""
    chosen = np.full(len(axis), -1)
    if not hosts:
        return chosen
    keys, first = np.unique(np.concatenate([host.keys for host in hosts]), return_index=True)
    owners = np.repeat(np.arange(len(hosts)), [len(host.keys) for host in hosts])[first]
    hits = np.flatnonzero(np.isin(catalog.keys, keys))
    homes, first = np.unique(copies.homes[hits], return_index=True)
    if not len(homes):
        return chosen
    owners, records = (
        owners[keys.searchsorted(catalog.keys[hits[first]])],
        catalog.records_of(homes),
    )
    # A lone key among those of other hosts is a repeat.
    lengths = np.diff(run_edges(records, owners))
    in_run = np.repeat(lengths > 1, lengths)
    kept = in_run | (np.bincount(records, in_run)[records] == 0)
    homes, owners, records = homes[kept], owners[kept], records[kept]
    reaches = np.array([_REACH * max(host.pool // len(host.keys), 1) for host in hosts])
    nearest, after = np.full(len(axis), np.iinfo(np.int64).max), homes.searchsorted(axis)
    for side in (np.maximum(after - 1, 0), np.minimum(after, len(homes) - 1)):
        distance = abs(catalog.positions[homes[side]] - catalog.positions[axis])
        is_closer = distance < np.minimum(nearest, reaches[owners[side]])
        is_closer &= records[side] == catalog.records_of(axis)
        nearest[is_closer], chosen[is_closer] = distance[is_closer], owners[side][is_closer]
    return chosen
