"""From scanned spans to units: find the samples, then their species, and lay out each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import DNA, PROTEIN
from hpcfcm.archive.schema import KINDS
from hpcfcm.archiving.plan.grouping.joining import Archive
from hpcfcm.archiving.plan.grouping.lineage import in_lineage_order
from hpcfcm.archiving.plan.grouping.packing import pack
from hpcfcm.archiving.plan.grouping.samples import (
    Sample,
    find_samples,
    row_width,
    whole_files,
    within_limits,
)
from hpcfcm.archiving.plan.grouping.signatures import NO_KEYS, Role
from hpcfcm.archiving.plan.grouping.species import Species, find_species
from hpcfcm.archiving.plan.grouping.stretches import Source, cut_into_stretches
from hpcfcm.archiving.plan.grouping.units import Bounds, Earlier, Forest, Unit
from hpcfcm.archiving.plan.spans import Span
from hpcfcm.arrays import Array

_FEWEST_SAMPLES = 8  # a genome of which a unit holds fewer is cut into stretches
_SISTER_DEPTH = 4  # leaves room below for lineages and additions
_SHARED_POOL = 16_000_000  # small sisters share a unit until it has so many bases
_BASES_A_KEY = 1 << 14  # of a signature: a thousandth of what those bases cost
_LEAST_KEYS, _POSITIONS_A_KEY = range(8, 33), 1 << 10  # for a small genome, by all its samples
_RARE_PART = 8  # a key is a variant if the commonest few are in so many times as many samples
_SIGNED_IN_PACK = 8  # the largest species of a unit of unrelated things


class Grouping(NamedTuple):
    units: list[Unit]  # the new ones, numbered on from the earlier
    collections: set[int]  # the files whose records are samples
    joins: list[int]  # earlier units that had better be planned again, with these files


def group_samples(
    spans: Sequence[Span], source: Source, bounds: Bounds, earlier: Sequence[Earlier] = ()
) -> Grouping:
    forest = Forest(bounds, earlier)
    dna, protein = ([s for s in spans if KINDS[s.kind] == kind] for kind in (DNA, PROTEIN))
    samples, collections = find_samples(dna)
    placer = _Placer(forest, source, collections)
    placer.place_all(find_species(samples))
    _place_proteins(forest, find_species(list(whole_files(protein))))
    return Grouping(forest.units[len(earlier) :], collections, sorted(placer.archive.joins))


class _Placer:
    def __init__(self, forest: Forest, source: Source, collections: set[int]) -> None:
        self._forest, self._bounds = forest, forest.bounds
        self._source, self._collections = source, collections
        self.archive = Archive(forest)
        self._bases: dict[Species | None, Unit] = {}  # where each species begins
        self._shared: set[Unit] = set()  # new units that hold whole species, and may take more

    def place_all(self, found: Sequence[Species]) -> None:
        unrelated = []
        for species in found:
            same, sister = self.archive.relatives(species)
            sister = self._bases.get(species.sister, sister)
            if self._needs_stretches(species, same):
                self._cut(species, same)
            elif same:
                self._bases[species] = same[0]
                self.archive.extend(same[0], self._in_order(species.samples))
            elif (
                species.is_small
                and not sister
                and self._forest.fits_one_unit(self._fitting(species.samples))
            ):
                unrelated.append(species)
            else:
                self._bases[species] = base = self._place_after(species, sister)
                base.pool += species.pool
                base.keys = np.union1d(base.keys, _signature_keys(species, base))
        self._pack(unrelated)

    def _fitting(self, samples: Sequence[Sample]) -> list[Sample]:
        bounds = self._bounds
        return within_limits(samples, min(bounds.positions, 2 * bounds.pool), bounds.records)

    def _in_order(self, samples: Sequence[Sample]) -> list[Sample]:
        """A collection's records must keep theirs."""
        loose = [sample for sample in samples if not self._is_bound(sample)]
        return self._fitting(in_lineage_order(loose) + [*filter(self._is_bound, samples)])

    def _is_bound(self, sample: Sample) -> bool:
        file = sample.spans[0].file
        return file in self._collections and self._source.is_large(file)

    def _place_after(self, species: Species, sister: Unit | None) -> Unit:
        """Sisters with few samples share a unit. Otherwise one's base is the other's parent."""
        forest, samples = self._forest, self._in_order(species.samples)
        line = sister.line if sister else []
        while line and sum(unit.pool for unit in line) + species.pool > self._bounds.pool:
            line.pop(0)
        host = line[0] if line and line[0] in self._shared else None
        if host and host.pool < _SHARED_POOL and forest.fits_one_unit(host.samples + samples):
            host.samples += samples
            return host
        base = forest.plant(samples, line[-_SISTER_DEPTH:][0] if line else None)
        if not base.children:
            self._shared.add(base)
        return base

    def _pack(self, unrelated: Sequence[Species]) -> None:
        sizes = [
            [species.pool for species in unrelated],
            [species.positions for species in unrelated],
            [sum(sample.records for sample in species.samples) for species in unrelated],
        ]
        bounds = self._bounds
        for run in pack(sizes, (bounds.pool, min(bounds.usual, bounds.positions), bounds.records)):
            samples = [sample for species in unrelated[run] for sample in species.samples]
            unit = self._forest.add(sorted(samples, key=lambda s: s.place), None, Role.BASE)
            largest = sorted(unrelated[run], key=lambda s: -s.positions)[:_SIGNED_IN_PACK]
            unit.pool = sum(sizes[0][run])
            unit.keys = np.unique(np.concatenate([_signature_keys(s, unit) for s in largest]))

    def _needs_stretches(self, species: Species, same: Sequence[Unit]) -> bool:
        bounds, pool = self._bounds, species.pool
        few_fit = pool * _FEWEST_SAMPLES > bounds.positions and species.positions > bounds.positions
        is_parted = len(same) > 1 or any(unit.role == Role.STRETCH for unit in same)
        if not (pool > bounds.pool or few_fit or is_parted):
            return False
        if (
            not species.are_reads
            and 0 < row_width(species.samples) * _FEWEST_SAMPLES <= bounds.pool
        ):
            return False  # gaps hide an alignment's copies from keys, and its rows must stay whole
        large = [s for s in species.samples if self._source.is_large(s.spans[0].file)]
        return 2 * sum(sample.positions for sample in large) > species.positions

    def _cut(self, species: Species, same: Sequence[Unit]) -> None:
        stretches = cut_into_stretches(species, same, self._source, self._bounds, self._collections)
        for stretch in stretches:
            samples = self._fitting(stretch.samples)
            if stretch.host:
                self.archive.extend(stretch.host, samples)
            else:
                base = self._forest.plant(samples, None)
                base.role, base.pool = Role.STRETCH, stretch.pool
                base.keys = stretch.signature_keys([own.place[0] for own in base.samples])


def _signature_keys(species: Species, base: Unit) -> Array:
    """The highest of the usual keys, which a relative has however sparsely it is sketched.

    They are the base's own, so that nothing is left of a sample that is removed from a group.
    """
    in_base = set(map(id, base.samples))
    own = [sample.keys()[0] for sample in species.samples if id(sample) in in_base]
    keys, counts = np.unique(np.concatenate([NO_KEYS, *own]), return_counts=True)
    keys = keys[counts * _RARE_PART >= np.sort(counts)[-_LEAST_KEYS[0] :].min(initial=len(own))]
    least = np.clip(species.positions // _POSITIONS_A_KEY, _LEAST_KEYS[0], _LEAST_KEYS[-1])
    return keys[-max(species.pool // _BASES_A_KEY, least) :]


def _place_proteins(forest: Forest, found: Sequence[Species]) -> None:
    """`mix` codes them, so every residue counts towards the pool, and no unit has a parent."""
    pool, _, records, _ = forest.bounds
    small = [sample for species in found if species.is_small for sample in species.samples]
    large = [species.samples for species in found if not species.is_small]
    for samples in filter(None, [*large, small]):
        for group in forest.groups(within_limits(samples, pool, records), pool):
            forest.add(group, None, Role.GROUP)
