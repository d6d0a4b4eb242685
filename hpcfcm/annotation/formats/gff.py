"""GFF: a feature on each line, and perhaps the genome as FASTA at the end."""

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from hpcfcm.annotation.formats.base import Format, Record, Stretch, record_of

if TYPE_CHECKING:
    from hpcfcm.annotation.features import Features
    from hpcfcm.arrays import Bytes

FIRST_FEATURE = rb"(?:[#\r\n].*\n?)*+([^\t\n]+)\t[^\t\n]*\t[^\t\n]+\t\d+\t\d+\t(?:[^\t\n]*\t){3}"
_FEATURE = re.compile(FIRST_FEATURE)
_START = re.compile(rb"##gff-version\s+3|" + FIRST_FEATURE + rb"[\w-]+=")
_REGION = re.compile(rb"##sequence-region\s+(\S+)\s+1\s+(\d{1,15})\b")


class Gff(Format):
    has_features = has_sequence = True

    def __init__(self) -> None:
        super().__init__()
        self._origins: tuple | None = None

    @staticmethod
    def recognises(head: bytes) -> bool:
        return bool(_START.match(head))

    @classmethod
    def named_records(cls, head: bytes) -> list[Record]:
        records = [Record(name, length=int(length)) for name, length in _REGION.findall(head)]
        first = _FEATURE.match(head)
        return records or ([Record(first[1])] if first else [])

    def stretches(self, page: bytes) -> Iterator[Stretch]:
        start = 0
        while start < len(page):
            if page.startswith(b">", start):
                stop = page.find(b"\n", start) + 1 or len(page)
                self.records.append(record_of(page[start + 1 : stop]))
            else:
                stop = page.find(b"\n>", start) + 1 or len(page)
                if self.records and page.find(b"\t", start, stop) < 0:
                    yield Stretch(self.records[-1], start, stop)
            start = stop

    def features(self, text: "Bytes", origins: Mapping[bytes, int]) -> "Features":
        from hpcfcm.annotation.formats.reading.gff import hashed_origins, read_gff

        self._origins = self._origins or hashed_origins(origins)
        return read_gff(text, *self._origins)
