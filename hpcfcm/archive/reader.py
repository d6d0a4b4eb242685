"""An open archive of any format: its manifest, and the tables of its files and units."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from hpcfcm.alphabet import Alphabet
from hpcfcm.archive import format1, schema
from hpcfcm.archive.accounts import Accounts, read_accounts, row_edges
from hpcfcm.archive.genomes import find_genomes
from hpcfcm.archive.placement import Placement
from hpcfcm.archive.selection import Selector
from hpcfcm.archive.store import Store
from hpcfcm.archive.tables import unpack_tables
from hpcfcm.archive.units import PAYLOADS, Payload, StoredUnit
from hpcfcm.arrays import Array, edges_of
from hpcfcm.codecs.base import NO_VALUE, require
from hpcfcm.errors import ArchiveError

_MAX_PAYLOAD = 1 << 40  # times the most units, still fits 64 bits


class Reader:
    def __init__(self, path: Path, *, salvage: bool = False) -> None:
        """With `salvage`, a truncated archive opens as far as it can."""
        self.path, self.store = path, Store(path)
        try:
            if self.store.truncated and not salvage:
                problem = self.store.damaged("is truncated")
                raise ArchiveError(f"{problem}; `hpcfcm extract` restores its intact files")
            with self.store.reading("its manifest"):
                self._read_manifest()
            with self.store.reading("its table of files and units"):
                self._read_tables()
        except BaseException:
            self.close()
            raise

    def _read_manifest(self) -> None:
        self.manifest: dict[str, Any] = json.loads(self.store.column("manifest").tobytes())
        self.profile_bin: int = self.manifest["bin"]
        self.models: list[str] = self.manifest["models"]
        self.codecs: list[dict[str, Any]] = self.manifest["codecs"]
        require(type(self.profile_bin) is int and 0 <= self.profile_bin <= schema.MAX_BIN, "bin")
        require(type(self.models) is type(self.codecs) is list, "a list is not a list")
        require(all(isinstance(name, str) for name in self.models), "model names")
        require(len(self.models) < NO_VALUE, "too many models")
        require(all(isinstance(codec, dict) for codec in self.codecs), "a codec's description")

    def _read_tables(self) -> None:
        if self.store.format_version == 1:
            self.tables = tables = format1.read_tables(self.store, self.manifest)
        else:
            packed = self.store.column("tables").tobytes()
            self.tables = tables = unpack_tables(packed, self.store.format_version)
        self.names, self.files, self.segments = tables.names, tables.files, tables.segments
        self.unit_count, units = len(tables.units), tables.units
        predicted = np.zeros(len(self.files), np.int64)
        predicted[list(tables.derived)] = [own.records for own in tables.derived.values()]
        self.is_predicted = predicted > 0  # FASTA whose records only rebuilding gives
        self.is_fasta = self.files["kind"] != schema.COMPANION
        self.is_fasta[list(tables.derived)] = self.is_predicted[list(tables.derived)]
        self.placement = Placement(self.segments, len(self.files), tables.record_counts, predicted)
        require(self.placement.is_seamless(), "a file has a gap")
        self.record_count = int(self.placement.record_edges[-1])
        known = (units["codec"] >= schema.NO_CODEC) & (units["codec"] < len(self.codecs))
        require(bool(known.all()), "an unknown codec")
        self._frame_edges = edges_of(tables.frame_segments)
        self._unit_frames = edges_of(units["frames"])
        self.unit_edges = tables.unit_edges  # into `segments`
        self.segment_units = np.repeat(np.arange(self.unit_count), np.diff(self.unit_edges))
        self._parents = set(units["parent"].tolist())
        self._starts = {}
        for kind in PAYLOADS:
            sizes = units[f"{kind}_bytes"]
            require(bool(((sizes >= 0) & (sizes < _MAX_PAYLOAD)).all()), "an absurd size")
            require(self.store.truncated or sizes.sum() <= self.store.size, "an absurd size")
            self._starts[kind] = edges_of(sizes)

    def close(self) -> None:
        self.store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def rows_of(self, unit: int) -> slice:
        """Where a unit's segments are in `segments`."""
        return slice(*self.unit_edges[unit : unit + 2].tolist())

    def unit(self, index: int) -> StoredUnit:
        row, segments = self.tables.units[index], self.segments[self.rows_of(index)]
        first, last = self._unit_frames[index : index + 2]
        layout, stream = (
            Payload(int(starts[index]), int(row[f"{kind}_bytes"]), int(row[f"{kind}_crc32"]))
            for kind, starts in self._starts.items()
        )
        return StoredUnit(
            archive=self.path,
            index=index,
            format_version=self.store.format_version,
            alphabet=schema.KINDS[segments["kind"][0]],
            codec=None if row["codec"] == schema.NO_CODEC else self.codecs[row["codec"]],
            segments=segments,
            names=[self.names[file] for file in segments["file"].tolist()],
            by_sample=self.files["accounting"][segments["file"]] == schema.BY_SAMPLE,
            frame_edges=self._frame_edges[first : last + 1] - self._frame_edges[first],
            digests=self.tables.digests[first:last],
            layout=layout,
            stream=stream,
            identity=self.store.identity,
            parent=None if row["parent"] == schema.NO_PARENT else self.unit(int(row["parent"])),
            has_children=index in self._parents,
        )

    def units_of(self, files: Array) -> list[int]:
        """In the order in which the files need them."""
        return list(dict.fromkeys(self.segment_units[self.placement.segments_of(files)].tolist()))

    def alphabet(self, file: int) -> Alphabet | None:
        """None for a companion."""
        return schema.KINDS[self.files["kind"][file]]

    @property
    def in_collection(self) -> Array:
        """For each file, whether it was coded with others as samples, and so has new bases."""
        is_coded = (self.files["kind"] != schema.COMPANION) & ~self.is_predicted
        return is_coded & (self.files["accounting"] != schema.BY_RECORD)

    def encoding(self, file: int) -> str | None:
        return schema.ENCODINGS[self.files["encoding"][file]]

    @cached_property
    def genomes(self) -> Array:
        """For each file, the genome that it repeats, or else itself."""
        kinds, lengths = self.files["kind"], self.placement.by_file("positions")
        owners, in_collection = find_genomes(self.names, kinds, lengths), self.in_collection
        for file in np.flatnonzero(self.is_predicted).tolist():
            sources = [own for own in self.tables.derived[file].sources if in_collection[own]]
            owners[file] = owners[sources[0]] if sources else owners[file]
        return owners

    @cached_property
    def selector(self) -> Selector:
        return Selector(str(self.path), self.tables, self.store.format_version)

    @cached_property
    def account_edges(self) -> Array:
        return row_edges(self.files, self.placement.record_edges)

    @cached_property
    def accounts(self) -> Accounts:
        return read_accounts(self.store, int(self.account_edges[-1]), len(self.models))
