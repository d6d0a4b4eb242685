"""A frame's letters and tracks, from either kind of codec. Damage raises ValueError."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from hpcfcm.alphabet import Alphabet
from hpcfcm.archive.units import StoredUnit, walked_lengths, walked_pieces
from hpcfcm.arrays import Array, Bytes, edges_of
from hpcfcm.codecs.base import NO_VALUE, Codec, Tracks, ignore_progress, require
from hpcfcm.fasta.spelling import Spelling, join_spelling, spelling_fits, spread
from hpcfcm.progress import Advance
from hpcfcm.restoring.frames import Frames

if TYPE_CHECKING:
    from hpcfcm.codecs.dna.pan.codec import Pan
    from hpcfcm.fasta.format1.frames import Format1Frames

TrackName = Literal["steps", "models", "donors"]


class ResidueLetters:
    """From a codec that decodes a unit's residues from its start; the layout spells them."""

    def __init__(
        self,
        codec: Codec | None,
        alphabet: Alphabet,
        stream: bytes,
        frames: "Frames | Format1Frames",
    ) -> None:
        self._codec, self._alphabet, self._stream, self._frames = codec, alphabet, stream, frames
        self._edges, self._block = edges_of(frames.counts[:, 2]), codec.block if codec else 1
        require(codec is not None or not self._edges[-1], "its codec is missing")
        self._ready, self._with_profile = 0, False

    def adopt(self, residues: Bytes, tracks: Tracks) -> None:
        """Take what the encoder still holds, in place of decoding it."""
        self._residues, self._tracks = residues, tracks
        self._ready, self._with_profile = len(self._edges) - 1, True

    def is_ready(self, frames: int, profile: bool) -> bool:
        return frames <= self._ready and (self._with_profile or not profile)

    def prepare(self, frames: int, profile: bool, advance: Advance) -> None:
        # Doubling keeps a walk along the unit, unannounced, linear in time.
        grown = self._ready * 2 if frames > self._ready else self._ready
        frames, profile = (
            min(max(frames, grown), len(self._edges) - 1),
            profile or self._with_profile,
        )
        length, block = int(self._edges[-1]), self._block
        count = min(-(-int(self._edges[frames]) // block) * block, length)
        self._ready = 0  # until it has succeeded
        # Pages that are never written cost nothing, so these may be as long as the unit.
        self._residues = np.zeros(length, np.uint8)
        self._tracks = Tracks.allocate(length, block, with_profile=profile)
        if self._codec and count:
            start = Tracks(self._tracks.profile[:count], self._tracks.models[: -(-count // block)])
            self._codec.decode(self._stream, length, self._residues[:count], start, advance)
        self._ready, self._with_profile = frames, profile

    def letters(self, frame: int) -> Bytes:
        first, last = self._edges[frame : frame + 2]
        spelling, positions = self._spelling(frame)
        return join_spelling(self._residues[first:last], self._alphabet, spelling, positions)

    def track(self, name: TrackName, frame: int) -> Array:
        (first, last), block = self._edges[frame : frame + 2].tolist(), self._block
        if name == "steps":
            values = self._tracks.profile[first:last]
        else:
            blocks = self._tracks.models[first // block : -(-last // block)]
            counts = np.diff(
                (np.arange(len(blocks) + 1) * block - first % block).clip(0, last - first)
            )
            values = np.repeat(blocks, counts)
        return spread(values, *self._spelling(frame), NO_VALUE)

    def _spelling(self, frame: int) -> tuple[Spelling, int]:
        _, positions, residues = self._frames.counts[frame].tolist()
        spelling = self._frames.spelling(frame)
        require(spelling_fits(spelling, positions, residues), "its letters do not add up")
        return spelling, positions


class WalkedLetters:
    """From `pan`, which codes every letter itself, and spells out only the pieces asked for."""

    def __init__(self, codec: "Pan", unit: StoredUnit, stream: bytes, frames: Frames) -> None:
        self._codec, self._stream = codec, stream
        edges, self._begins = walked_pieces(unit.segments, unit.by_sample)
        self._edges = edges[unit.frame_edges].tolist()
        self._lengths = walked_lengths(unit.segments, frames.layout.lengths())
        self._decoder: Any = None
        self._tracks: tuple[int, Any] = -1, None

    def is_ready(self, frames: int, profile: bool) -> bool:
        return self._decoder is not None

    def prepare(self, frames: int, profile: bool, advance: Advance) -> None:
        self._decoder = self._codec.decoder(
            self._stream, self._lengths, self._begins, ignore_progress
        )

    def letters(self, frame: int) -> Bytes:
        first, last = self._edges[frame : frame + 2]
        return self._decoder.letters(first, last) if last > first else np.zeros(0, np.uint8)

    def track(self, name: TrackName, frame: int) -> Array:
        first, last = self._edges[frame : frame + 2]
        if last == first:
            return np.zeros(0, np.uint8)
        if self._tracks[0] != frame:
            self._tracks = frame, self._decoder.tracks(first, last)
        return getattr(self._tracks[1], name)

    def accounts(self) -> tuple[Array, Array]:
        """Each piece's bits and new bases."""
        return self._decoder.accounts()
