"""An archive's tables: its files, units and records. Reading them does not load numba."""

import json
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any, Self

import numpy as np

from hpcfcm.alphabet import ALPHABETS, Alphabet
from hpcfcm.archive import schema
from hpcfcm.archive.schema import FileEntry, StoredUnit, UnitEntry
from hpcfcm.archive.store import Store
from hpcfcm.arrays import Array
from hpcfcm.codecs.base import MAX_UNIT_RESIDUES, require
from hpcfcm.errors import RESTORE, ArchiveError, RegionError
from hpcfcm.fasta.regions import Catalogue, Region
from hpcfcm.names import without_compression_suffix
from hpcfcm.text import decode_name

_MAX_NUMBER = 1 << 43  # times MAX_UNITS, still fits 64 bits
_ENCODINGS = (None, "utf-16-le", "utf-16-be")
_NAMES_SHOWN = 5


@dataclass(frozen=True)
class StoredFile:
    name: str
    alphabet: Alphabet
    encoding: str | None
    compression: str | None
    units: range
    records: range


class Reader:
    """Positions run on through all records, and likewise through all units."""

    def __init__(self, path: Path, *, salvage: bool = False) -> None:
        """With `salvage`, a truncated archive opens as far as it can."""
        self.path, self.store = path, Store(path)
        try:
            if self.store.truncated and not salvage:
                raise ArchiveError(
                    f"{path}: is truncated; {RESTORE}, or `hpcfcm extract` its intact files"
                )
            with self.store.reading("its manifest"):
                self._read_manifest()
            with self.store.reading("its table of units"):
                self._read_units()
        except BaseException:
            self.close()
            raise

    def _read_manifest(self) -> None:
        self.manifest: dict[str, Any] = json.loads(self.store.column("manifest").tobytes())
        self.profile_bin: int = self.manifest["bin"]
        self.models: list[str] = self.manifest["models"]
        require(type(self.profile_bin) is int and 0 <= self.profile_bin <= schema.MAX_BIN, "bin")
        require(all(isinstance(name, str) for name in self.models), "model names")
        self.files: list[StoredFile] = []
        self.unit_count = self.record_count = 0
        for given in self.manifest["files"]:
            entry = FileEntry(*(given[field.name] for field in fields(FileEntry)))
            require(isinstance(entry.name, str) and entry.encoding in _ENCODINGS, "a file's entry")
            require(min(entry.units, entry.records) >= 0, "a file's entry")
            units = range(self.unit_count, self.unit_count + entry.units)
            records = range(self.record_count, self.record_count + entry.records)
            alphabet = ALPHABETS[entry.alphabet]
            self.files.append(
                StoredFile(entry.name, alphabet, entry.encoding, entry.compression, units, records)
            )
            self.unit_count, self.record_count = units.stop, records.stop

    def _read_units(self) -> None:
        self.units = {name: self._numbers(f"units/{name}") for name in schema.UNIT_NUMBERS}
        self._codec_indices = self.store.column("units/codec")
        self._digests = self.store.column("units/sha256")
        columns = (*self.units.values(), self._codec_indices)
        require(all(column.shape == (self.unit_count,) for column in columns), "uneven columns")
        require(self._digests.shape == (self.unit_count, 32), "uneven columns")
        require(bool((self.units["residues"] <= MAX_UNIT_RESIDUES).all()), "an absurd size")
        codecs = np.where(self.units["residues"] > 0, self._codec_indices, -1)
        require(bool((codecs < len(self.manifest["codecs"])).all()), "an unknown codec")
        require(bool(((codecs >= 0) == (self.units["residues"] > 0)).all()), "a missing codec")
        self.unit_edges = _edges(self.units["positions"])
        self._stream_edges = _edges(self.units["stream_bytes"])
        self._layout_edges = _edges(self.units["layout_bytes"])
        if not self.store.truncated:
            require(self._stream_edges[-1] <= self.store.size, "an absurd size")
            require(self._layout_edges[-1] <= self.store.size, "an absurd size")

    def _numbers(self, path: str) -> Array:
        values = self.store.column(path).astype(np.int64)
        require(bool(((values >= 0) & (values < _MAX_NUMBER)).all()), "an absurd size")
        return values

    def close(self) -> None:
        self.store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def unit(self, index: int) -> StoredUnit:
        file = self.files[bisect_right(self.files, index, key=lambda file: file.units.stop)]
        numbers = {name: int(column[index]) for name, column in self.units.items()}
        codec = self.manifest["codecs"][self._codec_indices[index]] if numbers["residues"] else None
        entry = UnitEntry(**numbers, sha256=self._digests[index].tobytes().hex(), codec=codec)
        starts = int(self._stream_edges[index]), int(self._layout_edges[index])
        return StoredUnit(self.path, index, file.name, file.alphabet, entry, *starts)

    def file_of(self, record: int) -> StoredFile:
        return self.files[bisect_right(self.files, record, key=lambda file: file.records.stop)]

    def find_file(self, name: str) -> StoredFile:
        """By its stored name, by the name it was given under, or by the end of either."""
        plain = without_compression_suffix(name)
        for wanted in (name, plain):
            if wanted in self._files_by_name:
                return self._files_by_name[wanted]
        matches = [file for file in self.files if PurePosixPath(file.name).name in (name, plain)]
        if len(matches) == 1:
            return matches[0]
        shown = matches or self.files
        listed = ", ".join(file.name for file in shown[:_NAMES_SHOWN])
        listed += ", ..." if len(shown) > _NAMES_SHOWN else ""
        if matches:
            raise RegionError(
                f"{self.path}: several files are named {name!r}; choose from {listed}"
            )
        raise RegionError(f"{self.path}: no file is named {name!r}; it holds {listed}")

    @cached_property
    def _files_by_name(self) -> dict[str, StoredFile]:
        return {file.name: file for file in self.files}

    def record_column(self, name: str) -> Array:
        if name not in self._record_columns:
            with self.store.reading("its table of records"):
                column = self._numbers(f"records/{name}")
                require(column.shape == (self.record_count,), "uneven columns")
            self._record_columns[name] = column
        return self._record_columns[name]

    @cached_property
    def _record_columns(self) -> dict[str, Array]:
        return {}

    @cached_property
    def names(self) -> list[str]:
        with self.store.reading("its table of records"):
            names = decode_name(self.store.column("records/names").tobytes()).split("\n")[:-1]
            require(len(names) == self.record_count, "uneven columns")
        return names

    @cached_property
    def model_blocks(self) -> Array:
        """For each record, how many of its blocks each of `models` won."""
        with self.store.reading("its table of records"):
            blocks = self.store.column("records/model_blocks")
            require(blocks.shape == (self.record_count, len(self.models)), "uneven columns")
        return blocks

    @cached_property
    def record_edges(self) -> Array:
        edges = _edges(self.record_column("length"))
        with self.store.reading("its table of records"):
            require(edges[-1] == self.unit_edges[-1], "the lengths do not add up")
        return edges

    def catalogue(self, file: str | None = None) -> Catalogue:
        lengths = self.record_column("length")
        if file is not None:
            stored = self.find_file(file)
            return Catalogue(f"{self.path} ({stored.name})", self.names, lengths, stored.records)
        file_of = (lambda row: self.file_of(row).name) if len(self.files) > 1 else None
        return Catalogue(str(self.path), self.names, lengths, file_of=file_of)

    def stretches(self, region: Region) -> Iterator[tuple[int, int, int]]:
        """The units that a region touches, each with its own positions that do."""
        origin = int(self.record_edges[region.record])
        start, stop = origin + region.start, origin + region.stop
        while start < stop:
            index = int(self.unit_edges.searchsorted(start, "right")) - 1
            first, last = self.unit_edges[index : index + 2].tolist()
            yield index, start - first, min(stop, last) - first
            start = last


def _edges(sizes: Array) -> Array:
    return np.concatenate(([0], sizes.cumsum()))
