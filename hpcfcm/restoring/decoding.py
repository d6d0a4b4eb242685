"""Decoding a stored unit, whole or only its start, with every check on the way."""

import hashlib
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from isal.isal_zlib import crc32

from hpcfcm.archive.schema import StoredUnit
from hpcfcm.arrays import Bytes
from hpcfcm.codecs import registry
from hpcfcm.codecs.base import NO_VALUE, Codec, Progress, Tracks, ignore_progress, require
from hpcfcm.errors import ArchiveError
from hpcfcm.fasta.layout import OpenFrame, read_frames
from hpcfcm.machine import available_memory
from hpcfcm.text import format_bytes


def restore_codec(unit: StoredUnit) -> Codec | None:
    if unit.entry.codec is None:
        return None
    try:
        codec = registry.restore(unit.entry.codec)
        require(codec.alphabet == unit.alphabet, "its codec is for another alphabet")
    except registry.UnknownCodecError as error:
        raise ArchiveError(
            f"{unit} needs {error}, which is newer than this release; upgrade hpcfcm"
        ) from error
    except ValueError as error:
        raise unit.damaged(error) from error
    return codec


class DecodedUnit:
    """Positions here count from the unit's start."""

    def __init__(self, unit: StoredUnit, layout: bytes, stream: bytes) -> None:
        self.unit, self.codec, self._stream = unit, restore_codec(unit), stream
        entry = unit.entry
        with self._checking():
            require(crc32(self._stream) == entry.stream_crc32, "its stream fails its checksum")
            require(crc32(layout) == entry.layout_crc32, "its layout fails its checksum")
            self._frames = list(read_frames(layout))
            require(bool(self._frames), "its layout is empty")
            last = self._frames[-1]
            sizes = (sum(f.size for f in self._frames), last.positions.stop, last.residues.stop)
            require(sizes == (entry.size, entry.positions, entry.residues), "its sizes disagree")
        self._open: OpenFrame | None = None
        self._views: dict[str, Bytes] = {}
        self.decoded = 0  # positions
        self.with_profile = False

    def decode(
        self, stop: int | None = None, *, profile: bool, progress: Progress = ignore_progress
    ) -> None:
        """Decode the positions before `stop`, or all."""
        length, block = self.unit.entry.residues, self.codec.block if self.codec else 1
        stop = self.unit.entry.positions if stop is None else stop
        count = length
        if stop < self.unit.entry.positions:
            count = min(-(-self._frame_at(stop).residues_before(stop) // block) * block, length)
        self._views.clear()
        self.decoded = 0  # until it has succeeded
        # Pages that are never written cost nothing, so these may be as long as the unit.
        self._residues = np.zeros(length, np.uint8)
        self._tracks = Tracks.allocate(length, block, with_profile=profile)
        if self.codec and count:
            self._check_memory(self.codec.working_bytes(length))
            start = Tracks(self._tracks.profile[:count], self._tracks.models[: -(-count // block)])
            with self._checking():
                self.codec.decode(self._stream, length, self._residues[:count], start, progress)
        self.decoded, self.with_profile = stop, profile

    def original(self) -> Iterator[Bytes]:
        """The unit's bytes. They are good only if the iteration ends without an error."""
        digest = hashlib.sha256()
        with self._checking():
            for frame in self._frames:
                data = OpenFrame(frame).original(self._residues, self.unit.alphabet)
                digest.update(data.data)
                yield data
            require(digest.hexdigest() == self.unit.entry.sha256, "its bytes fail their checksum")

    def letters(self, start: int, stop: int) -> Iterator[Bytes]:
        alphabet = self.unit.alphabet
        return self._slices("letters", start, stop, lambda f: f.letters(self._residues, alphabet))

    def steps(self, start: int, stop: int) -> Iterator[Bytes]:
        return self._slices("steps", start, stop, lambda f: f.place(self._tracks.profile, NO_VALUE))

    def models(self, start: int, stop: int) -> Iterator[Bytes]:
        """Indices into the codec's own model names."""
        block = self.codec.block if self.codec else 1
        return self._slices(
            "models", start, stop, lambda f: f.place(self._tracks.models, NO_VALUE, block)
        )

    def _slices(
        self, kind: str, start: int, stop: int, view: Callable[[OpenFrame], Bytes]
    ) -> Iterator[Bytes]:
        while start < stop:
            opened = self._frame_at(start)
            if kind not in self._views:
                self._views[kind] = view(opened)
            positions = opened.frame.positions
            yield self._views[kind][start - positions.start : stop - positions.start]
            start = positions.stop

    def _frame_at(self, position: int) -> OpenFrame:
        if self._open is None or position not in self._open.frame.positions:
            index = bisect_right(self._frames, position, key=lambda frame: frame.positions.stop)
            self._views.clear()
            with self._checking():
                self._open = OpenFrame(self._frames[index])
        return self._open

    def _check_memory(self, needed: int) -> None:
        if needed > (free := available_memory()):
            raise ArchiveError(
                f"{self.unit} needs {format_bytes(needed)} to decode, and {format_bytes(free)} "
                "is free; ask for more memory"
            )

    @contextmanager
    def _checking(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise self.unit.damaged(error) from error
