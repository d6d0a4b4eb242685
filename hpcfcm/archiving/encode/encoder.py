"""The one encoder of a unit: it takes frames of bytes, and gives a layout and a stream."""

from typing import Any, NamedTuple

import numpy as np

from hpcfcm.alphabet import Alphabet
from hpcfcm.archive.units import StoredUnit, piece_lengths, walked_lengths, walked_pieces
from hpcfcm.archiving.encode.entries import Entries
from hpcfcm.archiving.encode.tracks import count_blocks, share_bits
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.blocks import scan_segment
from hpcfcm.arrays import Array, Bytes, edges_of
from hpcfcm.codecs import companions, registry
from hpcfcm.codecs.base import Codec, Tracks
from hpcfcm.fasta.layout import FrameLayout, LayoutWriter, join_texts
from hpcfcm.fasta.shapes import Splitter
from hpcfcm.fasta.spelling import split_spelling
from hpcfcm.jit.byte_masks import LANES
from hpcfcm.progress import Advance
from hpcfcm.restoring.decoder import UnitDecoder


class Coded(NamedTuple):
    codec: Any  # None if there was nothing to code, and for companions
    layout: bytes
    stream: bytes
    figures: dict[str, Array]  # for each entry: its length, and columns of the accounts
    held: tuple[Bytes, Tracks] | None = None  # the residues and their tracks

    @property
    def description(self) -> dict[str, Any] | None:
        return registry.describe(self.codec) if self.codec else None

    def tracked(self, unit: StoredUnit, advance: Advance) -> UnitDecoder:
        """A decoder that is ready to give the tracks."""
        decoder = UnitDecoder(unit, self.layout, self.stream)
        if self.held:
            decoder.source.adopt(*self.held)
        decoder.prepare(profile=True, advance=advance)
        return decoder


def codec_for(options: Options, alphabet: Alphabet | None, positions: int, residues: int) -> Any:
    if alphabet is None:
        return None
    codec = registry.configure(options.codec, alphabet, max(residues, 1))
    if not isinstance(codec, Codec):
        return registry.configure(options.codec, alphabet, positions) if positions else None
    return codec if residues else None


class CompanionEncoder:
    def __init__(self, segments: Array, options: Options) -> None:
        self._segments = segments
        self._compressor = companions.new_compressor(options.level, int(segments["size"].sum()))
        self._stream: list[bytes] = []

    def add(self, segments: Array, data: Bytes, advance: Advance) -> None:
        self._stream.append(self._compressor.compress(data.data))
        advance(len(data))

    def finish(self, with_profile: bool, advance: Advance) -> Coded:
        stream = b"".join([*self._stream, self._compressor.flush()])
        ends = edges_of(Entries(self._segments).join(self._segments["size"]))
        bits = np.diff(np.rint(ends / ends[-1] * len(stream)).astype(np.int64)) * 8
        return Coded(None, b"", stream, {"length": np.zeros_like(bits), "bits": bits})


class SequenceEncoder:
    """`segments` are all the unit's; `add` is given them again, a frame at a time."""

    def __init__(
        self, segments: Array, by_sample: Array, alphabet: Alphabet, options: Options, room: int
    ) -> None:
        """`room` is the size of the largest frame."""
        self._segments, self._alphabet = segments, alphabet
        positions, residues = (int(segments[name].sum()) for name in ("positions", "residues"))
        self._codec = codec_for(options, alphabet, positions, residues)
        self._layout = LayoutWriter(thorough=options.thorough)
        self._splitter, self._letters = Splitter(room), np.empty(room + LANES, np.uint8)
        self._lengths: list[Array] = []
        self._added = 0  # segments
        if self._codec is None or isinstance(self._codec, Codec):
            self._walker, self._residues = None, np.empty(residues, np.uint8)
            self._filled = 0
            self._piece_starts: list[Array] = []  # in residues
        else:
            self._walker, self._walked = (
                self._codec.encoder(positions),
                walked_pieces(segments, by_sample),
            )

    def add(self, segments: Array, data: Bytes, advance: Advance) -> None:
        """`segments` are planned ones, and `data` is their bytes."""
        at = positions = residues = 0
        pieces = []
        for size, title, state in segments[["size", "title", "state"]].tolist():
            own = data[at : (at := at + size)]
            counts, texts, found = scan_segment(own, self._alphabet, title, state)
            pieces.append(self._splitter.split(own, texts, self._letters[positions:]))
            if self._walker is None:
                self._piece_starts.append(np.append(0, found[:, 2]) + (self._filled + residues))
            positions, residues = positions + counts.positions, residues + counts.residues
        lengths, headers, shapes = zip(*pieces, strict=True)
        frame = FrameLayout(np.concatenate(lengths), join_texts(headers), np.concatenate(shapes))
        letters = self._letters[:positions]
        if self._walker is None:
            out = self._residues[self._filled : self._filled + residues]
            frame = frame._replace(spelling=split_spelling(letters, self._alphabet, out))
            self._filled += residues
        self._layout.add(frame, segments["headers"])
        self._lengths.append(frame.lengths)
        first, self._added = self._added, self._added + len(segments)
        if self._walker is None:
            advance(0)
            return
        begins = self._walked.begins[slice(*self._walked.edges[[first, self._added]])]
        if len(begins):
            self._walker.add(letters, walked_lengths(segments, frame.lengths), begins)
        advance(int(segments["residues"].sum()))

    def finish(self, with_profile: bool, advance: Advance) -> Coded:
        del self._splitter, self._letters
        entries, layout = Entries(self._segments), self._layout.finish()
        lengths = entries.join(piece_lengths(self._segments, np.concatenate(self._lengths)))
        if self._walker is None:
            return self._code_residues(entries, lengths, layout, with_profile, advance)
        stream, *by_piece, _ = self._walker.finish(lambda _amount: advance(0))
        self._walker = None
        empty_leads = self._walked.edges[:-1][self._segments["lead"] == 0]
        bits, new = (entries.join(np.insert(values, empty_leads, 0)) for values in by_piece)
        return Coded(self._codec, layout, stream, {"length": lengths, "bits": bits, "new": new})

    def _code_residues(
        self, entries: Entries, lengths: Array, layout: bytes, with_profile: bool, advance: Advance
    ) -> Coded:
        residues, codec = self._residues, self._codec
        counts = entries.join(np.diff(np.concatenate([*self._piece_starts, [len(residues)]])))
        figures, edges = {"length": lengths, "uncoded": lengths - counts}, edges_of(counts)
        if codec is None:
            return Coded(None, layout, b"", figures)
        codec = codec.fit(residues, lambda _amount: advance(0))
        with_profile = with_profile or int(np.count_nonzero(counts)) > 1  # to share out the bits
        tracks = Tracks.allocate(len(residues), codec.block, with_profile=with_profile)
        stream = codec.encode(residues, tracks, advance)
        figures["bits"] = share_bits(tracks.profile, edges, len(stream))
        figures["blocks"] = count_blocks(tracks.models, edges, codec.block, len(codec.model_names))
        return Coded(codec, layout, stream, figures, (residues, tracks))
