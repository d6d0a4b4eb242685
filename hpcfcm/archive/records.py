"""Records' names and places. They come from the layouts, so only those of the files asked for
are read."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.format1 import read_numbers
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.selection import Selection
from hpcfcm.arrays import Array, Bytes, edges_of, ranges
from hpcfcm.codecs.base import require
from hpcfcm.errors import UsageError
from hpcfcm.fasta.layout import Layout
from hpcfcm.fasta.pansn import file_prefixes, is_chosen_by, pansn_name
from hpcfcm.fasta.records import record_headers, record_names
from hpcfcm.fasta.regions import Catalogue, Region
from hpcfcm.names import headerless_name, some_of
from hpcfcm.text import decode_name


class Records:
    def __init__(self, reader: Reader) -> None:
        # These have a place for every record, but take memory only where they are written.
        self.reader, self._names = reader, [""]
        self._name_places = np.zeros(reader.record_count, np.int32)
        self._starts = np.zeros(reader.record_count + 1, np.int64)
        self.lengths = np.zeros(reader.record_count, np.int64)  # known once `load` has seen them
        self._loaded: set[int] = set()
        self._columns: dict[str, Array] = {}
        self._unit_positions = edges_of(reader.segments["positions"])

    def load(self, files: Array) -> Array:
        """Read what the files need, and return their records. Predicted files give none."""
        reader, files = self.reader, files[~self.reader.is_predicted[files]]
        placement = reader.placement
        count = int((placement.record_edges[files + 1] - placement.record_edges[files]).sum())
        if count > schema.MAX_HELD_RECORDS:
            raise UsageError(
                f"{reader.path}: this would look among {count:,} records, and the most is "
                f"{schema.MAX_HELD_RECORDS:,}; choose some of its files"
            )
        if reader.store.format_version == 1:
            self._load_format1()
        else:
            for edge in (files, files + 1):
                first = placement.position_edges[placement.file_edges[edge]]
                self._starts[placement.record_edges[edge]] = first
            for unit in reader.units_of(files):
                if unit not in self._loaded:
                    self._load_unit(unit)
            bare = files[placement.headerless[files]]
            names = [headerless_name(reader.names[file]) for file in bare.tolist()]
            self._name(placement.record_edges[bare], names)
        rows = placement.records_of(files)
        self.lengths[rows] = self._starts[rows + 1] - self._starts[rows]
        return rows

    def names(self, rows: Array | slice) -> list[str]:
        return list(map(self._names.__getitem__, self._name_places[rows].tolist()))

    def check_unit(self, index: int) -> None:
        """Read its records, and keep nothing."""
        self._read_layout(index, record_names)

    def _name(self, rows: Array | slice, names: Sequence[str]) -> None:
        self._name_places[rows] = np.arange(len(names)) + len(self._names)
        self._names += names

    def catalogue(self, files: Sequence[int] | None = None) -> Catalogue:
        return self.catalogue_of(None if files is None else Selection(list(files), []))

    def catalogue_of(self, chosen: Selection | None) -> Catalogue:
        reader, where = self.reader, str(self.reader.path)
        files = np.arange(len(reader.files))
        if chosen:
            files = np.unique(chosen.files).astype(int)
            where += f" ({some_of([reader.names[file] for file in files.tolist()])})"
        rows = self.rows_of(chosen._replace(files=files.tolist())) if chosen else self.load(files)
        file_of = self.file_name if len(files) > 1 else None
        headers = partial(self._headers, files, rows)
        return Catalogue(where, self.names(rows), self.lengths, rows.tolist(), file_of, headers)

    def rows_of(self, chosen: Selection) -> Array:
        """The chosen records, file by file, and loaded."""
        rows = self.load(np.array(chosen.files, np.int64))
        if in_part := [file for file in chosen.files if file in chosen.records]:
            kept = [row for file in in_part for row in chosen.records[file].rows]
            others = np.setdiff1d(self.reader.placement.records_of(np.array(in_part)), kept)
            return rows[~np.isin(rows, others)]
        return rows

    @cached_property
    def pansn_prefixes(self) -> dict[int, str]:
        """By file, whichever are chosen. A genome and its proteins may share a prefix."""
        reader, prefixes = self.reader, dict[int, str]()
        for kind in np.unique(reader.files["kind"]):
            files = np.flatnonzero(reader.files["kind"] == kind).tolist()
            if reader.alphabet(files[0]):
                own = file_prefixes([reader.names[file] for file in files])
                prefixes.update(zip(files, own, strict=True))
        return prefixes

    def with_prefix(self, prefix: str, among: Sequence[int] | None = None) -> dict[int, str]:
        """The records that a PanSN prefix chooses, with their PanSN names.

        One with a haplotype also chooses by the names that `extract --pansn` would give.
        """
        rows = (
            self.load(np.arange(len(self.reader.files))) if among is None else np.array(among, int)
        )
        names = self.names(rows)
        if "#" in prefix:
            files = self.reader.placement.record_edges.searchsorted(rows, "right") - 1
            own = map(self.pansn_prefixes.__getitem__, files.tolist())
            names = list(map(pansn_name, own, names))
        return {
            row: name
            for row, name in zip(rows.tolist(), names, strict=True)
            if "#" in name and is_chosen_by(prefix, name)
        }

    def file_name(self, record: int) -> str:
        return self.reader.names[self.reader.placement.file_of(record)]

    def track_column(self, name: str) -> Array:
        """Where each record's stored tracks are."""
        if name not in self._columns:
            store = self.reader.store
            with store.reading("its table of records"):
                self._columns[name] = read_numbers(store, f"records/{name}", len(self.lengths))
        return self._columns[name]

    def stretches(self, region: Region) -> Iterator[tuple[int, int, int]]:
        """The units that a region touches, in its order, each with its own positions that do."""
        reader, placement = self.reader, self.reader.placement
        if reader.is_predicted[placement.file_of(region.record)]:
            return
        origin = int(self._starts[region.record])
        start, stop = origin + region.start, origin + region.stop
        held = None
        while start < stop:
            place = int(placement.position_edges.searchsorted(start, "right")) - 1
            segment, (first, last) = placement.order[place], placement.position_edges[place:][:2]
            unit = int(reader.segment_units[segment])
            before = self._unit_positions[segment] - self._unit_positions[reader.unit_edges[unit]]
            own = int(before + start - first), int(before + min(stop, last) - first)
            if held and held[0] == unit and held[2] == own[0]:
                held = unit, held[1], own[1]
            else:
                yield from [held] if held else ()
                held = unit, *own
            start = int(last)
        yield from [held] if held else ()

    def predicted_letters(self, region: Region) -> bytes:
        """Those of a region that has no `stretches`. Only `AllRecords` loads predicted records."""
        return b""

    def stored_names(self) -> list[str]:
        """The names that an archive with tracks also holds for those who read it with h5py."""
        with self.reader.store.reading("its table of records"):
            text = decode_name(self.reader.store.column("records/names").tobytes())
            names = text.split("\n")[:-1]
            require(len(names) == len(self.lengths), "uneven columns")
        return names

    def _headers(self, files: Array, rows: Array) -> list[str]:
        """Seldom needed, so not kept. Format 1's table of records has only their first words."""
        headers = dict(zip(rows.tolist(), self.names(rows), strict=True))
        for unit in self.reader.units_of(files) if self.reader.store.format_version > 1 else ():
            records, texts, _ = self._read_layout(unit, record_headers)
            headers.update(zip(records.tolist(), texts, strict=True))
        return list(map(headers.__getitem__, rows.tolist()))

    def _read_layout(
        self, index: int, read: Callable[[Bytes, Array], list[str]]
    ) -> tuple[Array, list[str], Array]:
        """The records whose headers a unit has, those as `read` gives them, and their lengths."""
        reader, unit = self.reader, self.reader.unit(index)
        firsts = reader.placement.first_headers[reader.rows_of(index)]
        records = ranges(firsts, unit.segments["headers"])
        if not len(records):
            return records, [], records
        try:
            layout = Layout(reader.store.payload(unit, "layout"), unit.segments, unit.frame_edges)
            texts = [text for headers in layout.headers() for text in read(*headers)]
            require(len(texts) == len(records), "a header holds a line end")
            return records, texts, layout.lengths()
        except ValueError as error:
            raise unit.damaged(error) from error

    def _load_unit(self, index: int) -> None:
        reader, rows = self.reader, self.reader.rows_of(index)
        records, names, lengths = self._read_layout(index, record_names)
        edges, counts = edges_of(lengths), reader.segments["headers"][rows]
        firsts = reader.placement.first_positions[rows] + reader.segments["lead"][rows]
        before = edges[edges_of(counts)[:-1]]
        self._starts[records] = np.repeat(firsts - before, counts) + edges[:-1]
        self._name(records, names)
        self._loaded.add(index)

    def _load_format1(self) -> None:
        if not self._loaded:
            starts, files = edges_of(self.track_column("length")), self.reader.placement
            with self.reader.store.reading("its table of records"):
                agree = starts[files.record_edges] == files.position_edges[files.file_edges]
                require(bool(agree.all()), "the lengths do not add up")
            self._name(slice(None), self.stored_names())
            self._starts = starts
            self._loaded.add(0)
