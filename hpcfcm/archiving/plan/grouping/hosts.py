"""The groups that an archive already has, as hosts for new samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.archiving.plan.grouping.catalog import Catalog, ranges, run_edges, sums_by
from hpcfcm.archiving.plan.grouping.copies import Copies
from hpcfcm.archiving.plan.grouping.pieces import members
from hpcfcm.archiving.plan.grouping.signatures import read_signature
from hpcfcm.archiving.plan.grouping.terms import Bounds, Earlier
from hpcfcm.arrays import Array

_SHARED_PART, _SHARED_KEYS = 10, 2  # relatives have a tenth of the keys they might, and two
_POOL_SLACK = 1.125  # both pools are estimates
_HOLDS_GENOME = 0.75  # a host whose pool is less of a genome than this holds only part of it
_REACH = 6  # a key speaks for the sequence up to this many times the keys' spacing from it


class Hits(NamedTuple):
    """The marks of one family whose keys are in signatures."""

    marks: Array
    hosts: Array


class Hosts:
    def __init__(self, earlier: Sequence[Earlier], bounds: Bounds) -> None:
        self.signatures = [read_signature(group.signature) for group in earlier]
        self._free_positions = [bounds.total - group.positions for group in earlier]
        self._free_records = [bounds.records - group.records for group in earlier]
        self._most_pool = bounds.pool * _POOL_SLACK
        self._key_counts = np.array([len(signature.keys) for signature in self.signatures])
        pools = np.array([signature.pool for signature in self.signatures])
        self._spacings = np.maximum(pools // np.maximum(self._key_counts, 1), 1)

    def find(
        self, catalog: Catalog, copies: Copies, families: Array, pools: Array
    ) -> dict[int, Hits]:
        """The hits of each family that has relatives among the hosts."""
        if not self.signatures:
            return {}
        keys = np.concatenate([signature.keys for signature in self.signatures])
        order = np.argsort(keys, kind="stable")
        owners = np.repeat(np.arange(len(self.signatures)), self._key_counts)[order]
        marks = np.flatnonzero(copies.firsts == np.arange(len(copies.firsts), dtype=np.int32))
        low, high = (keys[order].searchsorted(catalog.keys[marks], s) for s in ("left", "right"))
        marks, hosts = np.repeat(marks, high - low), owners[ranges(low, high)]
        found = families[catalog.records_of(marks)]
        pairs = found * len(self.signatures) + hosts
        _, pairs, counts = np.unique(pairs, return_inverse=True, return_counts=True)
        possible = np.minimum(self._key_counts[hosts], pools[found] // self._spacings[hosts])
        related = (counts[pairs] >= _SHARED_KEYS) & (counts[pairs] * _SHARED_PART >= possible)
        marks, hosts, found = marks[related], hosts[related], found[related]
        return {int(found[own[0]]): Hits(marks[own], hosts[own]) for own in members(found)}

    def hold_whole_genomes(self, hits: Hits, genome: int) -> bool:
        signatures = [self.signatures[host] for host in np.unique(hits.hosts).tolist()]
        largest = max(signature.pool for signature in signatures)
        return largest >= genome * _HOLDS_GENOME and not any(s.is_part for s in signatures)

    def admit_to_closest(self, hits: Hits, size: Bounds) -> int:
        """The host that takes a whole family, or -1."""
        hosts, counts = np.unique(hits.hosts, return_counts=True)
        closest_first = hosts[np.argsort(-counts / self._key_counts[hosts], kind="stable")]
        return next((host for host in closest_first.tolist() if self.admit(host, hits, size)), -1)

    def admit(self, host: int, hits: Hits, size: Bounds) -> bool:
        """Count sequence of this size into a host, if it fits."""
        signature = self.signatures[host]
        pool = signature.pool + max(size.pool - int(self._shared_residues(hits)[host]), 0)
        fits = size.total <= self._free_positions[host] and size.records <= self._free_records[host]
        if not fits or pool > self._most_pool:
            return False
        self._free_positions[host] -= size.total
        self._free_records[host] -= size.records
        self.signatures[host] = signature._replace(pool=pool)
        return True

    def along(self, catalog: Catalog, copies: Copies, hits: Hits, axis: Array, pool: int) -> Array:
        """For each home, the host with the nearest key in its record and room for it, or -1."""
        depth = int(copies.loads[axis].sum()) / max(pool, 1)
        needed = self._shared_residues(hits) * depth
        usable = (np.array(self._free_positions) >= needed)[hits.hosts]
        homes, hosts = copies.homes[hits.marks[usable]], hits.hosts[usable]
        if not len(homes):
            return np.full(len(axis), -1)
        homes, first = np.unique(homes, return_index=True)
        homes, hosts = _without_strays(catalog, homes, hosts[first])
        records, positions = catalog.records_of(axis), catalog.positions[axis]
        nearest, chosen = np.full(len(axis), np.iinfo(np.int64).max), np.full(len(axis), -1)
        after = homes.searchsorted(axis)
        for side in (np.maximum(after - 1, 0), np.minimum(after, len(homes) - 1)):
            distance = abs(catalog.positions[homes[side]] - positions)
            within = distance < np.minimum(nearest, _REACH * self._spacings[hosts[side]])
            closer = within & (catalog.records_of(homes)[side] == records)
            nearest[closer], chosen[closer] = distance[closer], hosts[side][closer]
        return chosen

    def _shared_residues(self, hits: Hits) -> Array:
        """How much of each host's pool a family has. Variants hide up to half its keys."""
        found = np.bincount(hits.hosts, minlength=len(self.signatures))
        return np.minimum(2 * found, self._key_counts) * self._spacings


def _without_strays(catalog: Catalog, homes: Array, hosts: Array) -> tuple[Array, Array]:
    """A lone key among those of other hosts is a repeat."""
    records = catalog.records_of(homes)
    lengths = np.diff(run_edges(records, hosts))
    in_run = np.repeat(lengths > 1, lengths)
    kept = in_run | (sums_by(records, in_run)[records] == 0)
    return homes[kept], hosts[kept]
