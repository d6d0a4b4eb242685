"""Letters to a stream, a batch of pieces at a time."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs import range_coder
from hpcfcm.codecs.base import Progress, ignore_progress, require
from hpcfcm.codecs.dna.pan import eras
from hpcfcm.codecs.dna.pan.decisions import words_used
from hpcfcm.codecs.dna.pan.graph import is_full
from hpcfcm.codecs.dna.pan.index import BASES_PER_BUCKET, BUCKET_ENTRIES, MIN_INDEX_BITS
from hpcfcm.codecs.dna.pan.moves import plan_move, plan_start
from hpcfcm.codecs.dna.pan.parameters import CONTINUES, NEW_SAMPLE, PACKED_LEVEL, Parameters
from hpcfcm.codecs.dna.pan.starts import begin_part, end_part
from hpcfcm.codecs.dna.pan.state import MAX_GROWTH, PART, State, Tables, part_at
from hpcfcm.codecs.dna.pan.steps import code_step
from hpcfcm.codecs.dna.pan.window import WINDOW_WORDS, load_window
from hpcfcm.jit import kernel

_STEPS_PER_CALL = 1 << 18
_WORDS_PER_STEP = 512  # more than the answers and numbers of any one step
_SPARE_WORDS = 1 << 12
_BUSY_LETTERS = 1 << 22
# What a far copy must be worth: if it is of the same sample, at most while edges are few, and if
# it is of another sample. A packed pool gains from short repeats too, but they slow decoding down.
_PACKED_WORTHS = {"own_worth": 4000, "early_worth": 56, "far_worth": 100}
_MIXED_WORTHS = {"own_worth": 3000, "early_worth": 3000, "far_worth": 100}
_MANY_SAMPLES_LETTERS = 1 << 26  # in more than this, every sample would walk those short repeats


class Encoded(NamedTuple):
    stream: bytes
    bits: Array  # for each piece, its share of the stream
    new: Array  # and its bases that entered the pool


@kernel
def _encode_parts(s: State, end: int) -> bool:
    """Encode the parts before `end`, or some of them. Return whether the era must end."""
    for _ in range(_STEPS_PER_CALL):
        if s.part == end or words_used(s) > s.word_count - _WORDS_PER_STEP:
            break
        if s.advanced and (is_full(s) or s.pool_end - s.middle + MAX_GROWTH > s.pool_limit):
            if s.walking:
                end_part(s)
            return True
        if s.walking:
            if not s.planned:
                plan_move(s)
            code_step(s)
            if not s.left:
                s.input += s.length
                end_part(s)
            continue
        part, pooled = part_at(s, s.part), s.pool_end - s.middle
        s.begins = max(s.begins, part.begins)
        # One file may hold many samples, which shows once most of it has been copies.
        if s.begins == NEW_SAMPLE or (s.begins != CONTINUES and -s.letters_left > 3 * pooled // 2):
            s.own_from = pooled
        if s.begins == CONTINUES:
            load_window(s, 0, part.length, s.style)
        else:
            plan_start(s, part.length)
        begin_part(s)
        s.advanced = 0
    return False


class _OpenEra:
    def __init__(self, parameters: Parameters, letters: int) -> None:
        bases = min(letters + MAX_GROWTH, parameters.pool_limit)
        self.tables = tables = Tables(parameters, letters, bases, letters >= _BUSY_LETTERS)
        tables.allocate("window", WINDOW_WORDS, np.int64)
        tables.allocate("marks", WINDOW_WORDS, np.int64)
        index_bits = max((bases // BASES_PER_BUCKET).bit_length(), MIN_INDEX_BITS)
        tables.allocate("index", BUCKET_ENTRIES << index_bits, np.uint32)
        is_frugal = parameters.level == PACKED_LEVEL and letters <= _MANY_SAMPLES_LETTERS
        worths = _PACKED_WORTHS if is_frugal else _MIXED_WORTHS
        tables.set(index_bits=MIN_INDEX_BITS, **worths)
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
            full = _encode_parts(state, len(parts))
        self.pieces.append(pieces[: state["part"]])
        self.parts.append(parts[: state["part"]].copy())
        return before - int(state["letters_left"]), full


class Encoder:
    def __init__(self, parameters: Parameters, length: int) -> None:
        self._parameters, self._letters_left = parameters, length
        self._era: _OpenEra | None = None
        self._pieces, self._pending = 0, CONTINUES
        self._frames: list[bytes] = []
        self._accounts: list[tuple[Array, Array, Array]] = []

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
        while len(parts):
            self._era = self._era or _OpenEra(self._parameters, self._letters_left)
            taken, full = self._era.encode(letters, pieces, parts)
            self._letters_left -= taken
            if not full:
                break
            self._close_era(ignore_progress)
            ends = np.cumsum(parts["length"])
            done = int(np.searchsorted(ends, taken, "right"))
            letters, pieces, parts = letters[taken:], pieces[done:], parts[done:]
            parts["length"][0] = ends[done] - taken

    def finish(self, progress: Progress) -> Encoded:
        self._close_era(progress)
        bits, new = np.zeros((2, self._pieces), np.int64)
        for pieces, era_bits, era_new in self._accounts:
            bits[pieces] += era_bits
            new[pieces] += era_new
        return Encoded(b"".join(self._frames), bits, new)

    def _close_era(self, progress: Progress) -> None:
        era, self._era = self._era, None
        if era is None:
            return
        state = era.tables.state
        letters, middle = -int(state["letters_left"]), int(state["middle"])
        bases = int(state["pool_end"]) - middle
        packed = era.tables.arrays["pool"].view(np.uint8)[middle // 4 :][: -(-bases // 4)].copy()
        era.tables.arrays.clear()  # to make room for the pool's coder
        plain = eras.Era(letters, bases, None, packed.data, range_coder.finish(era.coder))
        closed, costs = eras.encode_pool(self._parameters, plain, progress)
        frame = closed.frame()
        self._frames.append(frame)
        accounts = eras.account(np.concatenate(era.parts), costs, len(frame))
        self._accounts.append((np.concatenate(era.pieces), *accounts))
