"""What GenBank and EMBL share: records of a header, a feature table and numbered letters."""

import re
import string
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from hpcfcm.annotation.formats.base import Format, Record, Stretch

if TYPE_CHECKING:
    from hpcfcm.annotation.features import Features
    from hpcfcm.arrays import Bytes

_HEADER_BYTES = 1 << 12  # hold a record's name and description
_LOOK_BACK = 1 << 16
_CONTINUED = (b" " * 6, b"FT" + b" " * 4)
_FULL_LINE = re.compile(rb'\n(.{21}/translation="[A-Z]+)\n')
_PROTEIN = re.compile(rb"(?i)\s*+.*\d aa\b")
_USUAL_WIDTH = 79


class Flat(Format):
    has_features = has_sequence = is_genome = True
    not_letters = bytes(range(256)).translate(None, string.ascii_letters.encode() + b"*-")
    opening: ClassVar[bytes]  # of a record's first line
    sequence_mark: ClassVar[bytes]  # of the line above the letters

    def __init__(self) -> None:
        super().__init__()
        self._header, self._records_passed = b"", 0

    @staticmethod
    def describe(header: bytes) -> Record:
        raise NotImplementedError

    @staticmethod
    def holds_protein(head: bytes) -> bool:
        return bool(_PROTEIN.match(head))

    @staticmethod
    def page_end(text: bytes) -> int:
        end = last = text.rfind(b"\n") + 1
        while end > max(last - _LOOK_BACK, 0):
            end = text.rfind(b"\n", 0, end - 1) + 1
            if not text.startswith(_CONTINUED, end):
                return end or last
        return last

    def stretches(self, page: bytes) -> Iterator[Stretch]:
        start = 0
        while start < len(page):
            if page.startswith(self.opening, start):
                self.records.append(Record(b""))
                self._header, self._in_sequence = b"", False
            stop = page.find(b"\n" + self.opening, start) + 1 or len(page)
            if self.records:
                yield from self._in_record(page, start, stop)
            start = stop

    def _in_record(self, page: bytes, start: int, stop: int) -> Iterator[Stretch]:
        record = self.records[-1]
        if len(self._header) < _HEADER_BYTES:
            self._header += page[start : min(stop, start + _HEADER_BYTES)]
            vars(record).update(vars(self.describe(self._header)))
        if not self._in_sequence:
            mark = _line_starting(page, self.sequence_mark, start, stop)
            start = page.find(b"\n", mark, stop) + 1 or stop
            self._in_sequence = mark < stop
        if self._in_sequence:
            end = _line_starting(page, b"//", start, stop)
            self._in_sequence = end == stop
            if start < end:
                yield Stretch(record, start, end)

    def letters(self, spelled: bytes) -> bytes:
        """In upper case, as in NCBI's FASTA, unless case is used to mask."""
        letters = super().letters(spelled)
        return letters.upper() if letters.islower() else letters

    def features(self, text: "Bytes", origins: Mapping[bytes, int]) -> "Features":
        from hpcfcm.annotation.formats.reading.flat import read_flat

        full = _FULL_LINE.search(text.data)
        features = read_flat(text, self.opening, len(full[1]) if full else _USUAL_WIDTH)
        # A feature's `record` counts the records that began on this page before it.
        opened = features.rows["record"]
        first, count = self._records_passed, int(opened.max(initial=0))
        records = self.records[max(first - 1, 0) : first + count]
        known = [-1] * (not first) + [record.origin for record in records] + [-1]
        features.rows["origin"] = np.array(known).take(opened, mode="clip")
        self._records_passed += count
        return features


def _line_starting(page: bytes, mark: bytes, start: int, stop: int) -> int:
    """`stop` if there is none."""
    at = start - 1
    while (at := page.find(mark, at + 1, stop)) > start and page[at - 1] != ord("\n"):
        pass
    return stop if at < 0 else at


def words_after(pattern: re.Pattern[bytes], header: bytes) -> list[bytes]:
    return b" ".join(pattern.findall(header)).split()


def stated_length(line: bytes) -> int:
    found = re.search(rb"(?i)\s(\d{1,15}) (bp|aa)\b", line)
    return int(found[1]) if found else 0
