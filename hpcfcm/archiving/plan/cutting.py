"""Deciding which bytes make each unit, for the codecs that code a genome alone, and for text."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from hpcfcm.archive.schema import MAX_UNITS
from hpcfcm.archive.tables import Derived
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.spans import Span
from hpcfcm.arrays import Array
from hpcfcm.codecs import companions
from hpcfcm.errors import UsageError
from hpcfcm.names import without_compression_suffix

MAX_UNIT_RECORDS = 1 << 18  # bounds the memory that a unit's table of records takes
_SMALL_FILE_RESIDUES = 100_000
_MANY_SMALL_FILES = 100  # fewer keep units of their own, and so profiles that stand alone
_LARGE_FAMILY_BYTES = 1 << 20
# A unit of scripts ends with a group, so that a change to one group leaves the others alone.
_LEAST_SCRIPT_BYTES, _SCRIPT_UNIT_BYTES = 1 << 22, 1 << 25


class Cut(NamedTuple):
    """From here to the file's next cut, its bytes belong to a unit."""

    file: int
    place: int  # an offset
    unit: int
    by_residue: bool = False  # the place is the number of a residue instead


class Cuts(list[Cut]):
    """A unit takes its files in the order of their first cuts."""

    def __init__(self, earlier_units: int = 0) -> None:
        super().__init__()
        self.units = earlier_units
        self._following: Cut | None = None  # what the last span's unit needs no cut for

    def give(self, span: Span, unit: int) -> None:
        if (cut := Cut(span.file, span.offset, unit)) != self._following:
            self.append(cut)
        self._following = Cut(span.file, span.offset + span.size, unit)

    def check_room(self, count: int) -> None:
        if self.units + count > MAX_UNITS:
            raise UsageError(
                f"an archive holds at most {MAX_UNITS:,} units; raise --unit-size or --pack-below"
            )

    def new_units(self, count: int = 1) -> int:
        """Return the first one's number."""
        self.check_room(count)
        self.units += count
        return self.units - count


class _Filling:
    """Puts spans into a unit, and starts another when that is full."""

    def __init__(self, cuts: Cuts, unit_size: int) -> None:
        self._cuts, self._unit_size = cuts, unit_size
        self._unit = self._residues = self._records = 0
        self.close()

    def close(self) -> None:
        self._records = MAX_UNIT_RECORDS

    def add(self, span: Span, residues: int, records: int) -> None:
        self._residues += residues
        self._records += max(records, 1)
        if self._residues > self._unit_size or self._records > MAX_UNIT_RECORDS:
            self._unit, self._residues, self._records = self._cuts.new_units(), residues, records
        self._cuts.give(span, self._unit)


def cut_sequences(cuts: Cuts, spans: Sequence[Span], options: Options) -> None:
    files = [list(own) for _, own in groupby(spans, lambda span: (span.file, span.kind))]
    sizes = [(sum(s.residues for s in own), sum(s.headers for s in own)) for own in files]
    limit = min(options.pack_below, options.unit_size + 1, _SMALL_FILE_RESIDUES)
    are_small = [residues < limit and records < MAX_UNIT_RECORDS for residues, records in sizes]
    are_many = sum(are_small) >= _MANY_SMALL_FILES
    packs: dict[int, _Filling] = defaultdict(lambda: _Filling(cuts, options.unit_size))
    for own, size, is_small in zip(files, sizes, are_small, strict=True):
        if is_small and are_many:
            packs[own[0].kind].add(own[0], *size)
        else:
            _cut_file(cuts, own, options)


def _cut_file(cuts: Cuts, spans: Sequence[Span], options: Options) -> None:
    """Short neighbours share units. A long record has its own, in even shares."""
    filling, long = (
        _Filling(cuts, options.unit_size),
        min(options.pack_below, options.unit_size + 1),
    )
    for span in spans:
        if span.headers > 1 or span.residues < long:
            filling.add(span, span.residues, span.headers)
            continue
        filling.close()
        shares = max(-(-span.residues // options.unit_size), 1)
        first = cuts.new_units(shares)
        cuts.give(span, first)
        for share in range(1, shares):
            residue = span.residues_before + span.residues * share // shares
            cuts.append(Cut(span.file, residue, first + share, by_residue=True))


def cut_scripts(cuts: Cuts, blocks: Array, derived: Mapping[int, Derived]) -> None:
    """Relatives have nearly the same scripts, so these go in the order of their genomes."""
    places = {cut.file: (cut.unit, turn) for turn, cut in reversed(list(enumerate(cuts)))}
    for file, own in derived.items():
        if place := places.get(next(iter(own.letter_sources), file)):
            places[file] = place
            places.setdefault(file if own.table_source is None else own.table_source, place)
    for file, own in derived.items():
        table = file if own.table_source is None else own.table_source
        places.setdefault(file, places.get(table, (cuts.units, table)))
    rows = sorted(
        blocks[["file", "offset", "size"]].tolist(), key=lambda row: (places[row[0]], row)
    )
    filled, latest = _SCRIPT_UNIT_BYTES, 0
    for file, offset, size in rows:
        group = places[file][0]
        if filled + size > _SCRIPT_UNIT_BYTES or (group != latest and filled > _LEAST_SCRIPT_BYTES):
            unit, filled = cuts.new_units(), 0
        cuts.append(Cut(file, offset, unit))
        filled, latest = filled + size, group


def cut_companions(cuts: Cuts, blocks: Array, names: Sequence[str]) -> None:
    """Files with one suffix share units, and rare suffixes share one."""
    families = defaultdict(list)
    for row in blocks[["file", "offset", "size"]].tolist():
        name = names[row[0]].rpartition("/")[2]
        plain = without_compression_suffix(name)
        families[plain.rpartition(".")[2] + name[len(plain) :]].append(row)
    sizes = {suffix: sum(row[2] for row in rows) for suffix, rows in families.items()}
    keys = {
        suffix: suffix if size >= _LARGE_FAMILY_BYTES else "/" for suffix, size in sizes.items()
    }
    for _, suffixes in groupby(sorted(families, key=keys.__getitem__), keys.__getitem__):
        filled = companions.UNIT_BYTES
        for file, offset, size in sorted(row for suffix in suffixes for row in families[suffix]):
            if filled + size > companions.UNIT_BYTES:
                unit, filled = cuts.new_units(), 0
            cuts.append(Cut(file, offset, unit))
            filled += size
