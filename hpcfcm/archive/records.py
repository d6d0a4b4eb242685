"""Records' names and places. They come from the layouts, so only those of the files asked for
are read."""

from collections.abc import Iterator, Sequence

import numpy as np

from hpcfcm.archive.format1 import read_numbers
from hpcfcm.archive.reader import Reader
from hpcfcm.arrays import Array, edges_of, ranges
from hpcfcm.codecs.base import require
from hpcfcm.fasta.layout import Layout
from hpcfcm.fasta.records import record_names
from hpcfcm.fasta.regions import Catalogue, Region
from hpcfcm.names import headerless_name, some_of
from hpcfcm.text import decode_name


class Records:
    def __init__(self, reader: Reader) -> None:
        self.reader, placement = reader, reader.placement
        self._names = np.empty(reader.record_count, object)
        self._starts = np.zeros(reader.record_count + 1, np.int64)
        self._starts[placement.record_edges] = placement.position_edges[placement.file_edges]
        self.lengths = np.zeros(reader.record_count, np.int64)  # known once `load` has seen them
        self._loaded: set[int] = set()
        self._columns: dict[str, Array] = {}
        self._unit_positions = edges_of(reader.segments["positions"])

    def load(self, files: Array) -> Array:
        """Read what the files need, and return their records."""
        reader = self.reader
        if reader.store.format_version == 1:
            self._load_format1()
        else:
            for unit in reader.units_of(files):
                if unit not in self._loaded:
                    self._load_unit(unit)
            for file in files[reader.placement.headerless[files]].tolist():
                self._names[reader.placement.record_edges[file]] = headerless_name(
                    reader.names[file]
                )
        rows = reader.placement.records_of(files)
        self.lengths[rows] = self._starts[rows + 1] - self._starts[rows]
        return rows

    def names(self, rows: Array | slice) -> list[str]:
        return self._names[rows].tolist()

    def catalogue(self, files: Sequence[int] | None = None) -> Catalogue:
        reader, where = self.reader, str(self.reader.path)
        chosen = np.arange(len(reader.files)) if files is None else np.unique(files).astype(int)
        if files is not None:
            where += f" ({some_of([reader.names[file] for file in chosen.tolist()])})"
        rows = self.load(chosen)
        file_of = self.file_name if len(chosen) > 1 else None
        return Catalogue(where, self.names(rows), self.lengths, rows.tolist(), file_of)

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

    def stored_names(self) -> list[str]:
        """The names that an archive with tracks also holds for those who read it with h5py."""
        with self.reader.store.reading("its table of records"):
            text = decode_name(self.reader.store.column("records/names").tobytes())
            names = text.split("\n")[:-1]
            require(len(names) == len(self.lengths), "uneven columns")
        return names

    def _load_unit(self, index: int) -> None:
        reader, unit = self.reader, self.reader.unit(index)
        rows, counts = reader.rows_of(index), unit.segments["headers"]
        records = ranges(reader.placement.first_headers[rows], counts)
        if len(records):
            try:
                data = reader.store.payload(unit, "layout")
                layout = Layout(data, unit.segments, unit.frame_edges)
                edges = edges_of(layout.lengths())
                names = [name for headers in layout.headers() for name in record_names(*headers)]
                require(len(names) == len(records), "a header holds a line end")
            except ValueError as error:
                raise unit.damaged(error) from error
            firsts = reader.placement.first_positions[rows] + unit.segments["lead"]
            before = edges[edges_of(counts)[:-1]]
            self._starts[records] = np.repeat(firsts - before, counts) + edges[:-1]
            self._names[records] = names
        self._loaded.add(index)

    def _load_format1(self) -> None:
        if not self._loaded:
            starts, files = edges_of(self.track_column("length")), self.reader.placement
            with self.reader.store.reading("its table of records"):
                agree = starts[files.record_edges] == files.position_edges[files.file_edges]
                require(bool(agree.all()), "the lengths do not add up")
            self._names[:], self._starts = self.stored_names(), starts
            self._loaded.add(0)
