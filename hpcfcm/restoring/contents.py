"""Letters and tracks of any region: read where they are stored, and decoded where not."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.schema import CHUNK, RUN_LENGTHS, RUN_MODELS
from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import NO_VALUE, require
from hpcfcm.fasta.regions import Region
from hpcfcm.progress import Steps, silent_steps

if TYPE_CHECKING:
    from hpcfcm.restoring.decoding import DecodedUnit

_WINDOW = 1 << 20


class Bins(NamedTuple):
    """Bins start at multiples of their size in the record, and are cut at the region's ends."""

    edges: Array
    sums: Array  # in profile steps
    counts: Array  # of the positions that have a value


class Runs(NamedTuple):
    edges: Array
    models: Bytes  # indices into Reader.models, or NO_VALUE


def windows(region: Region, bin_size: int = 1) -> Iterator[Region]:
    """Cut a region, between bins, into parts that are small enough to hold."""
    step = max(_WINDOW // bin_size, 1) * bin_size
    for start in range(region.start - region.start % step, region.stop, step):
        if (first := max(start, region.start)) < (last := min(start + step, region.stop)):
            yield region._replace(start=first, stop=last)


def bin_edges(region: Region, size: int) -> Array:
    edges = np.arange(region.start // size, -(-region.stop // size) + 1) * size
    return edges.clip(region.start, region.stop)


class Contents:
    """Holds one decoded unit at a time, so ask for regions in the archive's order."""

    def __init__(self, reader: Reader, progress: Steps = silent_steps) -> None:
        self.reader = reader
        self._progress = progress
        self._needed: dict[int, int] = {}  # for a unit, the last position that will be asked for
        self._decoded: DecodedUnit | None = None
        self._run_index: tuple[int, Array] = (-1, np.zeros(0))

    def expect(self, regions: Iterable[Region]) -> None:
        """Say what is coming, so that each unit is decoded once and no further than needed."""
        for region in regions:
            for unit, _, stop in self.reader.stretches(region):
                self._needed[unit] = max(self._needed.get(unit, 0), stop)

    def letters(self, region: Region) -> bytes:
        pieces = (self.unit_letters(*stretch) for stretch in self.reader.stretches(region))
        return b"".join(piece.data for stretch in pieces for piece in stretch)

    def unit_letters(self, unit: int, start: int, stop: int) -> Iterator[Bytes]:
        return self._decode(unit, stop, profile=False).letters(start, stop)

    def steps(self, region: Region) -> Bytes:
        if self.reader.profile_bin == 1:
            return self._stored(schema.PROFILE_STEPS, region.record, region.start, region.stop)
        pieces = [np.zeros(0, np.uint8)]
        for unit, start, stop in self.reader.stretches(region):
            pieces += self._decode(unit, stop, profile=True).steps(start, stop)
        return np.concatenate(pieces)

    def bins(self, region: Region, size: int) -> Bins:
        edges, stored = bin_edges(region, size), self.reader.profile_bin
        length = self.reader.record_column("length")[region.record]
        if stored > 1 and not (edges[edges < length] % stored).any():
            cuts = -(-edges // stored)
            tracks = (schema.PROFILE_SUMS, schema.PROFILE_COUNTS)
            sums, counts = (self._stored(t, region.record, cuts[0], cuts[-1]) for t in tracks)
        else:
            cuts, steps = edges, self.steps(region)
            counts = steps != NO_VALUE
            sums = steps * counts
        firsts = cuts[:-1] - cuts[0]
        return Bins(edges, *(np.add.reduceat(v, firsts, dtype=np.uint32) for v in (sums, counts)))

    def runs(self, region: Region) -> Runs:
        if self.reader.profile_bin:
            return self._stored_runs(region)
        pieces = []
        for unit, start, stop in self.reader.stretches(region):
            decoded = self._decode(unit, stop, profile=False)
            names = decoded.codec.model_names if decoded.codec else ()
            legend = np.full(NO_VALUE + 1, NO_VALUE, np.uint8)
            with self.reader.store.reading("its manifest"):
                legend[: len(names)] = list(map(self.reader.models.index, names))
            pieces += [legend[piece] for piece in decoded.models(start, stop)]
        models = np.concatenate(pieces)
        edges = np.flatnonzero(np.concatenate(([True], models[1:] != models[:-1], [True])))
        return Runs(edges + region.start, models[edges[:-1]])

    def _stored(self, track: schema.Track, record: int, start: int, stop: int) -> Array:
        origin = int(self.reader.record_column("profile_start")[record])
        return self.reader.store.read(track.path, origin + start, origin + stop)

    def _stored_runs(self, region: Region) -> Runs:
        store, record = self.reader.store, region.record
        first, last = (
            int(self.reader.record_column(f"model_{e}")[record]) for e in ("start", "stop")
        )
        if self._run_index[0] != record:
            sizes = [
                store.read(RUN_LENGTHS.path, at, min(at + CHUNK, last)).sum(dtype=np.int64)
                for at in range(first, last, CHUNK)
            ]
            self._run_index = record, np.cumsum([0, *sizes])
        index = self._run_index[1]  # the position of every CHUNK-th run
        low, high = (
            int(index.searchsorted(region.start, "right")) - 1,
            int(index.searchsorted(region.stop)),
        )
        rows = first + low * CHUNK, min(first + high * CHUNK, last)
        with store.reading("its model track"):
            require(index[-1] == self.reader.record_column("length")[record], "wrong length")
            lengths, models = (store.read(track.path, *rows) for track in (RUN_LENGTHS, RUN_MODELS))
            known = (models < len(self.reader.models)) | (models == NO_VALUE)
            require(bool(known.all()), "unknown model")
        edges = np.concatenate(([0], lengths.cumsum(dtype=np.int64))) + index[low]
        low, high = (
            int(edges.searchsorted(region.start, "right")) - 1,
            int(edges.searchsorted(region.stop)),
        )
        return Runs(edges[low : high + 1].clip(region.start, region.stop), models[low:high])

    def _decode(self, index: int, stop: int, *, profile: bool) -> "DecodedUnit":
        from hpcfcm.restoring.decoding import DecodedUnit  # loads numba

        if self._decoded is None or self._decoded.unit.index != index:
            self._decoded = None
            unit = self.reader.unit(index)
            self._decoded = DecodedUnit(unit, *self.reader.store.payload(unit))
        decoded = self._decoded
        if stop > decoded.decoded or profile > decoded.with_profile:
            # Doubling keeps a walk along the unit, unannounced, linear in time.
            grown = decoded.decoded * (2 if stop > decoded.decoded else 1)
            stop = min(max(stop, self._needed.get(index, 0), grown), decoded.unit.entry.positions)
            with self._progress(f"decoding unit {index}", stop) as advance:
                decoded.decode(stop, profile=profile or decoded.with_profile, progress=advance)
        return decoded
