"""Letters and tracks of any region: read where they are stored, and decoded where not."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.records import Records
from hpcfcm.archive.schema import CHUNK, RUN_LENGTHS, RUN_MODELS
from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import NO_VALUE, require
from hpcfcm.codecs.units import TrackName
from hpcfcm.errors import UsageError
from hpcfcm.fasta.regions import Region
from hpcfcm.progress import Steps, silent_steps
from hpcfcm.restoring.samples import NO_DONOR, donor_samples

if TYPE_CHECKING:
    from hpcfcm.restoring.decoder import UnitDecoder

_WINDOW = 1 << 20
_HELD_BYTES = 1 << 30  # of decoded units, beside the latest
_HELD_UNITS = 16


class Bins(NamedTuple):
    """Bins start at multiples of their size in the record, and are cut at the region's ends."""

    edges: Array
    sums: Array  # in profile steps
    counts: Array  # of the positions that have a value


class Runs(NamedTuple):
    edges: Array
    values: Array  # indices into Reader.models, or NO_VALUE; for donors, samples or NO_DONOR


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
    """Holds only a few decoded units, so ask for regions in the archive's order."""

    def __init__(
        self, reader: Reader, progress: Steps = silent_steps, records: Records | None = None
    ) -> None:
        self.reader, self.records = reader, records or Records(reader)
        self._progress = progress
        self._needed: dict[int, int] = {}  # for a unit, the last position that will be asked for
        self._decoders: dict[int, UnitDecoder] = {}  # the latest last
        self._run_index: tuple[int, Array] = (-1, np.zeros(0))
        self._samples: tuple[int, Array] = (-1, np.zeros(0))

    def expect(self, regions: Iterable[Region]) -> None:
        """Say what is coming, so that each unit is decoded once and no further than needed."""
        for region in regions:
            for unit, _, stop in self.records.stretches(region):
                self._needed[unit] = max(self._needed.get(unit, 0), stop)

    def letters(self, region: Region) -> bytes:
        parts = (self.unit_letters(*stretch) for stretch in self.records.stretches(region))
        stored = b"".join([letters.tobytes() for part in parts for letters in part])
        return stored or self.records.predicted_letters(region)

    def unit_letters(self, unit: int, start: int, stop: int) -> Iterator[Bytes]:
        return self.decoder(unit, stop).letters(start, stop)

    def steps(self, region: Region) -> Bytes:
        if self.reader.profile_bin == 1:
            return self._stored(schema.PROFILE_STEPS, region.record, region.start, region.stop)
        parts = (values.copy() for _, values in self._decoded("steps", region))
        return np.concatenate([self._uncoded(region, NO_VALUE, np.uint8), *parts])

    def bins(self, region: Region, size: int) -> Bins:
        edges, stored = bin_edges(region, size), self.reader.profile_bin
        length = self.records.lengths[region.record]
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
        parts = [self._uncoded(region, NO_VALUE, np.uint8)]
        for decoder, models in self._decoded("models", region):
            names = decoder.codec.model_names if decoder.codec else ()
            legend = np.full(NO_VALUE + 1, NO_VALUE, np.uint8)
            with self.reader.store.reading("its manifest"):
                legend[: len(names)] = list(map(self.reader.models.index, names))
            parts.append(legend[models])
        return _as_runs(region, parts)

    def require_donors(self, region: Region) -> None:
        file = self.reader.placement.file_of(region.record)
        if self.reader.files["accounting"][file] == schema.BY_RECORD:
            raise UsageError(
                f"{self.reader.path}: only DNA under --codec pan has donors, "
                f"and {self.reader.names[file]} is not"
            )

    def donors(self, region: Region) -> Runs:
        """Never stored, so always decoded."""
        self.require_donors(region)
        parts = [self._uncoded(region, NO_DONOR, np.int64)]
        for decoder, pieces in self._decoded("donors", region):
            if self._samples[0] != (unit := decoder.unit.index):
                self._samples = unit, np.append(donor_samples(self.reader, decoder.unit), NO_DONOR)
            parts.append(self._samples[1].take(pieces, mode="wrap"))
        return _as_runs(region, parts)

    def _uncoded(self, region: Region, value: int, dtype: type) -> Array:
        """All the values of a predicted record, which no codec saw; of any other, none."""
        is_predicted = self.reader.is_predicted[self.reader.placement.file_of(region.record)]
        return np.full(region.stop - region.start if is_predicted else 0, value, dtype)

    def _decoded(self, name: TrackName, region: Region) -> Iterator[tuple["UnitDecoder", Array]]:
        for unit, start, stop in self.records.stretches(region):
            decoder = self.decoder(unit, stop, profile=name != "models")
            yield from ((decoder, values) for values in decoder.track(name, start, stop))

    def _stored(self, track: schema.Track, record: int, start: int, stop: int) -> Array:
        origin = int(self.records.track_column("profile_start")[record])
        return self.reader.store.read(track.path, origin + start, origin + stop)

    def _stored_runs(self, region: Region) -> Runs:
        store, record = self.reader.store, region.record
        first, last = (
            int(self.records.track_column(f"model_{e}")[record]) for e in ("start", "stop")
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
            require(index[-1] == self.records.lengths[record], "wrong length")
            lengths, models = (store.read(track.path, *rows) for track in (RUN_LENGTHS, RUN_MODELS))
            known = (models < len(self.reader.models)) | (models == NO_VALUE)
            require(bool(known.all()), "unknown model")
        edges = np.concatenate(([0], lengths.cumsum(dtype=np.int64))) + index[low]
        low, high = (
            int(edges.searchsorted(region.start, "right")) - 1,
            int(edges.searchsorted(region.stop)),
        )
        return Runs(edges[low : high + 1].clip(region.start, region.stop), models[low:high])

    def decoder(self, index: int, stop: int, *, profile: bool = False) -> "UnitDecoder":
        """A unit's decoder, ready for the positions before `stop`."""
        from hpcfcm.restoring.decoder import UnitDecoder  # loads kernels

        decoder = self._decoders.pop(index, None)
        if decoder is None:
            self._make_room()
            decoder = UnitDecoder.read(self.reader.unit(index), self.reader.store)
        self._decoders[index] = decoder
        if not decoder.source.is_ready(decoder.frames_to(stop), profile):
            stop = max(stop, self._needed.get(index, 0))
            with self._progress(f"decoding unit {index}", stop) as advance:
                decoder.prepare(decoder.frames_to(stop), profile=profile, advance=advance)
        return decoder

    def _make_room(self) -> None:
        held = self._decoders
        while len(held) > _HELD_UNITS or sum(d.held_bytes for d in held.values()) > _HELD_BYTES:
            del held[next(iter(held))]


def _as_runs(region: Region, parts: list[Array]) -> Runs:
    values = np.concatenate(parts)
    edges = np.flatnonzero(np.concatenate(([True], values[1:] != values[:-1], [True])))
    return Runs(edges + region.start, values[edges[:-1]])
