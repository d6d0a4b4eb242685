"""An era of rows while it is encoded, and while it is decoded."""

import numpy as np

from hpcfcm.arrays import Array, Bytes, edges_of, sums_between
from hpcfcm.codecs import range_coder
from hpcfcm.codecs.base import Progress, require
from hpcfcm.codecs.dna.pan import eras
from hpcfcm.codecs.dna.pan.parameters import Parameters
from hpcfcm.codecs.dna.pan.row_spans import code_spans
from hpcfcm.codecs.dna.pan.row_state import BLOCK, ENTRY, NO_ROW
from hpcfcm.codecs.dna.pan.row_tables import RowTables, most_letters
from hpcfcm.codecs.dna.pan.tables import Ending
from hpcfcm.codecs.dna.pan.tracks import COPIED, NEW, NO_DONOR, PanTracks

_LETTERS_PER_CALL = 1 << 18
_WORDS_PER_LETTER, _WORDS_PER_SPAN = 7, 16  # more than all their answers can take
_INDEX_SHARE = 16  # of the memory
_MAX_INDEX_BITS = 22


def _next_spans(spans: Array, first: int, end: int) -> int:
    """Where a call to the kernel that starts at span `first` should end."""
    starts = spans["start"]
    return min(int(starts.searchsorted(starts[first] + _LETTERS_PER_CALL)), end)


def _figures(spans: Array, edges: Array) -> tuple[Array, Array]:
    """The stream's length after each part, and the part's new bases."""
    return spans["end_spent"][edges[1:] - 1], sums_between(spans["new"], edges)


class RowEncoder:
    def __init__(self, parameters: Parameters, letters: int, parent: Ending) -> None:
        """It starts from the parent's rows, if it has some that leave it a quarter of its room."""
        rows, room = parent.rows, most_letters(parameters)
        if rows and not (rows.suits(parameters) and 4 * rows.letters <= 3 * room):
            rows = None
        self._parent, self._room = parent, min(letters, room - (rows.letters if rows else 0))
        self.tables = tables = RowTables(parameters, self._room, rows)
        fitting = parameters.memory // (_INDEX_SHARE * ENTRY.itemsize)
        wanted = 2 * (tables.first + self._room) // BLOCK + 1
        entries = 1 << min(min(wanted, fitting).bit_length() - 1, _MAX_INDEX_BITS)
        tables.allocate("index", entries, ENTRY)
        tables.set(index_mask=entries - 1)
        self._coder = range_coder.new_encoder()
        self._accounts: list[tuple[Array, Array, Array]] = []

    def encode(self, letters: Bytes, pieces: Array, parts: Array) -> tuple[int, bool]:
        """Return how many of the letters it took, and whether it is full."""
        tables, ends = self.tables, np.cumsum(parts["length"])
        count = int(ends.searchsorted(self._room, "right"))
        is_full, parts = count < len(parts), parts[: count or int(not self._accounts)].copy()
        if not len(parts):
            return 0, is_full
        parts["length"][0] = min(ends[0], self._room)  # only an empty era cuts a part
        taken, pieces = int(parts["length"].sum()), pieces[: len(parts)]
        tables.text[tables.letters :][:taken] = letters[:taken]
        spans, edges = tables.list_parts(parts, pieces + self._parent.piece_count)
        done, self._room = 0, self._room - taken
        while done < len(spans):
            end = _next_spans(spans, done, len(spans))
            words = _WORDS_PER_LETTER * int(spans["size"][done:end].sum())
            self._coder = range_coder.with_room(self._coder, words + _WORDS_PER_SPAN * (end - done))
            tables.attach_coder(self._coder)
            code_spans(tables.state, done, end)
            done = end
        self._accounts.append((pieces, *_figures(spans, edges)))
        return taken, is_full

    def close(self, piece_count: int, progress: Progress, *, keep: bool) -> eras.Closed:
        tables, stream = self.tables, range_coder.finish(self._coder)
        del tables.arrays["index"]
        era = eras.Era(tables.letters - tables.first, 0, tables.first > 0, None, b"", stream, True)
        frame = era.frame()
        pieces, spent, new = map(np.concatenate, zip(*self._accounts, strict=True))
        ending = self._parent.followed_by_rows(tables, piece_count) if keep else None
        return eras.Closed(frame, pieces, eras.share_bits(spent, len(frame)), new, ending)


class RowDecoder:
    def __init__(self, opening: eras.Opening, parent: Ending, traced: bool) -> None:
        parameters, era, parts, pieces, piece_count = opening
        rows = parent.rows if era.inherits else None
        require(not era.inherits or bool(rows and rows.suits(parameters)), "it has another parent")
        inherited = rows.letters if rows else 0
        require(inherited + era.letters <= most_letters(parameters), "an era has too many rows")
        self._tables = tables = RowTables(parameters, era.letters, rows)
        parts["length"][-1] = era.letters - parts["length"][:-1].sum()
        self._starts = edges_of(parts["length"])
        self._spans, self._edges = tables.list_parts(parts, pieces + parent.piece_count)
        tables.attach_coder(range_coder.new_decoder(era.walks))
        tables.set(decoding=1)
        if traced:
            self._steps = tables.allocate("steps", inherited + era.letters, np.uint8)[inherited:]
        self.ending, self.traced = parent.followed_by_rows(tables, piece_count), traced
        self._done = 0  # spans

    def decode_before(self, end: int, progress: Progress) -> None:
        while self._done < self._edges[end]:
            stop = _next_spans(self._spans, self._done, int(self._edges[end]))
            code_spans(self._tables.state, self._done, stop)
            self._done = stop
            progress(0)

    def spell(self, parts: range, out: Bytes) -> None:
        out[:] = self._tables.text[self._tables.first + self._starts[parts.start] :][: len(out)]

    def trace(self, part: int, tracks: PanTracks) -> None:
        spans = self._spans[self._edges[part] : self._edges[part + 1]]
        is_new, pieces = spans["donor"] == NO_ROW, self._tables.rows["piece"][spans["donor"]]
        tracks.steps[:] = self._steps[self._starts[part] : self._starts[part + 1]]
        tracks.models[:] = np.where(is_new, NEW, COPIED).repeat(spans["size"])
        tracks.donors[:] = np.where(is_new, NO_DONOR, pieces).repeat(spans["size"])

    def account(self, frame_bytes: int) -> tuple[Array, Array]:
        spent, new = _figures(self._spans, self._edges)
        return eras.share_bits(spent, frame_bytes), new
