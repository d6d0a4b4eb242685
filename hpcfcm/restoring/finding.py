"""From the regions that a user asks `get` for to those of an archive's records."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from hpcfcm.archive.records import Records
from hpcfcm.archive.selection import Selection
from hpcfcm.errors import RegionError
from hpcfcm.fasta.bed import BedLine
from hpcfcm.fasta.regions import Catalogue, Region, read_range, split_range
from hpcfcm.names import sample_names, some_of
from hpcfcm.text import counted

EVERY_RECORD = "*"


def plain_catalogue(records: Records) -> Catalogue | None:
    """Of the files that are not derived, if others have records too. It is asked first, since a
    graph may repeat a genome's names, and predicted files take long to read."""
    reader = records.reader
    if not any(map(reader.alphabet, reader.tables.derived)):
        return None
    return records.catalogue(
        [f for f in range(len(reader.files)) if f not in reader.tables.derived]
    )


class RegionFinder:
    """Looks among the chosen records, or with no choice among all."""

    def __init__(
        self, records: Records, chosen: Selection | None, warn: Callable[[str], None]
    ) -> None:
        self._records, self._chosen, self._warn = records, chosen, warn
        self._first = None if chosen else plain_catalogue(records)
        self.missing = 0

    @cached_property
    def _whole(self) -> Catalogue:
        return self._records.catalogue_of(self._chosen)

    def find_all(self, asked: Sequence[str | BedLine], *, keep_going: bool) -> list[Region]:
        """With `keep_going`, those that are missing get a warning, and are counted."""
        regions = []
        for item in asked:
            try:
                regions += self._find(item)
            except RegionError as error:
                if not keep_going:
                    raise
                self.missing += 1
                self._warn(f"skipping: {error}")
        return regions

    def _find(self, item: str | BedLine) -> list[Region]:
        """A name that several of the chosen files have gives a region for each sample."""
        if self._first and self._first.knows(item):
            return [self._in(self._first, item)]
        whole = self._whole
        if not whole.knows(item):
            name, span = (item.name, "") if isinstance(item, BedLine) else split_range(item)
            if isinstance(item, str) and (titles := self._titles_of_many(name)):
                return self._cut_from_each(item, span, titles)
            if rows := self._by_contig.get(name):
                return [self._in_contig(item, row, span) for row in rows]
        holders = [(sample, own) for sample, own in self._apart if own.knows(item)]
        return [
            self._in(catalogue, item, f"{sample}#" if sample else "")
            for sample, catalogue in (holders if len(holders) > 1 else [("", whole)])
        ]

    def _in(self, catalogue: Catalogue, item: str | BedLine, prefix: str = "") -> Region:
        region = catalogue.place(item) if isinstance(item, BedLine) else catalogue.resolve(item)
        region = region._replace(title=prefix + region.title)
        if region.clipped:
            self._warn(catalogue.clip_notice(region))
        return region

    def _in_contig(self, item: str | BedLine, row: int, span: str) -> Region:
        label = self._whole.label(row)
        if isinstance(item, BedLine):
            return self._in(self._whole, item._replace(name=label))
        region = self._in(self._whole, f"{{{label}}}:{span}")
        return region._replace(title=f"{label}:{span}" if span else label)

    def _titles_of_many(self, name: str) -> dict[int, str]:
        """The records that `*` or a PanSN prefix stands for, and what each is called."""
        whole = self._whole
        if name != EVERY_RECORD:
            return self._records.with_prefix(name, whole.rows)
        if whole.labels == whole.names:
            return dict(zip(whole.rows, whole.labels, strict=True))
        catalogues = self._by_sample()
        return {
            row: f"{sample}#{label}" if len(catalogues) > 1 else label
            for sample, own in catalogues
            for row, label in zip(own.rows, own.labels, strict=True)
        }

    def _cut_from_each(self, text: str, span: str, titles: dict[int, str]) -> list[Region]:
        """Short records are to be expected among many, so each kind gets one warning."""
        start, stop = read_range(text, span) or (0, None)
        lengths = self._records.lengths[list(titles)].tolist()
        regions, short = [], []
        for (row, title), length in zip(titles.items(), lengths, strict=True):
            if span and start >= length:
                short.append(title)
            else:
                end, title = min(stop or length, length), f"{title}:{span}" if span else title
                regions.append(Region(row, start, end, title, (stop or 0) > length))
        if not regions:
            raise RegionError(f"{text}: lies off the end of every record")
        if short:
            many = counted(len(short), "record")
            self._warn(f"{text} lies off the end of {many}, which gave nothing: {some_of(short)}")
        if clipped := [titles[region.record] for region in regions if region.clipped]:
            many = counted(len(clipped), "record")
            self._warn(f"{text} runs off the end of {many}, and stops there: {some_of(clipped)}")
        return regions

    def _by_sample(self) -> list[tuple[str, Catalogue]]:
        reader = self._records.reader
        chosen = self._chosen or reader.selector.everything()
        counts = np.diff(reader.placement.record_edges)
        files = [file for file in chosen.files if counts[file]]
        samples = sample_names([reader.names[file] for file in files])
        apart = (self._records.catalogue_of(chosen._replace(files=[file])) for file in files)
        return list(zip(samples, apart, strict=True))

    @cached_property
    def _apart(self) -> list[tuple[str, Catalogue]]:
        return self._by_sample() if self._chosen and len(self._chosen.files) > 1 else []

    @cached_property
    def _by_contig(self) -> dict[str, list[int]]:
        """Chosen records by the last field of their PanSN names."""
        rows: dict[str, list[int]] = {}
        for row, name in zip(self._whole.rows, self._whole.names, strict=True):
            if self._chosen and name.count("#") >= 2:
                rows.setdefault(name.split("#", 2)[2], []).append(row)
        return rows
