"""The one encoder of a unit: it takes frames of bytes, and gives a layout and a stream."""

from typing import Any, NamedTuple

import numpy as np

from hpcfcm.archive.units import StoredUnit, piece_begins, piece_lengths
from hpcfcm.archiving.encode.entries import Entries
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.blocks import scan_segment
from hpcfcm.arrays import Array, Bytes, edges_of, sums_between
from hpcfcm.codecs import companions, registry
from hpcfcm.codecs.units import Ending, Finished, Frame
from hpcfcm.fasta.layout import FrameLayout, LayoutWriter, join_texts
from hpcfcm.fasta.shapes import Splitter
from hpcfcm.jit.byte_masks import LANES
from hpcfcm.progress import Advance
from hpcfcm.restoring.decoder import UnitDecoder


class Coded(NamedTuple):
    layout: bytes
    done: Finished  # its figures have a value for each entry, and include its length

    @property
    def stream(self) -> bytes:
        return self.done.stream

    @property
    def description(self) -> dict[str, Any] | None:
        return registry.describe(self.done.codec) if self.done.codec else None

    def tracked(
        self, unit: StoredUnit, advance: Advance, parent: UnitDecoder | None = None
    ) -> UnitDecoder:
        """A decoder that is ready to give the tracks."""
        decoder = UnitDecoder(unit, self.layout, self.stream, parent)
        if self.done.decoded:
            decoder.source.adopt(self.done.decoded)
        decoder.prepare(profile=True, advance=advance)
        return decoder


class CompanionEncoder:
    def __init__(self, segments: Array, options: Options, are_scripts: bool = False) -> None:
        self._segments, size = segments, int(segments["size"].sum())
        self._compressor = companions.new_compressor(options.level, size, are_scripts)
        self._stream: list[bytes] = []

    def add(self, segments: Array, data: Bytes, advance: Advance) -> None:
        self._stream.append(self._compressor.compress(data.data))
        advance(len(data))

    def finish(self, with_profile: bool, advance: Advance, *, keep: bool = False) -> Coded:
        stream = b"".join([*self._stream, self._compressor.flush()])
        ends = edges_of(self._segments["size"])[Entries(self._segments).piece_edges()]
        bits = np.diff(np.rint(ends / ends[-1] * len(stream)).astype(np.int64)) * 8
        return Coded(b"", Finished(None, stream, {"length": np.zeros_like(bits), "bits": bits}))


class SequenceEncoder:
    """`add` is given the unit's segments a frame at a time."""

    def __init__(
        self,
        unit: StoredUnit,
        options: Options,
        parent: Ending | None = None,
        *,
        heirs: int = 0,
        replaying: bool = False,
    ) -> None:
        assert unit.alphabet
        self._segments, self._alphabet = unit.segments, unit.alphabet
        codec = registry.configure_unit(options.codec, unit.alphabet, unit.size)
        self._encoder = codec.encoder(parent, heirs=heirs, replaying=replaying)
        self._layout = LayoutWriter(thorough=options.thorough and not replaying)
        room = unit.largest_frame
        self._splitter, self._letters = Splitter(room), np.empty(room + LANES, np.uint8)
        self._begins = piece_begins(unit.segments, unit.by_sample)  # of the pieces to come
        self._lengths: list[Array] = []

    def add(self, segments: Array, data: Bytes, advance: Advance) -> None:
        """`segments` are planned ones, and `data` is their bytes."""
        at = positions = residues = 0
        pieces, edges = [], [0]  # of the pieces' residues
        for size, title, state in segments[["size", "title", "state"]].tolist():
            own = data[at : (at := at + size)]
            counts, texts, headers = scan_segment(own, self._alphabet, title, state)
            pieces.append(self._splitter.split(own, texts, self._letters[positions:]))
            edges += [residues + before for before in headers[:, 2].tolist()]
            edges.append(residues := residues + counts.residues)
            positions += counts.positions
        lengths, titles, shapes = zip(*pieces, strict=True)
        layout = FrameLayout(np.concatenate(lengths), join_texts(titles), np.concatenate(shapes))
        self._lengths.append(own_lengths := piece_lengths(segments, layout.lengths))
        begins, self._begins = np.split(self._begins, [len(own_lengths)])
        frame = Frame(self._letters[:positions], own_lengths, np.diff(edges), begins)
        if spelling := self._encoder.add(frame, advance):
            layout = layout._replace(spelling=spelling)
        self._layout.add(layout, segments["headers"])

    def finish(self, with_profile: bool, advance: Advance, *, keep: bool = False) -> Coded:
        del self._splitter, self._letters
        layout, runs = self._layout.finish(), Entries(self._segments).piece_edges()
        done = self._encoder.finish(runs, advance, profile=with_profile, keep=keep)
        done.figures["length"] = sums_between(np.concatenate(self._lengths), runs)
        return Coded(layout, done)
