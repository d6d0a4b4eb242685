"""Sorting samples into species, and finding each species' nearest sister.

The samples come largest first, so that a part of a genome meets the whole. Each key of a sample is
a vote for the species that first had it. Only a sample that is mostly new leaves its keys in the
table, which so grows with the species and not with the samples.
"""

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from hpcfcm.archiving.plan.grouping.keys import NOBODY, KeyTable
from hpcfcm.archiving.plan.grouping.samples import Sample
from hpcfcm.archiving.scan.outline import distinct
from hpcfcm.arrays import Array

# The share of their keys that two samples have in common, and the fewest that tell it from chance.
SAME_SPECIES, _SAME_VOTES = 1 / 10, 2
SISTERS, _SISTER_VOTES = 1 / 256, 3  # as mouse and man do, and `mix` still gains there
_SISTERS_KEPT = 4  # for each sample that is mostly new
_TELLING_KEYS = 4
_READ_LENGTH = 300  # sorting shorter records one by one would cost more than it saves
_SMALL_POOL = 1_000_000  # bases; less does not earn a unit of its own
_SMALL_TOTAL = 16_000_000  # positions; more are worth a worker, however small their pool


@dataclass(eq=False)
class Species:
    samples: list[Sample]  # in the order given
    founders: list[Sample] = field(default_factory=list)  # those that were mostly new
    sister: "Species | None" = None  # the nearest among those listed before it

    @property
    def positions(self) -> int:
        return sum(sample.positions for sample in self.samples)

    @property
    def pool(self) -> int:
        return sum(sample.new for sample in self.founders)

    @property
    def is_small(self) -> bool:
        return self.pool < _SMALL_POOL and self.positions < _SMALL_TOTAL

    @property
    def are_reads(self) -> bool:
        return self.positions < _READ_LENGTH * sum(sample.records for sample in self.samples)

    def keys(self) -> Array:
        return distinct(np.concatenate([sample.keys()[0] for sample in self.founders]))


def kinship(votes: int, possible: int) -> float:
    """The share of the keys that two might have in common, or 0 if that makes no sisters."""
    share = votes / max(possible, 1)
    is_telling = votes >= (_SAME_VOTES if share >= SAME_SPECIES else _SISTER_VOTES)
    return share if is_telling and share >= SISTERS else 0


def find_species(samples: Sequence[Sample]) -> list[Species]:
    """Each follows its sister. This also estimates what is new in each sample."""
    census = _Census(sum(len(sketch.keys) for sample in samples for sketch in sample.sketches))
    numbers = [NOBODY] * len(samples)
    for index in sorted(range(len(samples)), key=lambda index: -samples[index].positions):
        numbers[index] = census.place(samples[index])
    # Short records have too few keys to be sorted one by one, so those of a file stay together.
    of_files: dict[int, int] = {}
    for sample, number in zip(samples, numbers, strict=True):
        if number != NOBODY and (sample.records > 1 or sample.positions < _SMALL_POOL):
            census.unite(of_files.setdefault(sample.spans[0].file, number), number)
    # A sample with too few keys to tell by, as one that is mostly N, goes with its neighbour.
    last = next((number for number in numbers if number != NOBODY), NOBODY)
    species: dict[int, Species] = {}
    for sample, number in zip(samples, numbers, strict=True):
        last = last if number == NOBODY else number
        if (own := census.united(last)) not in species:
            species[own] = Species([])
        species[own].samples.append(sample)
        if sample.new or not species[own].founders:
            species[own].founders.append(sample)
    links = [(share, census.united(a), census.united(b)) for share, a, b in census.links]
    return list(_sisters_in_turn(species, links))


class _Census:
    def __init__(self, most_keys: int) -> None:
        self._table = KeyTable(most_keys)
        # For each species: the one that it was united with, or itself; its keys; and their floor.
        self._unions: list[int] = []
        self._key_counts: list[int] = []
        self._floors: list[int] = []
        self.links: list[tuple[float, int, int]] = []  # between sisters, with their kinship

    def united(self, species: int) -> int:
        while species != NOBODY and self._unions[species] != species:
            self._unions[species] = self._unions[self._unions[species]]
            species = self._unions[species]
        return species

    def unite(self, first: int, second: int) -> None:
        first, second = self.united(first), self.united(second)
        if first != second:
            self._unions[second] = first
            self._key_counts[first] += self._key_counts[second]

    def place(self, sample: Sample) -> int:
        """Its species' number, or NOBODY if it is short and has hardly a key."""
        keys, floor = sample.keys()
        owners, known, leader, votes = self._table.look_up(keys)
        if 2 * votes > len(keys) and known - votes < len(keys) * SAME_SPECIES:
            return leader
        if len(keys) < _TELLING_KEYS and sample.positions < _SMALL_POOL:
            return NOBODY
        species = self._choose(keys, floor, owners)
        if 2 * known <= len(keys):
            unknown = sample.positions * (len(keys) - known + 1) // (len(keys) + 1)
            sample.new = max(min(unknown, sample.uncopied), 1)
            self._key_counts[species] += len(keys) - known
            self._table.claim(keys, np.full(len(keys), species, np.int32))
        return species

    def _choose(self, keys: Array, floor: int, owners: Array) -> int:
        votes: Counter[int] = Counter()
        for owner, count in Counter(owners[owners != NOBODY].tolist()).items():
            votes[self.united(owner)] += count
        shares = {
            species: kinship(count, int((keys >= self._floors[species]).sum()))
            for species, count in votes.most_common()
            if count >= _SAME_VOTES
        }
        same = [species for species, share in shares.items() if share >= SAME_SPECIES]
        chosen = same[0] if same else len(self._unions)
        if not same:
            self._unions.append(chosen)
            self._key_counts.append(0)
            self._floors.append(floor)
        for other in same[1:]:
            # A sample unites two species only if it holds much of the second, as no plasmid does.
            if votes[other] >= self._key_counts[other] * SAME_SPECIES:
                self.unite(chosen, other)
        sisters = [(share, chosen, s) for s, share in shares.items() if share and s != chosen]
        self.links += sisters[:_SISTERS_KEPT]
        return chosen


def _sisters_in_turn(
    species: dict[int, Species], links: Sequence[tuple[float, int, int]]
) -> Iterator[Species]:
    """Prim's spanning trees. Each starts from its largest, which is then the quickest to read."""
    neighbours: dict[int, list[tuple[float, int, int]]] = {number: [] for number in species}
    for share, first, second in links:
        neighbours[first].append((-share, second, first))
        neighbours[second].append((-share, first, second))
    for start in sorted(species, key=lambda n: 0 if species[n].is_small else -species[n].positions):
        waiting = [(0.0, start, NOBODY)]
        while waiting:
            _, number, sister = heapq.heappop(waiting)
            if number in neighbours:
                species[number].sister = species.get(sister)
                yield species[number]
                for link in neighbours.pop(number):
                    heapq.heappush(waiting, link)
