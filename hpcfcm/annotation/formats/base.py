"""What a format provides. This class itself reads any text, such as .tsv or JSON, by lines."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from hpcfcm.annotation.rebuild.tables import NOT_GRAPHIC

if TYPE_CHECKING:
    from hpcfcm.annotation.features import Features
    from hpcfcm.arrays import Bytes


@dataclass(eq=False)
class Record:
    """A sequence that a file spells out, or only names."""

    name: bytes
    description: bytes = b""
    length: int = 0  # as the file states it, until its letters are counted
    origin: int = -1  # where it starts among the genome's letters, if it is there


class Stretch(NamedTuple):
    """Bytes of a page that spell some of a record's letters."""

    record: Record
    start: int
    stop: int


class Format:
    """One reads one file: `stretches` for each page in turn, and later `features` for each."""

    has_features: ClassVar[bool] = False  # others can be predicted from it
    has_sequence: ClassVar[bool] = False  # its records are stored as such, if no source has them
    is_genome: ClassVar[bool] = False  # it may stand in for FASTA as an input
    not_letters: ClassVar[bytes] = NOT_GRAPHIC + b">;"
    # A name and letters that may be a whole record, as Bakta's JSON has them.
    bare_record: ClassVar[re.Pattern[bytes]] = re.compile(rb'"()([A-Za-z]{200,})')
    bare_letters: ClassVar[re.Pattern[bytes]] = re.compile(rb"[A-Za-z]*")  # that go on with one
    line_width: ClassVar[int] = 0  # at which long words are broken

    def __init__(self) -> None:
        self.records: list[Record] = []
        self._in_sequence = False

    @staticmethod
    def recognises(head: bytes) -> bool:
        return b"\0" not in head and b"\n" in head

    @staticmethod
    def holds_protein(head: bytes) -> bool:
        return False

    @classmethod
    def named_records(cls, head: bytes) -> list[Record]:
        """Those that the file's first bytes tell of."""
        reader = cls()
        list(reader.stretches(head))
        return reader.records

    @staticmethod
    def page_end(text: bytes) -> int:
        """Where best to end a page that may take all of this text; 0 if nowhere."""
        return text.rfind(b"\n") + 1

    def stretches(self, page: bytes) -> Iterator[Stretch]:
        stop = 0
        if self._in_sequence and (rest := self.bare_letters.match(page)) and (stop := rest.end()):
            yield Stretch(self.records[-1], 0, stop)
        for found in self.bare_record.finditer(b"\n" + page):
            self.records.append(Record(found[1]))
            start, stop = (at - 1 for at in found.span(2))
            yield Stretch(self.records[-1], start, stop)
        self._in_sequence = 0 < stop == len(page)

    def letters(self, spelled: bytes) -> bytes:
        return spelled.translate(None, self.not_letters)

    def features(self, text: "Bytes", origins: Mapping[bytes, int]) -> "Features":
        """Of a page without its stretches. `origins` has the genome's records by name."""
        from hpcfcm.annotation.formats.reading.lines import read_lines

        return read_lines(text, self.line_width)


def record_of(header: bytes) -> Record:
    """For a FASTA header, without the `>`."""
    name, description, *_ = *header.strip().split(None, 1), b"", b""
    return Record(name, description)
