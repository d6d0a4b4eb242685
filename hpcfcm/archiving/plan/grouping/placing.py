"""Giving each family to groups: an earlier one, its own, a shared one, or one for each stretch."""

import numpy as np

from hpcfcm.archiving.plan.grouping.catalog import Catalog, run_edges, sums_by
from hpcfcm.archiving.plan.grouping.copies import Copies
from hpcfcm.archiving.plan.grouping.families import SMALL_GENOME
from hpcfcm.archiving.plan.grouping.hosts import Hits, Hosts
from hpcfcm.archiving.plan.grouping.packing import pack, split_overfull
from hpcfcm.archiving.plan.grouping.pieces import Pieces, in_order, members, whole_records
from hpcfcm.archiving.plan.grouping.stretches import axis_of, cut_family
from hpcfcm.archiving.plan.grouping.terms import Bounds
from hpcfcm.arrays import Array

_FEW_SAMPLES = 32  # runs of fewer would pay for their pool too often
_SMALL_FAMILY = 16_000_000  # positions; more are worth a worker, however small their pool
_UNBOUNDED = 1 << 60


class Placement:
    """Groups are numbered with the hosts first. Without `copies`, every residue counts as new."""

    def __init__(
        self,
        catalog: Catalog,
        samples: Array,
        families: Array,
        copies: Copies | None,
        bounds: Bounds,
        hosts: Hosts,
    ) -> None:
        self._catalog, self._samples, self._families = catalog, samples, families
        self._copies, self._bounds, self._hosts = copies, bounds, hosts
        sample_families = families[run_edges(samples)[:-1]]
        self._totals, self._records = sums_by(families, catalog.lengths), np.bincount(families)
        self._genomes = np.zeros_like(self._totals)
        np.maximum.at(self._genomes, sample_families, sums_by(samples, catalog.lengths))
        self._is_new = (np.bincount(sample_families) == 1) | (copies is None)
        new = catalog.residues if copies is None else copies.new
        self._pools = sums_by(families, np.where(self._is_new[families], catalog.residues, new))
        self._group_count = len(hosts.signatures)
        self._groups = np.full(len(self._totals), -1)  # of the families that are not cut
        self._cut: list[Pieces] = []

    def pieces(self) -> Pieces:
        waiting = np.ones(len(self._groups), bool)
        if self._copies is not None:
            waiting[self._join_or_cut(self._copies)] = False
        self._pack_whole(waiting)
        groups = self._groups[self._families]
        whole = np.flatnonzero(groups >= 0)
        pieces = in_order([whole_records(self._catalog, whole, groups[whole]), *self._cut])
        is_new = np.zeros(self._group_count, bool)
        is_new[self._groups[waiting & self._is_new & (self._pools > self._bounds.pool)]] = True
        limits = self._bounds.total, self._bounds.records, self._bounds.pool
        return split_overfull(self._catalog, pieces, self._samples, limits, is_new)

    def _join_or_cut(self, copies: Copies) -> list[int]:
        """Place the families that have hosts or need cutting, and say which they were."""
        catalog, bounds, hosts = self._catalog, self._bounds, self._hosts
        found = hosts.find(catalog, copies, self._families, self._pools)
        few_fit = (self._genomes > bounds.total // _FEW_SAMPLES) & (self._totals > bounds.total)
        needs_cuts = ~self._is_new & (few_fit | (self._pools > bounds.pool))
        candidates = np.union1d(np.flatnonzero(needs_cuts), np.array(list(found), np.int64))
        records = np.flatnonzero(np.isin(self._families, candidates))
        placed = []
        for family, own in zip(candidates.tolist(), members(self._families[records]), strict=True):
            hits = found.get(family)
            if hits and hosts.hold_whole_genomes(hits, self._genomes[family]):
                sizes = self._pools, self._totals, self._records
                size = Bounds(*(int(column[family]) for column in sizes))
                self._groups[family], hits = hosts.admit_to_closest(hits, size), None
            total = bounds.total if few_fit[family] else _UNBOUNDED
            if self._groups[family] >= 0 or self._cut_family(
                copies, records[own], hits, needs_cuts[family], total
            ):
                placed.append(family)
        return placed

    def _cut_family(
        self, copies: Copies, records: Array, hits: Hits | None, needed: bool, total: int
    ) -> bool:
        catalog, axis = self._catalog, axis_of(self._catalog, copies, records)
        given = np.full(len(axis), -1)
        if hits:
            pool = int(copies.pools[axis].sum())
            given = self._hosts.along(catalog, copies, hits, axis, pool)
        if not len(axis) or not (needed or given.max() >= 0):
            return False
        limits = self._bounds.pool, total
        pieces = cut_family(catalog, copies, records, axis, given, self._group_count, limits)
        self._group_count = max(self._group_count, int(pieces.groups.max()) + 1)
        pools = sums_by(given + 1, copies.pools[axis])[1:]
        for own in members(pieces.groups):
            host = int(pieces.groups[own[0]])
            if hits and host < len(pools):
                size = Bounds(int(pools[host]), int(pieces.lengths[own].sum()), len(own))
                if not self._hosts.admit(host, hits, size):
                    pieces.groups[own] = self._new_groups(1)
        self._cut.append(pieces)
        return True

    def _pack_whole(self, waiting: Array) -> None:
        is_small = (self._pools < SMALL_GENOME) & (self._totals < _SMALL_FAMILY)
        large, small = np.flatnonzero(waiting & ~is_small), np.flatnonzero(waiting & is_small)
        self._groups[large] = self._new_groups(len(large)) + np.arange(len(large))
        packs = pack([self._pools[small], self._totals[small], self._records[small]], self._bounds)
        self._groups[small] = self._new_groups(int(packs.max(initial=-1)) + 1) + packs

    def _new_groups(self, count: int) -> int:
        """The first of so many unused numbers."""
        self._group_count += count
        return self._group_count - count
