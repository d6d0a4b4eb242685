"""Printing regions in the order asked for, while decoding units in the archive's order."""

import tempfile
from collections.abc import Iterator, Sequence
from typing import IO, BinaryIO

from hpcfcm.fasta.records import write_record
from hpcfcm.fasta.regions import Region
from hpcfcm.restoring.contents import Contents

_IN_MEMORY_BYTES = 1 << 26
_READ_BYTES = 1 << 22


def write_regions(contents: Contents, regions: Sequence[Region], out: BinaryIO) -> None:
    contents.expect(regions)
    asked = [list(contents.reader.stretches(region)) for region in regions]
    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as held:
        offsets = {}
        for stretch in sorted({stretch for stretches in asked for stretch in stretches}):
            offsets[stretch] = held.tell()
            for piece in contents.unit_letters(*stretch):
                held.write(piece.data)
        for region, stretches in zip(regions, asked, strict=True):
            places = [(offsets[unit, start, stop], stop - start) for unit, start, stop in stretches]
            write_record(out, region.title, _read(held, places))


def _read(held: IO[bytes], places: list[tuple[int, int]]) -> Iterator[bytes]:
    for offset, size in places:
        held.seek(offset)
        for start in range(0, size, _READ_BYTES):
            yield held.read(min(_READ_BYTES, size - start))
