"""Printing regions in the order asked for, while decoding each unit once."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, BinaryIO

from hpcfcm.archive.records import Records
from hpcfcm.fasta.records import reverse_complement, write_record
from hpcfcm.fasta.regions import BedLine, Catalogue, Region
from hpcfcm.names import sample_names
from hpcfcm.restoring.contents import Contents
from hpcfcm.restoring.ordering import in_asked_order

_REVERSED_POSITIONS = 1 << 22  # a reversed region is taken from its end in steps of so many
_REVERSED_MARK = "/rc"  # as samtools has it
Stretch = tuple[int, int, int]


def find_regions(
    records: Records,
    files: Sequence[int] | None,
    asked: Sequence[str | BedLine],
    warn: Callable[[str], None],
) -> list[Region]:
    """A name that several of the chosen files have gives a region for each, titled by sample."""
    whole = records.catalogue(files)
    apart: list[tuple[str, Catalogue]] = []
    if files is not None and len(files) > 1:
        samples = sample_names([records.reader.names[file] for file in files])
        apart = [(name, records.catalogue([f])) for name, f in zip(samples, files, strict=True)]
    regions = []
    for item in asked:
        holders = [(sample, own) for sample, own in apart if own.knows(item)]
        for sample, catalogue in holders if len(holders) > 1 else [("", whole)]:
            region = catalogue.place(item) if isinstance(item, BedLine) else catalogue.resolve(item)
            regions.append(region._replace(title=f"{sample}#{region.title}") if sample else region)
            if region.clipped:
                warn(catalogue.clip_notice(regions[-1]))
    return regions


def write_regions(contents: Contents, regions: Sequence[Region], out: BinaryIO) -> None:
    contents.expect(regions)
    asked = [_stretches(contents.records, region) for region in regions]
    flat = [stretch for stretches in asked for stretch in stretches]
    ordered = in_asked_order(flat, _decoded(contents, flat))
    for region, stretches in zip(regions, asked, strict=True):
        parts = (next(ordered) for _ in stretches)
        if region.reverse:
            letters = (reverse_complement(b"".join(map(bytes, part))) for part in parts)
            write_record(out, region.title + _REVERSED_MARK, letters)
        else:
            write_record(out, region.title, (bytes(chunk) for part in parts for chunk in part))


def _stretches(records: Records, region: Region) -> list[Stretch]:
    if not region.reverse:
        return list(records.stretches(region))
    return [
        (unit, at, min(at + _REVERSED_POSITIONS, stop))
        for unit, start, stop in records.stretches(region)
        for at in range(start, stop, _REVERSED_POSITIONS)
    ][::-1]


def _decoded(contents: Contents, asked: Sequence[Stretch]) -> Iterator[tuple[Any, Iterable[Any]]]:
    """Unit by unit, in the order in which they are first needed."""
    by_unit = defaultdict(set)
    for stretch in asked:
        by_unit[stretch[0]].add(stretch)
    for stretches in by_unit.values():
        for stretch in sorted(stretches):
            yield stretch, (letters.data for letters in contents.unit_letters(*stretch))
