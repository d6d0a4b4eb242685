"""From which earlier sample each stretch of a collection was copied."""

from collections.abc import Iterator, Sequence

import numpy as np

from hpcfcm.analysis.intervals import join_touching
from hpcfcm.analysis.track_files import Intervals
from hpcfcm.arrays import Array
from hpcfcm.fasta.regions import Catalogue, Region
from hpcfcm.restoring.contents import Contents, Runs, bin_edges, windows
from hpcfcm.restoring.samples import NO_DONOR, names_of


def overlaps(runs: Runs, edges: Array) -> tuple[Array, Array, Array]:
    """The bin, the value and the length of each stretch that a run and a bin have in common."""
    cuts = np.union1d(runs.edges, edges)
    values = runs.values[runs.edges.searchsorted(cuts[:-1], "right") - 1]
    return edges.searchsorted(cuts[:-1], "right") - 1, values, np.diff(cuts)


def commonest(runs: Runs, edges: Array) -> Array:
    """The value that covers most of each bin."""
    bins, values, lengths = overlaps(runs, edges)
    pairs = np.column_stack((bins, values))
    distinct, which = np.unique(pairs, axis=0, return_inverse=True)
    coverage = np.bincount(which.ravel(), lengths)
    ranked = distinct[np.lexsort((-coverage, distinct[:, 0]))]
    return ranked[np.diff(ranked[:, 0], prepend=-1) > 0, 1]


class DonorTrack:
    """A value is a sample's number, which counts from 1 through the whole archive."""

    def __init__(
        self, contents: Contents, catalogue: Catalogue, regions: Sequence[Region], bin_size: int
    ) -> None:
        self._contents, self._catalogue = contents, catalogue
        self._regions, self._bin_size = regions, bin_size
        for region in regions:
            contents.require_donors(region)
        self.names = [""] * (int(contents.reader.account_edges[-1]) + 1)  # filled as they are met

    def batches(self) -> Iterator[Intervals]:
        for region in self._regions:
            for starts, stops, samples in join_touching(self._stretches(region)):
                unnamed = [sample for sample in np.unique(samples) if not self.names[sample + 1]]
                for sample, name in zip(unnamed, self._names_of(unnamed), strict=True):
                    self.names[sample + 1] = name
                yield Intervals(self._catalogue.label(region.record), starts, stops, samples + 1)

    def legend(self) -> dict[int, str]:
        return {number: name for number, name in enumerate(self.names) if name}

    def _names_of(self, samples: Sequence[int]) -> list[str]:
        return names_of(self._contents.records, samples) if samples else []

    def _stretches(self, region: Region) -> Iterator[Sequence[Array]]:
        for window in windows(region, self._bin_size):
            edges, samples = runs = self._contents.donors(window)
            if self._bin_size > 1:
                samples = commonest(runs, edges := bin_edges(window, self._bin_size))
            kept = samples != NO_DONOR
            yield edges[:-1][kept], edges[1:][kept], samples[kept]
