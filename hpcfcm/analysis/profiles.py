"""What each base costs: as the archive coded it, read both ways, or given other samples."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.analysis.samples import choose_samples
from hpcfcm.archive.reader import Reader
from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import NO_VALUE
from hpcfcm.errors import UsageError
from hpcfcm.fasta.regions import Catalogue, Region
from hpcfcm.names import some_of
from hpcfcm.progress import Steps, silent_steps
from hpcfcm.restoring.contents import Bins, Contents, Runs, bin_edges, windows
from hpcfcm.restoring.predicted import AllRecords

if TYPE_CHECKING:
    from hpcfcm.analysis.learned import Models, Text


class Profile:
    """As the archive coded it."""

    is_own, note = True, ""  # the note tells a picture's reader of any other

    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.stored_bin = contents.reader.profile_bin if self.is_own else 0
        self.model_names: Sequence[str] = contents.reader.models

    def steps(self, region: Region) -> Bytes:
        return self.contents.steps(region)

    def runs(self, region: Region) -> Runs:
        return self.contents.runs(region)

    def bins(self, region: Region, size: int) -> Bins:
        if self.is_own:
            return self.contents.bins(region, size)
        edges, steps = bin_edges(region, size), self.steps(region)
        coded, firsts = steps != NO_VALUE, edges[:-1] - edges[0]
        totals = (np.add.reduceat(v, firsts, dtype=np.uint32) for v in (steps * coded, coded))
        return Bins(edges, *totals)

    def restarts(self, region: Region) -> Array:
        """Where in the record the models start afresh."""
        sizes = [stop - start for _, start, stop in self.contents.records.stretches(region)]
        return region.start + np.cumsum(sizes)[:-1]

    def catalogue(self, files: Sequence[int] | None, texts: Sequence[str]) -> Catalogue:
        """The records to show, where the user chose these files and named these regions."""
        return self.contents.records.catalogue(files)


class BothWays(Profile):
    """The lower of the archive's own cost, and the cost of reading each unit from its end."""

    is_own, note = False, "both ways"

    def __init__(self, contents: Contents, progress: Steps) -> None:
        from hpcfcm.analysis.backwards import Backwards  # loads kernels

        super().__init__(contents)
        self._backwards = Backwards(contents, progress)

    def steps(self, region: Region) -> Bytes:
        forwards = self.contents.steps(region)
        return np.minimum(forwards, self._backwards.steps(region))


class Given(Profile):
    """Under models that learned some samples and nothing else."""

    is_own = False

    def __init__(
        self, contents: Contents, texts: Sequence[str], both_ways: bool, progress: Steps
    ) -> None:
        from hpcfcm.analysis.learned import orders_for  # loads kernels

        super().__init__(contents)
        samples = choose_samples(contents.records, texts, by_record=False)
        self._rows, self._progress = (
            np.unique(np.concatenate([own for _, own in samples])),
            progress,
        )
        self._bases = int(contents.records.lengths[self._rows].sum())
        self._orders, self._both_ways = orders_for(self._bases), both_ways
        self.model_names = [f"order {order}" for order in self._orders]
        self.note = f"given {some_of([name for name, _ in samples])}{', both ways' * both_ways}"
        self._latest: tuple[Region, tuple[Bytes, Bytes]] | None = None

    def steps(self, region: Region) -> Bytes:
        return self._tracks(region)[0]

    def runs(self, region: Region) -> Runs:
        winners = self._tracks(region)[1]
        edges = np.flatnonzero(np.concatenate(([True], winners[1:] != winners[:-1], [True])))
        return Runs(edges + region.start, winners[edges[:-1]])

    def restarts(self, region: Region) -> Array:
        return np.zeros(0, np.int64)

    def catalogue(self, files: Sequence[int] | None, texts: Sequence[str]) -> Catalogue:
        """By default, the samples that were not learned."""
        records = self.contents.records
        if files is None:
            everyone = np.concatenate(
                [s.records for s in choose_samples(records, (), by_record=False)]
            )
            others = np.setdiff1d(everyone, self._rows)
            where = f"{records.reader.path} (less what is given)"
            names, rows = records.names(others), others.tolist()
            catalogue = Catalogue(where, names, records.lengths, rows, records.file_name)
            if len(others) and all(map(catalogue.knows, texts)):
                return catalogue
        return records.catalogue(files)

    def _tracks(self, region: Region) -> tuple[Bytes, Bytes]:
        if self._latest is None or self._latest[0] != region:
            self._latest = region, self._price(region)
        return self._latest[1]

    def _price(self, region: Region) -> tuple[Bytes, Bytes]:
        """Blocks start at multiples of their size in the record, whatever is asked for."""
        from hpcfcm.analysis.learned import BLOCK, CONTEXT, price

        reader, length = self.contents.reader, int(self.contents.records.lengths[region.record])
        if reader.alphabet(file := reader.placement.file_of(region.record)) != DNA:
            raise UsageError(f"--given applies to DNA, and {reader.names[file]} is not")
        first, last = region.start // BLOCK * BLOCK, min(-(-region.stop // BLOCK) * BLOCK, length)
        seen = region._replace(start=max(first - CONTEXT, 0), stop=min(last + CONTEXT, length))
        models, span = self._models, (first - seen.start, last - seen.start)
        tracks = price(models, self.contents.letters(seen), *span, both_ways=self._both_ways)
        own = slice(region.start - first, region.stop - first)
        return tracks[0][own], tracks[1][own]

    @cached_property
    def _models(self) -> "Models":
        from hpcfcm.analysis.learned import learn

        return learn(self._texts, self._bases, self._orders)

    def _texts(self) -> Iterator["Text"]:
        from hpcfcm.analysis.learned import CONTEXT, Text

        contents, lengths = self.contents, self.contents.records.lengths
        regions = [Region(row, 0, int(lengths[row]), "") for row in self._rows if lengths[row]]
        contents.expect(regions)
        regions.sort(key=lambda region: next(contents.records.stretches(region), ()))
        with self._progress("learning", self._bases) as advance:
            for region in regions:
                before = b""
                for window in windows(region):
                    yield Text(letters := before + contents.letters(window), len(before))
                    before = letters[-CONTEXT:]
                    advance(window.stop - window.start)


def read_profile(reader: Reader, given: Sequence[str], both_ways: bool, progress: Steps) -> Profile:
    """Genes that are predicted from their genome have no cost of their own, but can be priced."""
    contents = Contents(reader, progress, AllRecords(reader) if given else None)
    return open_profile(contents, given, both_ways, progress)


def open_profile(
    contents: Contents, given: Sequence[str], both_ways: bool, progress: Steps = silent_steps
) -> Profile:
    if given:
        return Given(contents, given, both_ways, progress)
    return BothWays(contents, progress) if both_ways else Profile(contents)
