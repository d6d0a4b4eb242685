"""Letters to a stream, a batch of pieces at a time."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs import range_coder
from hpcfcm.codecs.base import Progress, ignore_progress, require
from hpcfcm.codecs.dna.pan import eras, pools
from hpcfcm.codecs.dna.pan.alignments import suits_rows
from hpcfcm.codecs.dna.pan.index import BASES_PER_BUCKET, BUCKET_ENTRIES, MIN_INDEX_BITS
from hpcfcm.codecs.dna.pan.parameters import CONTINUES, PACKED_LEVEL, Parameters
from hpcfcm.codecs.dna.pan.parsing import encode_parts
from hpcfcm.codecs.dna.pan.row_eras import RowEncoder
from hpcfcm.codecs.dna.pan.state import MAX_GROWTH, PART
from hpcfcm.codecs.dna.pan.tables import NO_PARENT, Ending, Tables
from hpcfcm.codecs.dna.pan.window import WINDOW_WORDS

_SPARE_WORDS = 1 << 12
_BUSY_LETTERS = 1 << 22
_LEAST_ROOM_SHARE = 16  # a parent that leaves less than one part in this many is not worth taking
# What a far copy must be worth: if it is of the same sample, at most while edges are few, and if
# it is of another sample. A packed pool gains from short repeats too, but they slow decoding down.
_PACKED_WORTHS = {"own_worth": 4000, "early_worth": 56, "far_worth": 100}
_MIXED_WORTHS = {"own_worth": 3000, "early_worth": 3000, "far_worth": 100}
_MANY_SAMPLES_LETTERS = 1 << 26  # in more than this, every sample would walk those short repeats


class Encoded(NamedTuple):
    stream: bytes
    bits: Array  # for each piece, its share of the stream
    new: Array  # and its bases that entered the pool
    ending: Ending | None  # if it was asked for, and there was memory to keep it


class _WalkEncoder:
    """An era of walks."""

    def __init__(
        self, parameters: Parameters, letters: int, start: Ending, heirs: int, mixes: bool
    ) -> None:
        self._parameters, self._start, self._mixes, parent = parameters, start, mixes, start.tables
        self._heirs, self.inherited = heirs, parent.bases if parent else 0
        bases = min(letters + MAX_GROWTH, parameters.pool_limit - self.inherited)
        self.tables = tables = Tables(parameters, letters, bases, letters >= _BUSY_LETTERS, parent)
        tables.allocate("window", WINDOW_WORDS, np.int64)
        tables.allocate("marks", WINDOW_WORDS, np.int64)
        index_bits = max(
            ((self.inherited + bases) // BASES_PER_BUCKET).bit_length(), MIN_INDEX_BITS
        )
        index = tables.allocate("index", BUCKET_ENTRIES << index_bits, np.uint32)
        is_few = letters + heirs <= _MANY_SAMPLES_LETTERS and not parent
        worths = _PACKED_WORTHS if parameters.level == PACKED_LEVEL and is_few else _MIXED_WORTHS
        tables.set(index_bits=MIN_INDEX_BITS, **worths)
        if parent:
            tables.set(graph_bytes=parameters.graph_bytes - parent.held_bytes)
        if parent and "index" in parent.arrays:  # a decoder's has none, and the same is built anew
            tables.set(index_bits=parent.state["index_bits"], indexed=parent.state["indexed"])
            used = BUCKET_ENTRIES << int(parent.state["index_bits"])
            index[:used] = parent.arrays["index"][:used]
        self.coder = range_coder.new_encoder()
        self.pieces: list[Array] = []
        self.parts: list[Array] = []

    def encode(self, letters: Bytes, pieces: Array, parts: Array) -> tuple[int, bool]:
        """Return how many of the letters it took, and whether it is full."""
        tables, state = self.tables, self.tables.state
        tables.attach("parts", parts)
        tables.set(part=0, input=letters.ctypes.data)
        before, full = int(state["letters_left"]), False
        while state["part"] < len(parts) and not full:
            self.coder = range_coder.with_room(self.coder, _SPARE_WORDS)
            tables.attach_coder(self.coder)
            full = encode_parts(state, len(parts))
        self.pieces.append(pieces[: state["part"]])
        self.parts.append(parts[: state["part"]].copy())
        return before - int(state["letters_left"]), full

    def close(self, piece_count: int, progress: Progress, *, keep: bool) -> eras.Closed:
        tables, parent, inherited = self.tables, self._start.tables, self.inherited
        parts, pieces = np.concatenate(self.parts), np.concatenate(self.pieces)
        era = eras.Era(
            letters=-int(tables.state["letters_left"]),
            bases=tables.bases - inherited,
            inherits=parent is not None,
            mix=None,
            pool=tables.packed_bases(inherited).data,
            walks=range_coder.finish(self.coder),
        )
        memory = self._parameters.memory - (parent.held_bytes if parent else 0)
        level = pools.pool_level(self._parameters.level, era.bases, self._heirs)
        mix = None
        if self._mixes and pools.is_worth_mixing(self._parameters.level, era, inherited):
            mix = pools.choose_mix(level, era, inherited, memory)
        keep = keep and (not mix or pools.bytes_to_mix(mix, era) + tables.held_bytes <= memory)
        ending = self._start.followed_by(tables, parts, pieces, piece_count) if keep else None
        del self.tables, self.coder, self.parts, tables  # to make room for the pool's coder
        era, costs = pools.encode_pool(era, mix, parent, progress) if mix else (era, None)
        frame = era.frame()
        bits, new = eras.account(parts, inherited, costs, len(frame))
        return eras.Closed(frame, pieces, bits, new, ending)


def _is_worth_inheriting(parameters: Parameters, parent: Tables) -> bool:
    """It stays in memory beside its copy, and the two must leave room."""
    room = parameters.graph_bytes - parent.held_bytes - parent.graph_bytes
    return (
        parent.suits(parameters)
        and room * _LEAST_ROOM_SHARE >= parameters.graph_bytes
        and parent.bases + 2 * MAX_GROWTH <= parameters.pool_limit
    )


class Encoder:
    def __init__(
        self,
        parameters: Parameters,
        length: int,
        parent: Ending | None,
        *,
        heirs: int,
        replaying: bool,
    ) -> None:
        """If `replaying`, only the ending is wanted, so the pools stay packed."""
        self._heirs = heirs  # the letters of the units that will descend from this one
        self._parameters, self._letters_left, self._replaying = parameters, length, replaying
        self._parent = parent or NO_PARENT
        if self._parent.tables and not _is_worth_inheriting(parameters, self._parent.tables):
            self._parent = self._parent.without_graph()
        self._era: _WalkEncoder | RowEncoder | None = None
        self._pieces, self._pending = 0, CONTINUES
        self._closed: list[eras.Closed] = []
        self._walked_rows = 0  # letters in a row that went to walks, though they suit rows

    def add(self, letters: Bytes, lengths: Array, begins: Bytes) -> None:
        """Code the next whole pieces. The 64 bytes after `letters` must be readable."""
        eras.check_pieces(lengths, begins)
        total = int(lengths.sum())
        require(total <= min(len(letters), self._letters_left), "more letters than were promised")
        require(letters.dtype == np.uint8 and letters.flags.c_contiguous, "not a row of bytes")
        pieces, merged, self._pending = eras.spoken_pieces(lengths, begins, self._pending)
        parts = np.zeros(len(pieces), PART)
        parts["length"], parts["begins"] = lengths[pieces], merged
        pieces += self._pieces
        self._pieces += len(lengths)
        as_rows = bool(total) and self._takes_rows(letters, parts, total)
        if total and as_rows != isinstance(self._era, RowEncoder):
            self._close_era(ignore_progress, keep=False)
        while len(parts):
            self._era = self._era or self._open_era(as_rows)
            taken, full = self._era.encode(letters, pieces, parts)
            self._letters_left -= taken
            if not full:
                break
            self._close_era(ignore_progress, keep=False)
            ends = np.cumsum(parts["length"])
            done = int(np.searchsorted(ends, taken, "right"))
            letters, pieces, parts = letters[taken:], pieces[done:], parts[done:]
            parts["length"][0] = ends[done] - taken

    def finish(self, progress: Progress, *, keep: bool = False) -> Encoded:
        ending = self._close_era(progress, keep=keep or self._replaying)
        bits, new = np.zeros((2, self._pieces), np.int64)
        for era in self._closed:
            bits[era.pieces] += era.bits
            new[era.pieces] += era.new
        return Encoded(b"".join(era.frame for era in self._closed), bits, new, ending)

    def _takes_rows(self, letters: Bytes, parts: Array, total: int) -> bool:
        """Ending an era of walks loses its pool, so rows wait until they would have outgrown it."""
        if self._parameters.version == 1:
            return False
        era = self._era
        if not isinstance(era, _WalkEncoder):
            rows = era.tables if era else self._parent.rows
            self._walked_rows = 0
            return suits_rows(letters, parts, rows.width if rows else 0)
        self._walked_rows = self._walked_rows + total if suits_rows(letters, parts, 0) else 0
        return self._walked_rows > era.tables.bases - era.inherited

    def _open_era(self, as_rows: bool) -> _WalkEncoder | RowEncoder:
        given = self._parameters, self._letters_left, self._parent
        return (
            RowEncoder(*given)
            if as_rows
            else _WalkEncoder(*given, self._heirs, not self._replaying)
        )

    def _close_era(self, progress: Progress, *, keep: bool) -> Ending | None:
        era, self._era = self._era, None
        if era is None:
            return None
        closed = era.close(self._pieces, progress, keep=keep)
        self._closed.append(closed._replace(ending=None))
        return closed.ending
