"""Competing finite-context models for DNA (Pinho et al. 2011)."""

from dataclasses import dataclass, replace
from typing import Self

from hpcfcm.alphabet import DNA
from hpcfcm.arrays import Bytes
from hpcfcm.codecs.base import CodecOptions, Progress, Tracks, require
from hpcfcm.codecs.dna.fcm import sizes
from hpcfcm.codecs.dna.fcm.parameters import FcmParameters

_FIRST_SPARSE_ORDER = 12  # the paper's alpha is 1 below it, and 0.05 from it on
_SCRATCH_BYTES = 16  # for each residue of a block: once a model, and twice for the coder


@dataclass(frozen=True)
class Fcm(FcmParameters):
    version = 1
    alphabet = DNA
    accepts = frozenset({"orders", "alpha", "block", "inverted_repeats"})
    default_orders = tuple(range(2, 17, 2))
    candidate_orders = tuple(range(1, 17))
    max_order = 31  # a context and the base before it fill 64 bits

    @classmethod
    def default_alpha(cls, order: int) -> float:
        return 1.0 if order < _FIRST_SPARSE_ORDER else 0.05

    @classmethod
    def size_tables(cls, orders: tuple[int, ...], length: int, memory: int) -> tuple[int, ...]:
        return sizes.size_tables(orders, length, memory)

    @classmethod
    def configure(cls, options: CodecOptions, length: int) -> Self:
        codec = super().configure(options, length)
        return replace(codec, inverted_repeats=options.inverted_repeats is not False)

    def check(self) -> None:
        super().check()
        hashed = [size > 0 for size in self.hash_bytes]
        require(hashed == sorted(hashed), "a direct table follows a hashed one")
        require(self.inverted_repeats in (False, True), "inverted_repeats is not a flag")
        for order, size in zip(self.orders, self.hash_bytes, strict=True):
            require(size % sizes.BUCKET_BYTES == 0, "a table is not whole buckets")
            require(size > 0 or order <= sizes.MAX_DIRECT, "a direct table is too large")

    def working_bytes(self, length: int) -> int:
        if self.undecided:
            return max(codec.working_bytes(length) for codec in self.alone())
        tables = map(sizes.table_bytes, self.orders, self.hash_bytes)
        scratch = _SCRATCH_BYTES * self.block * (len(self.orders) + 2) + self.choice_bytes
        return scratch + sum(tables) + sizes.span_bytes(self, length)

    def encode(self, residues: Bytes, tracks: Tracks, progress: Progress) -> bytes:
        from hpcfcm.codecs.dna.fcm.encoder import encode

        return encode(self, residues, tracks, progress)

    def decode(
        self, stream: bytes, length: int, residues: Bytes, tracks: Tracks, progress: Progress
    ) -> None:
        from hpcfcm.codecs.dna.fcm.decoder import decode

        self.check_length(length)
        decode(self, stream, residues, tracks, progress)
