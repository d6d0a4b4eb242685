"""An archive's files as seekable file objects, decoded as they are read."""

import io
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import BinaryIO, cast

import numpy as np

from hpcfcm.annotation.spool import Room, Spool
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.selection import Selection
from hpcfcm.arrays import edges_of
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.restoring.decoder import UnitDecoder
from hpcfcm.restoring.rebuilding import Rebuilding, Scripts
from hpcfcm.restoring.recipes import recipes_for
from hpcfcm.sources.window import SeekableReader

_HELD_BYTES = 1 << 29  # of decoded units, beside the latest
_HELD_UNITS = 32
_HELD_FRAMES = 3  # a reader looks a little way back across a frame's edge, and at a script
_IN_MEMORY_BYTES = 1 << 26
_READ_BYTES = 1 << 20


class StoredFiles:
    """Holds a few decoded units, so files are best read in the order of their units."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self._frame_edges = edges_of(reader.tables.frame_segments)
        self._decoders: dict[int, UnitDecoder] = {}  # the latest last
        self._frames: dict[int, dict[int, bytes]] = {}
        self._whole: tuple[int, Spool] | None = None

    def open(self, file: int) -> BinaryIO:
        """Its bytes as `extract` writes them."""
        recipe = recipes_for(self.reader, Selection([file], []))[file]
        if file in self.reader.tables.derived:
            return io.BufferedReader(_Rebuilt(self, file))
        stored = self.open_segments(file)
        if not recipe.steps:
            return stored
        whole = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        for chunk in recipe.apply(iter(lambda: stored.read(_READ_BYTES), b"")):
            whole.write(chunk)
        whole.seek(0)
        return cast(BinaryIO, whole)

    def rebuilt(self, file: int) -> Iterator[bytes]:
        """The bytes of a derived file."""
        return self._rebuilding.chunks(file)

    @cached_property
    def _rebuilding(self) -> Rebuilding:
        return Rebuilding(Scripts.of(self.reader, self.reader.tables.derived), self.segment)

    def whole(self, file: int) -> Spool:
        """The same all at once. The latest is kept, since an input is opened many times."""
        if self._whole is None or self._whole[0] != file:
            self._whole, spool = None, Spool(np.uint8, Room())
            for chunk in self.rebuilt(file):
                spool.append(np.frombuffer(chunk, np.uint8))
            self._whole = file, spool
        return self._whole[1]

    def open_segments(self, file: int) -> BinaryIO:
        """The bytes that its segments hold."""
        return io.BufferedReader(_Segments(self, file))

    def segment(self, index: int) -> bytes:
        frame = int(self._frame_edges.searchsorted(index, "right")) - 1
        if frame not in self._frames:
            if len(self._frames) >= _HELD_FRAMES:
                del self._frames[next(iter(self._frames))]
            self._frames[frame] = self._decode(frame)
        return self._frames[frame][index]

    def _decode(self, frame: int) -> dict[int, bytes]:
        first, last = self._frame_edges[frame : frame + 2].tolist()
        unit = int(self.reader.segment_units[first])
        origin, parts = int(self.reader.unit_edges[unit]), defaultdict(list)
        wanted = range(first - origin, last - origin)
        for segment, data in self._decoder(unit).segments(wanted, ignore_progress):
            parts[origin + segment].append(data.tobytes())
        return {segment: b"".join(own) for segment, own in parts.items()}

    def _decoder(self, unit: int) -> UnitDecoder:
        held = self._decoders
        if (decoder := held.pop(unit, None)) is None:
            while len(held) > _HELD_UNITS or sum(d.held_bytes for d in held.values()) > _HELD_BYTES:
                del held[next(iter(held))]
            decoder = UnitDecoder.read(self.reader.unit(unit), self.reader.store)
            decoder.prepare()
        held[unit] = decoder
        return decoder


class _Segments(SeekableReader):
    def __init__(self, files: StoredFiles, file: int) -> None:
        self._files, self._segments = files, files.reader.placement.segments_of(np.array([file]))
        self._edges = edges_of(files.reader.segments["size"][self._segments])
        super().__init__(int(self._edges[-1]))

    def read_at(self, position: int, buffer: memoryview) -> int:
        place = int(self._edges.searchsorted(position, "right")) - 1
        data = memoryview(self._files.segment(int(self._segments[place])))
        data = data[position - int(self._edges[place]) :][: len(buffer)]
        buffer[: len(data)] = data
        return len(data)


class _Rebuilt(SeekableReader):
    def __init__(self, files: StoredFiles, file: int) -> None:
        self._spool = files.whole(file)
        super().__init__(len(self._spool))

    def read_at(self, position: int, buffer: memoryview) -> int:
        data = self._spool.array()[position : position + len(buffer)]
        buffer[: len(data)] = data.data
        return len(data)
