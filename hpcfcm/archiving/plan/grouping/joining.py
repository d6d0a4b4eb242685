"""Placing new samples among the units that an archive has already.

A young species grows its base, as a chain of units. After that, many new samples make groups under
the base, and a few make a *tail*: a small child of the group that is most like them. A tail is
coded again with each addition until it is large enough to be a group itself.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from hpcfcm.archiving.plan.grouping.samples import Sample
from hpcfcm.archiving.plan.grouping.signatures import NO_KEYS, Role, shortened
from hpcfcm.archiving.plan.grouping.species import SAME_SPECIES, Species, kinship
from hpcfcm.archiving.plan.grouping.units import (
    MANY_GROUPS,
    ONE_UNIT,
    Forest,
    Unit,
    positions_of,
    spread,
)
from hpcfcm.arrays import ranges

_TAIL_OF_GROUP = 0.5  # at most; `add` decodes and codes so much again
_COMPARED_SAMPLES = 16
_HELD_OF_POOL = 0.25  # units that hold less of a species, as a plasmid does, are only its sisters


class Archive:
    """It is made while the forest has only the earlier units."""

    def __init__(self, forest: Forest) -> None:
        self._forest, self._units = forest, [unit for unit in forest.units if len(unit.keys)]
        keys = np.concatenate([NO_KEYS, *(unit.keys for unit in self._units)])
        owners = np.repeat(np.arange(len(self._units)), [len(unit.keys) for unit in self._units])
        self._keys, self._owners = np.sort(keys), owners[keys.argsort(kind="stable")]
        self.joins: set[int] = set()  # units that had better be coded again with the new samples

    def relatives(self, species: Species) -> tuple[list[Unit], Unit | None]:
        """The units where this species begins, the closest first; and else where a sister does."""
        if not self._units:
            return [], None
        keys = species.keys()
        low, high = (self._keys.searchsorted(keys, side) for side in ("left", "right"))
        votes = Counter(self._owners[ranges(low, high - low)].tolist())
        shares = {}
        for owner, count in votes.most_common():
            unit = self._units[owner]
            comparable = len(keys) - int(keys.searchsorted(unit.keys[0]))
            shares[unit] = kinship(count, min(comparable, len(unit.keys)))
        same = [unit for unit, share in shares.items() if share >= SAME_SPECIES]
        if sum(unit.pool for unit in same) < species.pool * _HELD_OF_POOL:
            same = []
        return same, next((unit for unit, share in shares.items() if share), None)

    def extend(self, first: Unit, samples: Sequence[Sample]) -> None:
        """Give samples, in the order of their lineage, to the species that begins in a unit."""
        forest, family = self._forest, _family(first)
        size = forest.group_size(samples)
        small = size * _TAIL_OF_GROUP
        inner = {unit.parent for unit in family if unit.role != Role.GROUP}
        bases = [unit for unit in family if unit.role != Role.GROUP and unit not in inner] or [
            first
        ]
        groups = [unit for unit in family if unit.role == Role.GROUP]
        if not groups and sum(unit.positions for unit in family) < size * ONE_UNIT:
            if bases[-1] is not first and positions_of(samples) < small:
                self._join(bases[-1], small)
            forest.plant(samples, bases[-1])
        elif positions_of(samples) < small:
            parent = _nearest(groups or bases, samples)
            if parent.role == Role.GROUP and parent.positions < small and parent.parent:
                parent = parent.parent
            tails = [u for u in groups if u.parent is parent and u.positions < small]
            if tails:
                self._join(_nearest(tails, samples), small)
            forest.plant(samples, parent).role = Role.GROUP
        elif len(runs := forest.groups(samples, size)) > MANY_GROUPS:
            forest.plant(samples, _nearest(bases, samples))
        else:
            for run in runs:
                forest.add(run, _nearest(bases, run), Role.GROUP)

    def _join(self, unit: Unit, small: float) -> None:
        if unit.may_join and unit.positions < small:
            self.joins.add(unit.number)


def _family(first: Unit) -> list[Unit]:
    """A unit and its earlier descendants, up to where other species begin."""
    family = [first]
    for unit in family:
        family += (child for child in unit.children if not child.samples and not len(child.keys))
    return sorted(family, key=lambda unit: unit.number)


def _nearest(units: Sequence[Unit], samples: Sequence[Sample]) -> Unit:
    """By their fingerprints; and where those cannot tell, the latest."""
    prints = [shortened(own) for s in spread(samples, _COMPARED_SAMPLES) if (own := s.fingerprint)]

    def distance(unit: Unit) -> float:
        return sum(
            min(((own ^ other).bit_count() for other in unit.fingerprints), default=np.inf)
            for own in prints
        )

    return min(reversed(units), key=distance)
