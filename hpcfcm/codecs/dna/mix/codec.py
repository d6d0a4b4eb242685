"""The mixing codec for DNA."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.arrays import Bytes
from hpcfcm.codecs.base import MAX_TABLE_BYTES, CodecOptions, Progress, Tracks, require
from hpcfcm.codecs.competing import DEFAULT_BLOCK, MAX_BLOCK
from hpcfcm.codecs.dna.mix import sizes
from hpcfcm.codecs.dna.mix.levels import DEFAULT_LEVEL, LEVELS, fit_level
from hpcfcm.codecs.dna.mix.parameters import MixParameters
from hpcfcm.errors import UsageError

_FRAME_NAMES = tuple(f"codon {strand}{frame}" for strand in "+-" for frame in (1, 2, 3))
_COPY_NAMES = ("forward copy", "inverted copy")
_NOTHING = np.empty(0, np.uint8)


@dataclass(frozen=True)
class Mix(MixParameters):
    name = "mix"
    version = 1
    alphabet = DNA
    accepts = frozenset({"level", "block"})

    @classmethod
    def configure(cls, options: CodecOptions, length: int, known: int = 0) -> Self:
        level = DEFAULT_LEVEL if options.level is None else options.level
        block = DEFAULT_BLOCK if options.block is None else options.block
        if level not in LEVELS:
            raise UsageError(f"--level runs from {min(LEVELS)} to {max(LEVELS)}")
        if not 1 <= block <= MAX_BLOCK:
            raise UsageError(f"--block runs from 1 to {MAX_BLOCK}")
        memory = min(options.memory, MAX_TABLE_BYTES)
        return cls(block=block, **fit_level(LEVELS[level], length, memory, known))

    def check(self) -> None:
        require(1 <= self.block <= MAX_BLOCK, "block size out of range")
        self._check_contexts()
        self._check_copies()
        require({self.recovers, self.nimble, self.hidden} <= {False, True}, "a flag is not a flag")
        lesson_bits = (self.vote_lesson_bits, self.network_lesson_bits)
        require(_within(lesson_bits, 0, sizes.MAX_SKIP_BITS), "lesson sampling out of range")
        require(self._table_bytes() <= MAX_TABLE_BYTES, "tables too large")

    def _check_contexts(self) -> None:
        require(1 <= len(self.orders) <= sizes.MAX_CONTEXTS, "number of orders out of range")
        require(len(self.count_bits) == len(self.orders), "not one count size for each order")
        require(_within(self.orders, 1, sizes.MAX_ORDER), "order out of range")
        require(_within(self.count_bits, 1, sizes.MAX_COUNT_BITS), "count size out of range")
        require(len(self.frame_orders) <= sizes.MAX_FRAME_MODELS, "too many frame orders")
        require(self.frame_orders[:1] == (sizes.FIRST_FRAME_ORDER,), "wrong first frame order")
        require(_within(self.frame_orders, 1, sizes.MAX_FRAME_ORDER), "frame order out of range")

    def _check_copies(self) -> None:
        require(1 <= len(self.seed_masks) <= sizes.MAX_SEEDS, "number of seeds out of range")
        require(len(self.skip_bits) == len(self.seed_masks), "not one sampling for each seed")
        require(_within(self.seed_masks, 1, sizes.BASES**sizes.WORD_BASES - 1), "bad seed")
        require(_within(self.skip_bits, 0, sizes.MAX_SKIP_BITS), "seed sampling out of range")
        require(self.buckets >= 1, "no seed table")
        require(
            sizes.MIN_WINDOW_BITS <= self.window_bits <= sizes.MAX_WINDOW_BITS,
            "window out of range",
        )
        require(
            self.experts in range(sizes.GROUP, sizes.MAX_EXPERTS + 1, sizes.GROUP),
            "bad number of experts",
        )
        require(self.stride in sizes.STRIDES, "bad stride")
        require(0 <= self.admit <= 2 * sizes.WORD_BASES, "admission limit out of range")

    @property
    def model_names(self) -> tuple[str, ...]:
        return (*(f"order {order}" for order in self.orders), *_FRAME_NAMES, *_COPY_NAMES)

    def _table_bytes(self) -> int:
        return (
            sizes.context_bytes(self.orders)
            + sizes.frame_bytes(self.frame_orders)
            + sizes.history_bytes(self.window_bits)
            + self.buckets * sizes.BUCKET_BYTES
        )

    def working_bytes(self, length: int) -> int:
        return self._table_bytes() + sizes.STATE_BYTES

    def encode(
        self, residues: Bytes, tracks: Tracks, progress: Progress, known: Bytes = _NOTHING
    ) -> bytes:
        """`known` are bases to copy from, four a byte, which the decoder must be given too."""
        from hpcfcm.codecs.dna.mix.coder import encode

        return encode(self, residues, tracks, progress, known)

    def decode(
        self,
        stream: bytes,
        length: int,
        residues: Bytes,
        tracks: Tracks,
        progress: Progress,
        known: Bytes = _NOTHING,
    ) -> None:
        from hpcfcm.codecs.dna.mix.coder import decode

        self.check_length(length + len(known) * sizes.BASES_PER_BYTE)
        decode(self, stream, length, residues, tracks, progress, known)


def _within(values: tuple[int, ...], least: int, most: int) -> bool:
    return all(least <= value <= most for value in values)
