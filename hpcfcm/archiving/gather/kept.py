"""What a changed archive takes over from the old one, without decoding it."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcfcm.archive.chunks import deflate, inflate
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.schema import CHUNK, Track
from hpcfcm.archive.store import Store
from hpcfcm.archive.units import PAYLOADS, StoredUnit
from hpcfcm.arrays import Array, edges_of


class Kept(NamedTuple):
    """Files, and all the units that hold them. Those units hold no other file."""

    reader: Reader
    files: Array  # ascending, as are the units
    units: list[int]
    names: list[str]  # the new name of each of the old archive's files; empty if it is removed
    folders: dict[str, tuple[int, int, int]]  # with their attributes

    def numbers(self, planned: Sequence[str]) -> tuple[Array, Array]:
        """The new numbers of the kept files and of the planned ones.

        A planned file takes the place that its name has in the old archive, or goes last.
        """
        places = {name: file for file, name in enumerate(self.names)}
        wanted = [places.get(name, len(self.names)) for name in planned]
        order = np.concatenate((self.files, np.array(wanted, np.int64))).argsort(kind="stable")
        numbers = order.argsort()
        return numbers[: len(self.files)], numbers[len(self.files) :]


@dataclass(frozen=True)
class KeptPayloads:
    """A stored unit's layout and stream, offered as a part offers its first chapter."""

    unit: StoredUnit

    def sizes(self, _chapter: int) -> list[int]:
        return [getattr(self.unit, kind).size for kind in PAYLOADS]

    def sections(self, _chapter: int) -> Iterator[tuple[str, bytes]]:
        with closing(Store(self.unit.archive)) as store:
            yield from ((kind, store.payload(self.unit, kind)) for kind in PAYLOADS)


class KeptTrack:
    """A track without the values of the records that go. Most chunks are copied as they are."""

    def __init__(self, store: Store, track: Track, spans: Array, stays: Array) -> None:
        """`spans` has the start and the stop of each record's values."""
        self._store, self._track = store, track
        filled, count = spans[:, 1] > spans[:, 0], store.chunk_count(track)
        self._gone = (gone := spans[filled & ~stays])[gone[:, 0].argsort()]
        self._is_copied = _touched(spans[filled & stays], count)
        self._is_changed = _touched(self._gone, count)
        self._dropped_before = edges_of(~self._is_copied)
        self.length = int(self._is_copied.sum()) * CHUNK
        self.total = store.total(track.path)  # right once all chunks have been taken

    def moved(self, places: Array) -> Array:
        return (places - CHUNK * self._dropped_before.take(places // CHUNK, mode="clip")).clip(0)

    def chunks(self) -> Iterator[bytes]:
        for index, chunk in enumerate(self._store.packed_chunks(self._track)):
            if self._is_changed[index]:
                with self._store.reading(f"the dataset {self._track.path}"):
                    chunk = self._blanked(chunk, index * CHUNK)
            if self._is_copied[index]:
                yield chunk

    def _blanked(self, chunk: bytes, origin: int) -> bytes:
        values = inflate(chunk, self._track.dtype)
        before = int(values.sum(dtype=np.int64))
        first = self._gone[:, 1].searchsorted(origin, "right")
        last = self._gone[:, 0].searchsorted(origin + CHUNK)
        for start, stop in (self._gone[first:last] - origin).clip(0).tolist():
            values[start:stop] = self._track.fill
        self.total += int(values.sum(dtype=np.int64)) - before
        return deflate(values)


def _touched(spans: Array, chunks: int) -> Array:
    """For each chunk, whether any span has a value in it."""
    firsts, ends = (
        edge.clip(0, chunks) for edge in (spans[:, 0] // CHUNK, -(-spans[:, 1] // CHUNK))
    )
    opened, closed = (np.bincount(edge, minlength=chunks + 1) for edge in (firsts, ends))
    return (opened - closed).cumsum()[:chunks] > 0
