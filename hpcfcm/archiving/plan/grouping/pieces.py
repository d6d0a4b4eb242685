"""Stretches of records, each given to a group."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hpcfcm.archiving.plan.grouping.catalog import Catalog, run_edges
from hpcfcm.arrays import Array


class Pieces(NamedTuple):
    records: Array
    starts: Array  # positions, as the catalog counts them
    stops: Array
    groups: Array

    @property
    def lengths(self) -> Array:
        return self.stops - self.starts

    def take(self, chosen: Array) -> "Pieces":
        return Pieces(*(column[chosen] for column in self))

    def by_group(self) -> Iterator[tuple[int, "Pieces"]]:
        for chosen in members(self.groups):
            yield int(self.groups[chosen[0]]), self.take(chosen)

    def residues(self, catalog: Catalog) -> Array:
        """Exact for whole records, and in proportion for parts."""
        whole = np.maximum(catalog.starts[self.records + 1] - catalog.starts[self.records], 1)
        return (self.lengths / whole * catalog.residues[self.records]).astype(np.int64)


def whole_records(catalog: Catalog, records: Array, groups: Array) -> Pieces:
    return Pieces(records, catalog.starts[records], catalog.starts[records + 1], groups)


def in_order(parts: Iterable[Pieces]) -> Pieces:
    pieces = Pieces(*map(np.concatenate, zip(*parts, strict=True)))
    return pieces.take(np.lexsort((pieces.starts, pieces.records)))


def members(labels: Array) -> list[Array]:
    """Where each label stands, from the lowest label up."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, run_edges(labels[order])[1:-1]) if len(order) else []
