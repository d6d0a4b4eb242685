"""Names and samtools-style regions, resolved against a list of records."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from hpcfcm.arrays import Array
from hpcfcm.errors import RegionError
from hpcfcm.fasta.bed import BedLine

NAMELESS = "unnamed"
_NUMBER = r"(\d[\d,]{0,30}(?:\.\d+)?(?:[kmg]|e\d{1,2})?)"
_RANGE = re.compile(rf"{_NUMBER}?(?:-{_NUMBER}?)?", re.IGNORECASE)
_BRACED = re.compile(r"\{(.*)\}(?::(.*))?", re.DOTALL)
_SUFFIXES = {"k": "e3", "m": "e6", "g": "e9"}
_FIELD_ENDS = tuple(".|/:")  # as after an accession, where a name may be cut short
_CHOICES_SHOWN = 5
_NAMES_COMPARED = 20_000  # keeps a suggestion quick among a million names


class Region(NamedTuple):
    record: int
    start: int  # 0-based
    stop: int  # exclusive, and within the record
    title: str  # as the user wrote it
    clipped: bool = False  # it was asked to go past the record's end
    reverse: bool = False  # a BED line puts it on the minus strand


class Catalogue:
    """Records by name. Among equal names, `name#2` is the second."""

    def __init__(
        self,
        where: str,
        names: Sequence[str],
        lengths: Array,
        rows: Sequence[int] | None = None,
        file_of: Callable[[int], str] | None = None,
        headers: Callable[[], Sequence[str]] | None = None,
    ) -> None:
        """`names` and `headers` are those of the ascending `rows`, which index `lengths`."""
        self._read_headers = headers
        self.where, self.lengths, self._file_of = where, lengths, file_of
        self.rows = range(len(names)) if rows is None else rows
        self.names = [name or NAMELESS for name in names]

    @cached_property
    def labels(self) -> list[str]:
        """A distinct name for each of `rows`."""
        counts = Counter(self.names)
        if len(counts) == len(self.names):
            return self.names
        taken: Counter[str] = Counter()
        labels = []
        for name in self.names:
            label = name
            while counts[name] > 1 and label in counts:
                taken[name] += 1
                label = f"{name}#{taken[name]}"
            labels.append(label)
        return labels

    @cached_property
    def _row_of(self) -> dict[str, int]:
        return dict(zip(self.labels, self.rows, strict=True))

    def label(self, record: int) -> str:
        return self.labels[bisect_left(self.rows, record)]

    @cached_property
    def headers(self) -> dict[int, str]:
        """By record, where they are known."""
        return dict(
            zip(self.rows, self._read_headers() if self._read_headers else (), strict=False)
        )

    def __contains__(self, name: object) -> bool:
        return name in self._row_of

    def find(self, name: str) -> int:
        if name in self._row_of:
            return self._row_of[name]
        if name in self._known_names:
            equals = [
                row for row, other in zip(self.rows, self.names, strict=True) if other == name
            ]
            raise RegionError(self._ambiguity(f"are named {name!r}", equals))
        if len(name.split()) > 1 and (rows := self._by_header(name)):
            return self._only(name, rows)
        near = self._near(name)
        hint = f"did you mean {', '.join(near)}?" if near else self._first_names()
        raise RegionError(f"{self.where}: no record is named {name!r}; {hint}")

    def whole(self, record: int) -> Region:
        return Region(record, 0, int(self.lengths[record]), self.label(record))

    def resolve(self, text: str) -> Region:
        """Read `name`, `name:from`, `name:from-to` or `{name}:from-to`; 1-based and inclusive."""
        name, span = self._split(text)
        cut = () if self.knows(text) else tuple(name + end for end in _FIELD_ENDS)
        rows = cut and [
            row for row, own in zip(self.rows, self.names, strict=True) if own.startswith(cut)
        ]
        record = self._only(name, rows) if rows else self.find(name)
        if not (positions := read_range(text, span)):
            return self.whole(record)._replace(title=text)
        return self._clip(record, *positions, text)

    def resolve_all(self, texts: Iterable[str], warn: Callable[[str], None]) -> list[Region]:
        regions = list(map(self.resolve, texts))
        for region in regions:
            if region.clipped:
                warn(self.clip_notice(region))
        return regions

    def place(self, line: BedLine) -> Region:
        name, start, stop, reverse = line
        region = self._clip(self.find(name), start, stop, f"{name}:{start + 1}-{stop}")
        return region._replace(reverse=bool(reverse))

    def knows(self, asked: str | BedLine) -> bool:
        """Whether some record has the name in a region."""
        name = asked.name if isinstance(asked, BedLine) else self._split(asked)[0]
        return name in self or name in self._known_names

    def clip_notice(self, region: Region) -> str:
        return f"{region.title} runs off the end; stopping at position {region.stop:,}"

    def _clip(self, record: int, start: int, stop: int | None, title: str) -> Region:
        length = int(self.lengths[record])
        if start >= length and stop != start or start > length:
            raise RegionError(
                f"{title}: lies off the end of {self.label(record)}, which is {length:,} long"
            )
        stop = length if stop is None else stop
        return Region(record, start, min(stop, length), title, stop > length)

    def _split(self, text: str) -> tuple[str, str]:
        name, colon, span = text.rpartition(":")
        ranged = bool(colon and _RANGE.fullmatch(span))
        if text in self:
            if ranged and name in self:
                raise RegionError(f"{text}: is ambiguous; write {{{text}}} or {{{name}}}:{span}")
            return text, ""
        if braced := _BRACED.fullmatch(text):
            return braced[1], braced[2] or ""
        is_whole = text in self._known_names or (" " in text and self._by_header(text))
        return (name, span) if (name in self or ranged) and not is_whole else (text, "")

    @cached_property
    def _known_names(self) -> set[str]:
        return set(self.names)

    @cached_property
    def _headers(self) -> list[tuple[str, int]]:
        return sorted((header, row) for row, header in self.headers.items())

    def _by_header(self, text: str) -> list[int]:
        """The records with this whole header, or else with a header that starts so."""
        headers, end = self._headers, text + "\U0010ffff"
        found = headers[bisect_left(headers, (text,)) : bisect_left(headers, (end,))]
        return [row for own, row in found if own == text] or sorted(row for _, row in found)

    def _only(self, start: str, rows: list[int]) -> int:
        if len(rows) > 1:
            raise RegionError(self._ambiguity(f"have headers that start with {start!r}", rows))
        return rows[0]

    def _ambiguity(self, likeness: str, rows: list[int]) -> str:
        choices = [
            self.label(row) + (f" (in {self._file_of(row)})" if self._file_of else "")
            for row in rows[:_CHOICES_SHOWN]
        ]
        more = ", ..." if len(rows) > _CHOICES_SHOWN else ""
        by_file = ", or choose a file with --file" if self._file_of else ""
        return (
            f"{self.where}: {len(rows)} records {likeness}; "
            f"ask for one of {', '.join(choices)}{more}{by_file}"
        )

    def _near(self, name: str) -> list[str]:
        folded = name.casefold()
        holding = [label for label in self.labels if folded in label.casefold()]
        from difflib import get_close_matches

        close = get_close_matches(name, self.labels[:_NAMES_COMPARED], cutoff=0.5)
        return list(dict.fromkeys(sorted(holding, key=len)[:2] + close))[:3]

    def _first_names(self) -> str:
        if not self.labels:
            return "it holds no records"
        more = ", ..." if len(self.labels) > _CHOICES_SHOWN else ""
        return f"it holds {', '.join(self.labels[:_CHOICES_SHOWN])}{more}"


def split_range(text: str) -> tuple[str, str]:
    """A region's name and its range, if it has one, whatever records there are."""
    name, colon, span = text.rpartition(":")
    return (name, span) if colon and _RANGE.fullmatch(span) else (text, "")


def read_range(text: str, span: str) -> tuple[int, int | None] | None:
    """The 0-based start and the stop of the range in the region `text`; None for the whole."""
    match = _RANGE.fullmatch(span)
    if not match:
        name = text.removesuffix(f":{span}")
        raise RegionError(f"{text}: not a region; write it like {name}:1000-2000")
    if not any(match.groups()):
        return None
    first, last = (None if part is None else _number(part) for part in match.groups())
    if first == 0 or (last is not None and last < (first or 1)):
        raise RegionError(f"{text}: positions count from 1, and the end follows the start")
    return (first or 1) - 1, last


def _number(text: str) -> int:
    digits = text.lower().replace(",", "")
    if digits.isdecimal():
        return int(digits)
    from fractions import Fraction

    return int(Fraction(digits[:-1] + _SUFFIXES.get(digits[-1], digits[-1])))
