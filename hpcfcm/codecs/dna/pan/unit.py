"""`pan` as a unit's codec. It codes every letter itself, and spells out only what is asked for."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import xxhash

from hpcfcm.arrays import Array, Bytes, sums_between
from hpcfcm.codecs.base import Progress, ignore_progress
from hpcfcm.codecs.dna.pan.codec import Pan
from hpcfcm.codecs.dna.pan.eras import read_eras
from hpcfcm.codecs.units import Finished, Frame, Outline, Size, TrackName

if TYPE_CHECKING:
    from hpcfcm.codecs.dna.pan.encoder import Encoder
    from hpcfcm.codecs.dna.pan.tables import Ending

_ONLY_FOR_WALKING = ("weights", "slots", "guides", "heat", "chains", "visits")


class PanUnit:
    def __init__(self, codec: Pan, size: Size) -> None:
        self._codec, self._letters = codec, size.positions
        self.model_names, self.memory = codec.model_names, codec.working_bytes(size.positions)

    def encoder(self, parent: "Ending | None", *, heirs: int, replaying: bool) -> "_FrameEncoder":
        codec = self._codec.following(parent)
        return _FrameEncoder(
            codec, codec.encoder(self._letters, parent, heirs=heirs, replaying=replaying)
        )

    def decoder(
        self, stream: bytes, outline: Outline, parent: Callable[[], "Ending | None"]
    ) -> "_FrameDecoder":
        return _FrameDecoder(self._codec, stream, outline, parent)


class _FrameEncoder:
    def __init__(self, codec: Pan, encoder: "Encoder") -> None:
        self._codec, self._encoder = codec, encoder

    def add(self, frame: Frame, progress: Progress) -> None:
        self._encoder.add(frame.letters, frame.lengths, frame.begins)
        progress(int(frame.residues.sum()))

    def finish(self, runs: Array, progress: Progress, *, profile: bool, keep: bool) -> Finished:
        done = self._encoder.finish(lambda _amount: progress(0), keep=keep)
        figures = {"bits": sums_between(done.bits, runs), "new": sums_between(done.new, runs)}
        walks = (era.walks for era, _ in read_eras(self._codec, done.stream))
        fingerprint = xxhash.xxh3_64_hexdigest(b"".join(walks))
        return Finished(self._codec, done.stream, figures, done.ending, fingerprint=fingerprint)


class _FrameDecoder:
    is_lazy, reserved_bytes = True, 0

    def __init__(
        self,
        codec: Pan,
        stream: bytes,
        outline: Outline,
        parent: Callable[[], "Ending | None"],
    ) -> None:
        self._codec, self._stream, self._outline, self._parent = codec, stream, outline, parent
        self._dropped_bytes = 0
        self._decoder: Any = None
        self._tracks: tuple[int, Any] = -1, None

    @property
    def held_bytes(self) -> int:
        return max(self._decoder.held_bytes - self._dropped_bytes, 0) if self._decoder else 0

    @property
    def revisits(self) -> bool:
        return len(list(read_eras(self._codec, self._stream))) == 1

    def settle(self) -> None:
        if tables := self.ending().tables:
            for name in _ONLY_FOR_WALKING:
                tables.arrays.pop(name, None)
            self._dropped_bytes = tables.parameters.table_bytes

    def is_ready(self, frames: int, profile: bool) -> bool:
        return self._decoder is not None

    def prepare(self, frames: int, profile: bool, progress: Progress) -> None:
        if self._decoder is None:
            lengths, begins, self._edges = self._outline.pieces()
            self._decoder = self._codec.decoder(
                self._stream, lengths, begins, ignore_progress, self._parent()
            )

    def adopt(self, decoded: "Ending") -> None:
        self.prepare(0, False, ignore_progress)
        self._decoder.adopt(decoded)

    def letters(self, frame: int) -> Bytes:
        return self._decoder.letters(*self._edges[frame : frame + 2])

    def track(self, name: TrackName, frame: int) -> Array:
        if self._tracks[0] != frame:
            self._tracks = frame, self._decoder.tracks(*self._edges[frame : frame + 2])
        return getattr(self._tracks[1], name)

    def accounts(self) -> tuple[Array, Array]:
        return self._decoder.accounts()

    def ending(self) -> "Ending":
        self.prepare(0, False, ignore_progress)
        return self._decoder.ending()
