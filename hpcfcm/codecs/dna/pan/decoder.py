"""A stream to letters, tracks and accounts. Walks are decoded when first needed, and kept."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs import range_coder
from hpcfcm.codecs.base import Progress, require
from hpcfcm.codecs.dna.pan import eras, pools
from hpcfcm.codecs.dna.pan.parameters import CONTINUES, Parameters
from hpcfcm.codecs.dna.pan.replay import SPARE_LETTERS, mirror_pool, spell_parts
from hpcfcm.codecs.dna.pan.row_eras import RowDecoder
from hpcfcm.codecs.dna.pan.state import PART, TRACE
from hpcfcm.codecs.dna.pan.tables import NO_PARENT, Ending, Tables
from hpcfcm.codecs.dna.pan.tracks import PanTracks, trace_part
from hpcfcm.codecs.dna.pan.walking import decode_parts

_PADDING = bytes(16)  # so that a decoder that has read it all has certainly read too far
_BASES_PER_BUSY_BYTE, _BUSY_BASES = 64, 1 << 21
_NO_COSTS = np.empty(0, np.uint8)


class _WalkDecoder(NamedTuple):
    """An era of walks. Its own parts come after those that it inherits."""

    ending: Ending  # once all are decoded
    tables: Tables
    first: int  # its first own part
    inherited: int = 0  # bases
    costs: Bytes | None = None  # of its own bases, unless that is two bits
    traced: bool = False

    def decode_before(self, end: int, progress: Progress) -> None:
        while self.tables.state["part"] < self.first + end:
            decode_parts(self.tables.state, self.first + end)
            progress(0)

    def spell(self, parts: range, out: Bytes) -> None:
        """It may write SPARE_LETTERS past the end."""
        first, end = self.first + parts.start, self.first + parts.stop
        spell_parts(self.tables.state, first, end, out.ctypes.data, len(out))

    def trace(self, part: int, tracks: PanTracks) -> None:
        costs = _NO_COSTS if self.costs is None else self.costs
        trace_part(self.tables.state, self.first + part, self.ending.pieces, costs, tracks)

    def account(self, frame_bytes: int) -> tuple[Array, Array]:
        parts = self.ending.parts[self.first :]
        return eras.account(parts, self.inherited, self.costs, frame_bytes)


def _open_walks(
    opening: eras.Opening, parent: Ending, traced: bool, progress: Progress
) -> _WalkDecoder:
    parameters, era, parts, pieces, piece_count = opening
    if era.inherits:
        require(bool(parent.tables and parent.tables.suits(parameters)), "it has another parent")
    else:
        parent = parent.without_graph()
    inherited = parent.tables.bases if parent.tables else 0
    require(inherited + era.bases <= parameters.pool_limit, "a pool is too long")
    packed, costs = pools.decode_pool(era, parent.tables, progress, with_costs=traced)
    busy = len(era.walks) * _BASES_PER_BUSY_BYTE > max(era.bases, _BUSY_BASES) or era.inherits
    tables = Tables(parameters, era.letters, era.bases, busy, parent.tables)
    tables.append_bases(packed)
    mirror_pool(tables.state)
    ending = parent.followed_by(tables, parts, pieces, piece_count)
    tables.attach("parts", ending.parts)
    tables.attach_coder(range_coder.new_decoder(bytes(era.walks) + _PADDING))
    tables.set(decoding=1, letters_left=era.letters, part=len(parent.parts))
    if traced:
        tables.allocate("trace", tables.steps, TRACE)
    return _WalkDecoder(ending, tables, len(parent.parts), inherited, costs, traced)


class Decoder:
    def __init__(
        self,
        parameters: Parameters,
        stream: bytes,
        lengths: Array,
        begins: Bytes,
        progress: Progress,
        parent: Ending | None,
    ) -> None:
        eras.check_pieces(lengths, begins)
        self._parameters, self._progress = parameters, progress
        self._eras, self._parent = list(eras.read_eras(parameters, stream)), parent or NO_PARENT
        self._piece_bounds = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
        era_letters = [era.letters for era, _ in self._eras]
        require(sum(era_letters) == int(self._piece_bounds[-1]), "the stream has other lengths")
        self._era_bounds = np.cumsum([0, *era_letters])
        self._pieces, self._begins, _ = eras.spoken_pieces(lengths, begins, CONTINUES)
        self._starts = self._piece_bounds[self._pieces]
        self._ends = self._piece_bounds[self._pieces + 1]
        self._open: tuple[int, _WalkDecoder | RowDecoder] | None = None
        self._buffer = np.empty(0, np.uint8)

    @property
    def held_bytes(self) -> int:
        """About what it keeps between calls."""
        return self._buffer.nbytes + (self._open[1].ending.held_bytes if self._open else 0)

    def letters(self, first: int, last: int) -> Bytes:
        """The letters of pieces `first` to `last - 1`, in a buffer that the next call reuses."""
        start, stop = self._letter_range(first, last)
        if len(self._buffer) < stop - start + SPARE_LETTERS:
            self._buffer = np.empty(stop - start + SPARE_LETTERS, np.uint8)
        for index, low, high in self._shares(start, stop):
            parts = self._parts_between(index, low, high)
            out = self._buffer[low - start : high - start]
            self._decoded(index, parts.stop, traced=False).spell(parts, out)
        return self._buffer[: stop - start]

    def tracks(self, first: int, last: int) -> PanTracks:
        """For each letter of those pieces, its cost, whether it was copied, and from which.

        Donors are numbered as an Ending's pieces are.
        """
        start, stop = self._letter_range(first, last)
        tracks = PanTracks.allocate(stop - start)
        for index, low, high in self._shares(start, stop):
            parts, spoken = self._parts_between(index, low, high), self._spoken_in(index)
            era = self._decoded(index, parts.stop, traced=True)
            for part in parts:
                end = min(int(self._ends[spoken.start + part]), high)
                share = PanTracks(*(track[low - start : end - start] for track in tracks))
                era.trace(part, share)
                low = end
            del era  # before the next era is opened
        return tracks

    def accounts(self) -> tuple[Array, Array]:
        """For every piece, its share of the stream's bits and its bases that entered the pool."""
        bits, new = np.zeros((2, len(self._piece_bounds) - 1), np.int64)
        for index, (_, frame_bytes) in enumerate(self._eras):
            pieces = self._pieces[self._spoken_in(index)]
            era = self._decoded(index, len(pieces), traced=True)
            era_bits, era_new = era.account(frame_bytes)
            bits[pieces] += era_bits
            new[pieces] += era_new
            del era  # before the next is opened
        return bits, new

    def ending(self) -> Ending:
        """Decode the whole of the last era."""
        require(bool(self._eras), "it has no letters")
        last = len(self._eras) - 1
        era = self._decoded(last, len(self._pieces[self._spoken_in(last)]), traced=False)
        if isinstance(era, _WalkDecoder):
            promised = era.inherited + self._eras[last][0].bases
            require(era.tables.bases == promised, "bases are left over")
        return era.ending

    def adopt(self, ending: Ending) -> None:
        """Take the last era from another decoder of this stream, in place of decoding it."""
        last = len(self._eras) - 1
        if ending.tables:
            first = len(ending.parts) - len(self._pieces[self._spoken_in(last)])
            self._open = last, _WalkDecoder(ending, ending.tables, first)

    def _letter_range(self, first: int, last: int) -> tuple[int, int]:
        require(0 <= first <= last < len(self._piece_bounds), "no such pieces")
        return int(self._piece_bounds[first]), int(self._piece_bounds[last])

    def _shares(self, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
        """Each era that holds some of these letters, and the range of those."""
        index = int(np.searchsorted(self._era_bounds, start, "right")) - 1
        while start < stop:
            end = min(int(self._era_bounds[index + 1]), stop)
            yield index, start, end
            index, start = index + 1, end

    def _spoken_between(self, start: int, stop: int) -> slice:
        first = int(np.searchsorted(self._ends, start, "right"))
        return slice(first, int(np.searchsorted(self._starts, stop)))

    def _spoken_in(self, index: int) -> slice:
        return self._spoken_between(*self._era_bounds[index : index + 2])

    def _parts_between(self, index: int, start: int, stop: int) -> range:
        first, spoken = self._spoken_in(index).start, self._spoken_between(start, stop)
        return range(spoken.start - first, spoken.stop - first)

    def _decoded(self, index: int, end: int, *, traced: bool) -> _WalkDecoder | RowDecoder:
        """An era with its parts before `end` decoded. Only one is kept, and none that failed."""
        kept, self._open = self._open, None
        if kept is None or kept[0] != index or (traced and not kept[1].traced):
            del kept
            kept = index, self._open_era(index, traced)
        kept[1].decode_before(end, self._progress)
        self._open = kept
        return kept[1]

    def _open_era(self, index: int, traced: bool) -> _WalkDecoder | RowDecoder:
        era, spoken = self._eras[index][0], self._spoken_in(index)
        parts = np.zeros(spoken.stop - spoken.start, PART)
        starts = np.maximum(self._starts[spoken], self._era_bounds[index])
        parts["length"], parts["begins"] = self._ends[spoken] - starts, self._begins[spoken]
        pieces, piece_count = self._pieces[spoken], len(self._piece_bounds) - 1
        opening = eras.Opening(self._parameters, era, parts, pieces, piece_count)
        if era.is_rows:
            return RowDecoder(opening, self._parent, traced)
        return _open_walks(opening, self._parent, traced, self._progress)
