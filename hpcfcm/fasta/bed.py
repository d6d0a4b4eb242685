"""Reading BED files, also as R and spreadsheets write them."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from hpcfcm.errors import RegionError
from hpcfcm.text import decode_name

_STRAND_COLUMN = 5
_NUMBER = re.compile(rb"\d{1,30}(\.\d{1,30})?([eE]\+?\d{1,2})?")
_WORD = re.compile(rb'"[^"]*"(?!\S)|\S+')


class BedLine(NamedTuple):
    name: str
    start: int
    stop: int
    reverse: bool | None  # None if it has no column for the strand


def read_bed(shown: str, lines: Iterable[bytes]) -> Iterator[BedLine]:
    for number, line in enumerate(lines, 1):
        words = _unquoted(_WORD.findall(line))
        if not words or words[0] in (b"track", b"browser") or words[0].startswith(b"#"):
            continue
        # Between tabs, a name may hold blanks, and a feature's may be empty.
        columns = _unquoted(line.split(b"\t"))
        if not (span := _span(columns)):
            columns = words
        if not (span := span or _span(words)):
            raise RegionError(
                f"{shown}, line {number}: BED needs a name, a start and an end, in whole numbers"
            )
        if span[1] < span[0]:
            raise RegionError(f"{shown}, line {number}: the end lies before the start")
        rest = columns if len(columns) > _STRAND_COLUMN else words
        strand = b"".join(rest[_STRAND_COLUMN : _STRAND_COLUMN + 1])
        yield BedLine(decode_name(columns[0]), *span, strand == b"-" if strand else None)


def _unquoted(fields: Iterable[bytes]) -> list[bytes]:
    stripped = (field.strip() for field in fields)
    return [own[1:-1] if own[:1] == own[1:][-1:] == b'"' else own for own in stripped]


def _span(fields: list[bytes]) -> tuple[int, int] | None:
    if len(fields) < 3 or not (_NUMBER.fullmatch(fields[1]) and _NUMBER.fullmatch(fields[2])):
        return None
    start, stop = (int(own) if own.isdigit() else _fraction(own) for own in fields[1:3])
    return (int(start), int(stop)) if start.denominator == stop.denominator == 1 else None


def _fraction(text: bytes) -> Any:
    from fractions import Fraction

    return Fraction(text.decode())
