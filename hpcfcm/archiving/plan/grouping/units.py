"""The units of a plan as a forest, and how one species is laid out in it.

base ─┬─ group              base ─┬─ base of a lineage ─┬─ group
      ├─ group                    │                     └─ group
      └─ group                    └─ base of a lineage ─── ...
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isqrt
from typing import NamedTuple, TypeVar

from hpcfcm.archiving.plan.grouping.packing import pack, pack_evenly
from hpcfcm.archiving.plan.grouping.samples import Sample
from hpcfcm.archiving.plan.grouping.signatures import (
    NO_KEYS,
    Role,
    Signature,
    read_signature,
    shortened,
)
from hpcfcm.arrays import Array

Thing = TypeVar("Thing")
MAX_DEPTH = 8  # ancestors of a unit, all of which a reader must decode first
GROUP_SAMPLES = 32  # fewer would pay too often for what they share
MANY_GROUPS = 32  # more share so much that their base lacks, that each lineage gets one too
ONE_UNIT = 1.5  # a species of up to so many groups is not worth parting
# A larger base saves space, and costs every worker and reader time. A worker replays the species'
# base once, but may need another lineage's for every other group.
_BASE_OF_GROUP, _LINEAGE_BASE_OF_GROUP, _BASE_OF_SPECIES = 0.7, 0.25, 0.25
# So much of a species' decoding time goes on its variants. A group with few may be so much larger.
_VARIANTS_SHARE, _CLONAL_GROUP = 0.45, 1.5
_FINGERPRINTS = 3  # in a signature


class Bounds(NamedTuple):
    """The most that one unit may hold."""

    pool: int  # bases of new sequence, as estimated
    positions: int
    records: int
    usual: int  # the positions of a group, unless it then has few samples


class Earlier(NamedTuple):
    """A unit that stays in an archive that is changed."""

    positions: int
    signature: bytes
    parent: int  # negative if it has none
    may_join: bool  # whether it can be planned again without much else


@dataclass(eq=False)
class Unit:
    number: int
    parent: "Unit | None"
    role: Role
    positions: int
    pool: int = 0
    keys: Array = field(default_factory=lambda: NO_KEYS)
    samples: list[Sample] = field(default_factory=list)  # none if it is in the archive already
    children: list["Unit"] = field(default_factory=list)
    fingerprints: Sequence[int] = ()  # only if it is
    may_join: bool = False

    @property
    def line(self) -> list["Unit"]:
        """Itself and its ancestors."""
        return [self, *self.parent.line] if self.parent else [self]

    def signature(self) -> bytes:
        # A unit with keys is found by them, and one without by its likeness among its siblings.
        shown = [] if len(self.keys) else spread(self.samples, _FINGERPRINTS)
        prints = [shortened(own) for sample in shown if (own := sample.fingerprint)]
        return Signature(self.role, self.pool, self.keys, prints).packed()


def spread(things: Sequence[Thing], count: int) -> list[Thing]:
    """The middle one of each of so many even runs."""
    count = min(count, len(things))
    return [things[(2 * run + 1) * len(things) // (2 * count)] for run in range(count)]


def positions_of(samples: Sequence[Sample]) -> int:
    return sum(sample.positions for sample in samples)


def _efforts(samples: Sequence[Sample]) -> list[int]:
    """Their positions, shared out anew: more to those that are far from their neighbours."""
    distances = sum(sample.distance for sample in samples)
    share = _VARIANTS_SHARE if distances else 0
    each = positions_of(samples) * share / max(distances, 1)
    return [int(sample.positions * (1 - share) + sample.distance * each) for sample in samples]


class Forest:
    def __init__(self, bounds: Bounds, earlier: Sequence[Earlier]) -> None:
        self.bounds = bounds
        self.units: list[Unit] = []  # each after its parent
        for positions, packed, parent, may_join in earlier:
            signature = read_signature(packed)
            unit = self._new(self.units[parent] if parent >= 0 else None, signature.role, positions)
            unit.pool, unit.keys, unit.fingerprints = signature[1:]
            unit.may_join = may_join

    def add(self, samples: Sequence[Sample], parent: Unit | None, role: Role) -> Unit:
        """If the parent lies too deep, the unit goes under its deepest ancestor that does not."""
        unit = self._new(parent and parent.line[-MAX_DEPTH:][0], role, positions_of(samples))
        unit.samples += samples
        return unit

    def _new(self, parent: Unit | None, role: Role, positions: int) -> Unit:
        self.units.append(unit := Unit(len(self.units), parent, role, positions))
        if parent:
            parent.children.append(unit)
        return unit

    def group_size(self, samples: Sequence[Sample]) -> int:
        middling = sorted(sample.positions for sample in samples)[len(samples) // 2]
        return min(max(self.bounds.usual, GROUP_SAMPLES * middling), self.bounds.positions)

    def groups(self, samples: Sequence[Sample], size: int) -> list[Sequence[Sample]]:
        """Runs that take about equally long to decode, and hold `size` positions on average."""
        columns, limits = self._sizes(samples, int(size * _CLONAL_GROUP))
        if limits[0] > size:
            columns, limits = [*columns, _efforts(samples)], [*limits, size]
        return [samples[run] for run in pack_evenly(columns, limits)]

    def fits_one_unit(self, samples: Sequence[Sample]) -> bool:
        return len(pack(*self._sizes(samples, int(self.group_size(samples) * ONE_UNIT)))) == 1

    def _sizes(self, samples: Sequence[Sample], size: int) -> tuple[list[list[int]], list[int]]:
        columns = [[getattr(s, name) for s in samples] for name in ("positions", "records", "new")]
        return columns, [min(size, self.bounds.positions), self.bounds.records, self.bounds.pool]

    def plant(self, samples: Sequence[Sample], parent: Unit | None) -> Unit:
        """Lay out relatives, which come in the order of their lineage. Return their base."""
        base, groups = self._take_base(samples, parent, _BASE_OF_GROUP)
        if len(groups) <= MANY_GROUPS:
            self._add_groups(base, groups)
            return base
        for run in pack_evenly([[1] * len(groups)], [max(isqrt(len(groups)), MANY_GROUPS // 2)]):
            lineage = [sample for group in groups[run] for sample in group]
            self._add_groups(*self._take_base(lineage, base, _LINEAGE_BASE_OF_GROUP))
        return base

    def _take_base(
        self, samples: Sequence[Sample], parent: Unit | None, of_group: float
    ) -> tuple[Unit, list[Sequence[Sample]]]:
        """Add a base of evenly spread samples. Also return the others, in groups."""
        if self.fits_one_unit(samples):
            return self.add(samples, parent, Role.BASE), []
        size = self.group_size(samples)
        share = min(size * of_group / max(positions_of(samples), 1), _BASE_OF_SPECIES)
        chosen = spread(samples, max(round(len(samples) * share), 1))
        chosen = chosen[pack(*self._sizes(chosen, size))[0]]
        taken = set(map(id, chosen))
        others = [sample for sample in samples if id(sample) not in taken]
        return self.add(chosen, parent, Role.BASE), self.groups(others, size)

    def _add_groups(self, base: Unit, groups: Sequence[Sequence[Sample]]) -> None:
        for group in groups:
            self.add(group, base, Role.GROUP)
