"""What each letter costs when its unit is read from the end."""

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.arrays import Bytes
from hpcfcm.codecs import registry
from hpcfcm.codecs.base import NO_VALUE, Codec, CodecOptions, Tracks
from hpcfcm.codecs.spelling import split_spelling, spread
from hpcfcm.fasta.regions import Region
from hpcfcm.progress import Steps
from hpcfcm.restoring.contents import Contents

_HELD_BYTES = 1 << 28


class Backwards:
    """A unit's own codec reads its residues in reverse.

    Under `pan` that would make every sample cheap for having later relatives. So there each
    sample's share of the unit is read alone, and by the default codec.
    """

    def __init__(self, contents: Contents, progress: Steps) -> None:
        self._contents, self._progress = contents, progress
        self._held: dict[tuple[int, int, int], Bytes] = {}

    def steps(self, region: Region) -> Bytes:
        parts = [np.zeros(0, np.uint8)]
        for unit, start, stop in self._contents.records.stretches(region):
            scope = self._scope(region.record, unit, start)
            if scope not in self._held:
                while sum(map(len, self._held.values())) > _HELD_BYTES:
                    del self._held[next(iter(self._held))]
                self._held[scope] = self._read(region.record, *scope)
            parts.append(self._held[scope][start - scope[1] : stop - scope[1]])
        return np.concatenate(parts)

    def _scope(self, record: int, unit: int, at: int) -> tuple[int, int, int]:
        """The unit, and those of its positions that are read together with this one."""
        records, reader = self._contents.records, self._contents.reader
        file, segments = reader.placement.file_of(record), reader.segments[reader.rows_of(unit)]
        if reader.files["accounting"][file] == schema.BY_SAMPLE:
            whole = records.stretches(Region(record, 0, int(records.lengths[record]), ""))
            return next(own for own in whole if own[0] == unit and own[1] <= at < own[2])
        sizes = segments["positions"]
        if not reader.in_collection[file]:
            return unit, 0, int(sizes.sum())
        own = segments["file"] == file
        first = int(sizes[: own.argmax()].sum())
        return unit, first, first + int(sizes[own].sum())

    def _read(self, record: int, index: int, start: int, stop: int) -> Bytes:
        reader, unit = self._contents.reader, self._contents.reader.unit(index)
        assert unit.alphabet
        spellings, pieces = [], []
        for letters in self._contents.unit_letters(index, start, stop):
            room = np.empty(len(letters), np.uint8)
            spelling = split_spelling(letters, unit.alphabet, room)
            spellings.append((type(spelling)(*map(np.copy, spelling)), len(letters)))
            pieces.append(room[: len(letters) - int(spelling.other_lengths.sum())])
        residues = np.concatenate(pieces)[::-1].copy()
        if not len(residues):
            return np.full(stop - start, NO_VALUE, np.uint8)
        codec: Codec
        if unit.codec is None or reader.in_collection[reader.placement.file_of(record)]:
            codec = registry.configure(CodecOptions(), unit.alphabet, len(residues))
        else:
            codec = registry.restore(unit.codec)
        tracks = Tracks.allocate(len(residues), codec.block, with_profile=True)
        with self._progress(f"reading unit {index} backwards", len(residues)) as advance:
            codec.encode(residues, tracks, advance)
        costs = np.split(tracks.profile[::-1].copy(), np.cumsum([*map(len, pieces)])[:-1])
        pairs = zip(costs, spellings, strict=True)
        return np.concatenate([spread(own, *spelling, NO_VALUE) for own, spelling in pairs])
