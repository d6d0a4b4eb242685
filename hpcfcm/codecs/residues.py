"""Any Codec as a unit's codec. It codes all the residues at once, and the layout spells them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcfcm.alphabet import Alphabet
from hpcfcm.arrays import Array, Bytes, edges_of
from hpcfcm.codecs.base import MAX_UNIT_RESIDUES, NO_VALUE, Codec, Progress, Tracks, require
from hpcfcm.codecs.spelling import Spelling, join_spelling, spelling_fits, split_spelling, spread
from hpcfcm.codecs.units import BYTES_PER_RESIDUE, Finished, Frame, Outline, TrackName

_SLICE = 1 << 19  # residues handled at once, which bounds the arrays made on the way


class ResidueUnit:
    def __init__(self, codec: Codec | None, alphabet: Alphabet, length: int) -> None:
        """A unit without residues needs no codec."""
        require(codec is not None or not length, "its codec is missing")
        require(length <= MAX_UNIT_RESIDUES, "an absurd size")
        self._codec, self._alphabet, self._length = codec, alphabet, length
        self.model_names = codec.model_names if codec else ()
        self.memory = codec.working_bytes(length) + BYTES_PER_RESIDUE * length if codec else 0

    def encoder(self, parent: Any, *, heirs: int, replaying: bool) -> "_Encoder":
        return _Encoder(self._codec, self._alphabet, self._length)

    def decoder(self, stream: bytes, outline: Outline, parent: Callable[[], Any]) -> "_Decoder":
        return _Decoder(self._codec, self._alphabet, stream, outline)


class _Encoder:
    def __init__(self, codec: Codec | None, alphabet: Alphabet, length: int) -> None:
        self._codec, self._alphabet = codec, alphabet
        self._residues, self._filled = np.empty(length, np.uint8), 0
        self._counts: list[Array] = []  # for each piece, its positions and its residues

    def add(self, frame: Frame, progress: Progress) -> Spelling:
        self._counts.append(np.array([frame.lengths, frame.residues]))
        start, self._filled = self._filled, self._filled + int(frame.residues.sum())
        progress(0)
        return split_spelling(frame.letters, self._alphabet, self._residues[start : self._filled])

    def finish(self, runs: Array, progress: Progress, *, profile: bool, keep: bool) -> Finished:
        positions, edges = (edges_of(counts)[runs] for counts in np.hstack(self._counts))
        residues, figures = self._residues, {"uncoded": np.diff(positions - edges)}
        if self._codec is None:
            return Finished(None, b"", figures)
        codec = self._codec.fit(residues, lambda _amount: progress(0))
        profile = profile or int(np.count_nonzero(np.diff(edges))) > 1  # to share out the bits
        tracks = Tracks.allocate(len(residues), codec.block, with_profile=profile)
        stream = codec.encode(residues, tracks, progress)
        figures["bits"] = _share_bits(tracks.profile, edges, len(stream))
        figures["blocks"] = _count_blocks(tracks.models, edges, codec.block, len(codec.model_names))
        return Finished(codec, stream, figures, decoded=(residues, tracks))


class _Decoder:
    is_lazy = revisits = False

    def __init__(
        self, codec: Codec | None, alphabet: Alphabet, stream: bytes, frames: Outline
    ) -> None:
        self._codec, self._alphabet, self._stream, self._frames = codec, alphabet, stream, frames
        self._edges, self._block = edges_of(frames.counts[:, 2]), codec.block if codec else 1
        self.reserved_bytes = codec.working_bytes(int(self._edges[-1])) if codec else 0
        self.held_bytes = 2 * int(self._edges[-1])  # the residues and their profile
        self._ready, self._with_profile = 0, False

    def adopt(self, decoded: tuple[Bytes, Tracks]) -> None:
        self._residues, self._tracks = decoded
        self._ready, self._with_profile = len(self._edges) - 1, True

    def is_ready(self, frames: int, profile: bool) -> bool:
        return frames <= self._ready and (self._with_profile or not profile)

    def prepare(self, frames: int, profile: bool, progress: Progress) -> None:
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
            self._codec.decode(self._stream, length, self._residues[:count], start, progress)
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

    def accounts(self) -> tuple[Array, Array]:
        raise ValueError("its codec keeps no accounts by sample")

    def ending(self) -> None:
        return None

    def _spelling(self, frame: int) -> tuple[Spelling, int]:
        _, positions, residues = self._frames.counts[frame].tolist()
        spelling = self._frames.spelling(frame)
        require(spelling_fits(spelling, positions, residues), "its letters do not add up")
        return spelling, positions


def _share_bits(profile: Bytes, edges: Array, stream_bytes: int) -> Array:
    """Share out the stream's real bits among runs of pieces, in proportion to their profiles."""
    if np.count_nonzero(np.diff(edges)) <= 1:
        before = edges.astype(np.float64)
    else:
        before = _sums_before(profile, edges) + edges / edges[-1]  # never zero in all
    return np.diff(np.rint(before / max(before[-1], 1) * 8 * stream_bytes).astype(np.int64))


def _sums_before(values: Bytes, edges: Array) -> Array:
    sums, total = np.zeros(len(edges), np.int64), 0
    for start in range(0, len(values), _SLICE):
        chunk = values[start : start + _SLICE]
        first, last = edges.searchsorted([start, start + len(chunk)], "right")
        if last > first:
            sums[first:last] = total + chunk.cumsum(dtype=np.uint32)[
                edges[first:last] - start - 1
            ].astype(np.int64)
        total += int(chunk.sum(dtype=np.uint32))
    return sums


def _count_blocks(choices: Bytes, edges: Array, block: int, models: int) -> Array:
    """For each run of pieces, how many of the blocks that it touches each model won."""
    first, last = edges[:-1] // block, -(-edges[1:] // block)
    last = np.where(edges[1:] > edges[:-1], last, first)
    counts = np.zeros((len(first), models), np.uint32)
    for start in range(0, len(choices), _SLICE):
        chunk = choices[start : start + _SLICE]
        for model in np.flatnonzero(np.bincount(chunk)):
            won = np.flatnonzero(chunk == model) + start
            counts[:, model] += (won.searchsorted(last) - won.searchsorted(first)).astype(np.uint32)
    return counts
