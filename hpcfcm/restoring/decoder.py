"""The one decoder of a stored unit. No byte or letter leaves it before its digest has matched."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import xxhash

from hpcfcm.archive.units import StoredUnit, frame_digest, segment_digest, segment_hasher
from hpcfcm.arrays import Array, Bytes, edges_of
from hpcfcm.codecs import companions, registry
from hpcfcm.codecs.base import ignore_progress, require
from hpcfcm.codecs.units import Ending, Revisiting, TrackName, UnitCodec
from hpcfcm.errors import ArchiveError, HpcfcmError
from hpcfcm.machine import available_memory
from hpcfcm.progress import Advance
from hpcfcm.restoring.endings import ending_for, make_room
from hpcfcm.restoring.frames import Frames, frame_counts
from hpcfcm.text import format_bytes

if TYPE_CHECKING:
    from hpcfcm.archive.store import Store

_WORTH_CHECKING_BYTES = 1 << 26


def restore_codec(unit: StoredUnit) -> UnitCodec | None:
    """None for companions."""
    try:
        return (
            registry.restore_unit(unit.codec, unit.alphabet, unit.size) if unit.alphabet else None
        )
    except registry.UnknownCodecError as error:
        raise ArchiveError(
            f"{unit} needs {error}, which is newer than this release; upgrade hpcfcm"
        ) from error
    except ValueError as error:
        raise unit.damaged(error) from error


class UnitDecoder:
    """Positions count from the unit's start. An array that it yields lasts until the next one."""

    def __init__(
        self, unit: StoredUnit, layout: bytes, stream: bytes, parent: "UnitDecoder | None" = None
    ) -> None:
        self.unit, self.codec = unit, restore_codec(unit)
        self._payloads, self._parent = (layout, stream), parent
        self.frames: Any = None
        self.source: Any = None
        with self._checking():
            if self.codec is None:
                counts, self._companions = frame_counts(unit), companions.Decompressor(stream)
            else:
                self.frames = _open_frames(unit, layout)
                start = partial(_ending_of, parent, unit)  # not a method, which would keep us alive
                counts, self.source = (
                    self.frames.counts,
                    self.codec.decoder(stream, self.frames, start),
                )
        self._byte_edges, self._position_edges = edges_of(counts[:, 0]), edges_of(counts[:, 1])
        self._frame_work = counts[:, 2 if unit.alphabet else 0].tolist()
        self._checked: set[int] = set()
        self._view: tuple[str, int, Array] | None = None
        self.segment_digests: dict[int, bytes] = {}  # of those that were checked

    @classmethod
    def read(cls, unit: StoredUnit, store: "Store | None" = None) -> Self:
        if store is None:
            from hpcfcm.archive.store import Store  # only now, as ranks that encode need no h5py

            with closing(Store(unit.archive)) as own:
                if own.identity != unit.identity:
                    raise HpcfcmError(f"{unit.archive}: changed while it was read; try again")
                return cls.read(unit, own)
        with _needing_parent(unit):
            parent = cls.read(unit.parent, store) if unit.parent else None
        return cls(unit, store.payload(unit, "layout"), store.payload(unit, "stream"), parent)

    @cached_property
    def key(self) -> str:
        """A digest of all that its ending depends on."""
        unit, parent = self.unit, self._parent
        facts = repr((unit.codec, parent and parent.key, *map(len, self._payloads))).encode()
        tables = (array.tobytes() for array in (unit.segments, unit.by_sample, unit.frame_edges))
        digest = xxhash.xxh3_128(facts)
        for data in (*self._payloads, *tables):
            digest.update(data)
        return digest.hexdigest()

    def ending(self) -> Ending | None:
        """The state that its children start from. A process decodes it once."""
        with self._checking():
            return ending_for(self.key, self.source.ending) if self.source else None

    @property
    def held_bytes(self) -> int:
        """About what it keeps between calls."""
        return self.source.held_bytes if self.source else 0

    @property
    def revisits(self) -> bool:
        """Whether frames may be asked for in any order, and nothing is decoded again."""
        with self._checking():
            return bool(self.source and self.source.revisits)

    def settle(self) -> None:
        """Hold as little as will do, while other units have their turn."""
        with suppress(ValueError):  # damage is met again by whoever asks for what it spoils
            if self.source and self.source.revisits and not self.unit.has_children:
                cast(Revisiting, self.source).settle()

    def frames_to(self, position: int) -> int:
        """How many frames must be decoded to check the positions before this one."""
        if self.unit.format_version == 1:
            return len(self._frame_work)
        return int(self._position_edges.searchsorted(position))

    def prepare(
        self,
        frames: int | None = None,
        *,
        profile: bool = False,
        advance: Advance = ignore_progress,
    ) -> None:
        """Decode so many frames, or all, unless that is done."""
        frames = len(self._frame_work) if frames is None else frames
        if self.source and not self.source.is_ready(frames, profile):
            self._check_memory()
            in_use = self if self.unit.has_children else self._parent
            make_room(in_use.key if in_use else None)
            self._view = None
            with self._checking():
                self.source.prepare(frames, profile, advance)
                if self.unit.has_children and not profile and (ending := self.ending()):
                    self.source.adopt(ending)

    def segments(
        self, wanted: Sequence[int] | None, advance: Advance
    ) -> Iterator[tuple[int, Bytes]]:
        """The bytes of some ascending segments, or of all, each in one or more parts."""
        unit = self.unit
        if unit.format_version == 1:
            self.prepare(advance=advance)
            self._check_format1()
            for frame in range(len(self._frame_work)):
                advance(0)
                yield 0, self._join(frame)
            return
        wanted = range(len(unit.segments)) if wanted is None else wanted
        frames = (unit.frame_edges.searchsorted(wanted, "right") - 1).tolist()
        self.prepare(frames[-1] + 1, advance=advance)
        edges, current = edges_of(unit.segments["size"]).tolist(), None
        for segment, frame in zip(wanted, frames, strict=True):
            if frame != current:
                data, origin, current = self.original(frame), int(self._byte_edges[frame]), frame
                advance(self._frame_work[frame] if not self.source or self.source.is_lazy else 0)
            yield segment, data[edges[segment] - origin : edges[segment + 1] - origin]

    def original(self, frame: int) -> Bytes:
        unit, data = self.unit, self._join(frame)
        first, last = unit.frame_edges[frame : frame + 2].tolist()
        rows = unit.segments[first:last]
        spans = pairwise(edges_of(rows["size"]).tolist())
        digests = [segment_digest(data[start:stop]) for start, stop in spans]
        with self._checking():
            names = unit.names[first:last] if unit.format_version == 2 else None
            found = frame_digest(rows["offset"].tolist(), digests, names)
            require(found == unit.digests[frame].tobytes(), "its bytes fail their checksum")
        self.segment_digests.update(enumerate(digests, first))
        self._checked.add(frame)
        return data

    def frame_letters(self, frame: int) -> Bytes:
        if frame not in self._checked:
            self._check_format1() if self.unit.format_version == 1 else self.original(frame)
        return self._viewed("letters", frame)

    def letters(self, start: int, stop: int) -> Iterator[Bytes]:
        for frame, rows in self._slices(start, stop):
            yield self.frame_letters(frame)[rows]

    def track(self, name: TrackName, start: int, stop: int) -> Iterator[Array]:
        """As `codecs.units.Decoder.track` numbers them."""
        for frame, rows in self._slices(start, stop):
            yield self._viewed(name, frame)[rows]

    def accounts(self) -> tuple[Array, Array]:
        """Where the archive accounts by sample, each piece's bits and new bases."""
        with self._checking():
            return self.source.accounts()

    def _slices(self, start: int, stop: int) -> Iterator[tuple[int, slice]]:
        while start < stop:
            frame = int(self._position_edges.searchsorted(start, "right")) - 1
            first, last = self._position_edges[frame : frame + 2].tolist()
            yield frame, slice(start - first, stop - first)
            start = last

    def _viewed(self, name: str, frame: int) -> Array:
        if self._view is None or self._view[:2] != (name, frame):
            with self._checking():
                letters = name == "letters"
                values = self.source.letters(frame) if letters else self.source.track(name, frame)
            self._view = name, frame, values
        return self._view[2]

    def _join(self, frame: int) -> Bytes:
        with self._checking():
            if self.unit.alphabet is None:
                return self._companions.read(*self._byte_edges[frame : frame + 2].tolist())
            return self.frames.join(frame, self._viewed("letters", frame))

    def _check_format1(self) -> None:
        """Its one digest covers the whole unit."""
        if not self._checked:
            digest, frames = segment_hasher(1), range(len(self._frame_work))
            for frame in frames:
                digest.update(self._join(frame).data)
            if not np.array_equal(bytearray(digest.digest()), self.unit.digests[0]):
                raise self.unit.damaged("its bytes fail their checksum")
            self.segment_digests[0] = digest.digest()
            self._checked.update(frames)

    def _check_memory(self) -> None:
        needed = self.source.reserved_bytes
        if needed > _WORTH_CHECKING_BYTES and needed > (free := available_memory()):
            raise ArchiveError(
                f"{self.unit} needs {format_bytes(needed)} to decode, and "
                f"{format_bytes(free)} is free; ask for more memory"
            )

    @contextmanager
    def _checking(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise self.unit.damaged(error) from error


def _open_frames(unit: StoredUnit, layout: bytes) -> Any:
    if unit.format_version > 1:
        return Frames(unit, layout)
    from hpcfcm.fasta.format1.frames import Format1Frames

    frames = Format1Frames(layout)
    require(bool((frames.counts.sum(axis=0) == frame_counts(unit)[0]).all()), "its sizes disagree")
    return frames


def _ending_of(parent: UnitDecoder | None, child: StoredUnit) -> Ending | None:
    with _needing_parent(child):
        return parent.ending() if parent else None


@contextmanager
def _needing_parent(child: StoredUnit) -> Iterator[None]:
    try:
        yield
    except ArchiveError as error:
        problem = str(error).removeprefix(f"{child.archive}: ")
        raise type(error)(f"{child} builds on its parent, and {problem}") from error
