"""Printing regions in the order asked for, while decoding each unit once."""

from collections.abc import Iterator, Sequence
from typing import BinaryIO

from hpcfcm.archive.records import Records
from hpcfcm.fasta.records import is_rna, reverse_complement, write_record
from hpcfcm.fasta.regions import Region
from hpcfcm.restoring.ordering import Part, in_asked_order, work_of
from hpcfcm.restoring.parts import letter_parts, read_letters
from hpcfcm.runners.runner import Reporter, Runner

_REVERSED_POSITIONS = 1 << 22  # a reversed region is taken from its end in steps of so many
_REVERSED_MARK = "/rc"  # as samtools has it
_SAMPLED_POSITIONS = 10_000  # on either side of a region's start, to tell RNA from DNA


def write_regions(
    records: Records, regions: Sequence[Region], out: BinaryIO, runner: Runner, reporter: Reporter
) -> None:
    for title, letters in region_letters(records, regions, runner, reporter):
        write_record(out, title, letters)


def region_letters(
    records: Records, regions: Sequence[Region], runner: Runner, reporter: Reporter
) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Each region's title and letters, which must be used up before the next is taken."""
    asked: list[Part] = []
    counts, sampled = [], set()
    for region in regions:
        parts = letter_parts(records, region)
        if region.reverse and parts:
            if region.record not in sampled:
                sampled.add(region.record)
                asked.append(_sample(records, region, parts[0].unit))
            parts = _backwards(parts)
        asked += parts
        counts.append(len(parts))
    holds_rna: dict[int, bool] = {}
    with reporter.progress("decoding", work_of(records.reader, asked)) as advance:
        ordered = in_asked_order(records.reader, asked, read_letters, runner, advance)
        for region, count in zip(regions, counts, strict=True):
            if not count:
                letters = records.predicted_letters(region)
                if region.reverse:
                    whole = region._replace(start=0, stop=int(records.lengths[region.record]))
                    letters = reverse_complement(letters, is_rna(records.predicted_letters(whole)))
                yield region.title + _REVERSED_MARK * bool(region.reverse), iter([letters])
                continue
            if not region.reverse:
                yield region.title, (bytes(chunk) for _ in range(count) for chunk in next(ordered))
                continue
            if region.record not in holds_rna:
                holds_rna[region.record] = is_rna(b"".join(map(bytes, next(ordered))))
            rna = holds_rna[region.record]
            steps = (b"".join(map(bytes, next(ordered))) for _ in range(count))
            yield region.title + _REVERSED_MARK, (reverse_complement(own, rna) for own in steps)


def _sample(records: Records, region: Region, unit: int) -> Part:
    """A short region may have neither T nor U. Its surroundings in the same unit cost little."""
    start = max(region.start - _SAMPLED_POSITIONS, 0)
    stop = min(region.start + _SAMPLED_POSITIONS, int(records.lengths[region.record]))
    parts = letter_parts(records, region._replace(start=start, stop=stop))
    return next(part for part in parts if part.unit == unit)


def _backwards(parts: Sequence[Part]) -> list[Part]:
    return [
        Part(part.unit, at, stop := min(at + _REVERSED_POSITIONS, part.stop), stop - at)
        for part in parts
        for at in range(part.start, part.stop, _REVERSED_POSITIONS)
    ][::-1]
