"""The records of FASTA files that are predicted. No layout has them, so such a file is rebuilt."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.records import Records
from hpcfcm.arrays import Array
from hpcfcm.codecs.base import require
from hpcfcm.fasta.records import record_headers, record_names
from hpcfcm.fasta.regions import Region

if TYPE_CHECKING:
    from hpcfcm.annotation.spool import Spool
    from hpcfcm.restoring.stored_files import StoredFiles


class AllRecords(Records):
    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self._places: dict[int, Array] = {}  # by file: where its records start among the letters
        self._titles: dict[int, list[str]] = {}

    @cached_property
    def _letters(self) -> "Spool":
        from hpcfcm.annotation.spool import Room, Spool

        return Spool(np.uint8, Room())

    def predicted_letters(self, region: Region) -> bytes:
        file = self.reader.placement.file_of(region.record)
        if not self.reader.is_predicted[file]:
            return b""
        first = self._places[file][region.record - self.reader.placement.record_edges[file]]
        return self._letters.array()[first + region.start : first + region.stop].tobytes()

    def load(self, files: Array) -> Array:
        super().load(files)
        wanted = set(files[self.reader.is_predicted[files]].tolist()) - self._places.keys()
        if wanted:
            from hpcfcm.restoring.stored_files import StoredFiles

            stored = StoredFiles(self.reader)
            for file in sorted(wanted):
                self._read(file, stored)
        return self.reader.placement.records_of(files)

    def _read(self, file: int, stored: "StoredFiles") -> None:
        from hpcfcm.annotation.rebuild.tables import fasta_parts

        rows, headers, starts = self.reader.placement.records_of(np.array([file])), [], []
        for header, letters in fasta_parts(stored.rebuilt(file)):
            if header is not None:
                headers.append(header.rstrip(b"\r\n"))
                starts.append(len(self._letters))
            self._letters.append(np.frombuffer(letters, np.uint8))
        with self.reader.store.reading("its table of files"):
            require(len(headers) == len(rows), "it counts a file's records wrongly")
        texts = np.frombuffer(b"".join(headers), np.uint8), np.array(list(map(len, headers)))
        self._name(rows, record_names(*texts))
        self._titles[file] = record_headers(*texts)
        self.lengths[rows] = np.diff([*starts, len(self._letters)])
        self._places[file] = np.array(starts)

    def _headers(self, files: Array, rows: Array) -> list[str]:
        titles = {
            int(self.reader.placement.record_edges[file]) + number: title
            for file in self._titles.keys() & set(files.tolist())
            for number, title in enumerate(self._titles[file])
        }
        return list(map(titles.get, rows.tolist(), super()._headers(files, rows)))
