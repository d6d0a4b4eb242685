"""The seed dictionary for DNA (Eric, Gopalakrishnan and Karunakaran 2016)."""

from dataclasses import dataclass
from typing import Self

from hpcfcm.alphabet import DNA
from hpcfcm.arrays import Bytes
from hpcfcm.codecs.base import MAX_TABLE_BYTES, CodecOptions, Progress, Tracks, require
from hpcfcm.codecs.dna.seed.entries import KINDS
from hpcfcm.codecs.dna.seed.parameters import BUCKET_SLOTS, SeedParameters
from hpcfcm.errors import UsageError

DEFAULT_SEED_LENGTH = 8  # the paper's
SEED_LENGTHS = range(4, 19)  # the longest and its flanks fill 64 bits
_BUCKET_BYTES = 8 * BUCKET_SLOTS
_MOST_NEAR_BUCKETS = 4**DEFAULT_SEED_LENGTH
_BLOCK = 200  # as in the other codecs' model tracks
_ORDERS = range(2, 10)
_LOG4_BASES_PER_CONTEXT = 6  # measured on twelve sequences, against 4 and 5
_CONTEXT_BYTES = 16
_SCRATCH_BYTES = 4 << 20  # one section's entries, signatures and stream


@dataclass(frozen=True)
class SeedCodec(SeedParameters):
    name = "seed"
    version = 1
    alphabet = DNA
    accepts = frozenset({"seed_length"})

    @classmethod
    def configure(cls, options: CodecOptions, length: int) -> Self:
        seed_length = DEFAULT_SEED_LENGTH if options.seed_length is None else options.seed_length
        if seed_length not in SEED_LENGTHS:
            raise UsageError(
                f"--seed-length {seed_length} is out of range; "
                f"give {SEED_LENGTHS[0]} to {SEED_LENGTHS[-1]}"
            )
        memory = min(options.memory, MAX_TABLE_BYTES)
        order = _ORDERS[0]
        while (
            order < _ORDERS[-1]
            and 4 ** (order + 1 + _LOG4_BASES_PER_CONTEXT) <= length
            and 4 ** (order + 1) * _CONTEXT_BYTES <= memory // 2
        ):
            order += 1
        room = (memory - 4**order * _CONTEXT_BYTES) // _BUCKET_BYTES
        near = max(min(length, _MOST_NEAR_BUCKETS, room // 4), 1)
        far = max(min(length // BUCKET_SLOTS + 1, room - near), 1)
        return cls(_BLOCK, seed_length, order, near, far)

    def check(self) -> None:
        require(self.block == _BLOCK, "the block is out of range")
        require(self.seed_length in SEED_LENGTHS, "the seed length is out of range")
        require(self.order in _ORDERS, "the order is out of range")
        for buckets in (self.near_buckets, self.far_buckets):
            require(0 < buckets * _BUCKET_BYTES <= MAX_TABLE_BYTES, "an index is out of range")

    @property
    def model_names(self) -> tuple[str, ...]:
        return ("no repeat", *(f"{kind} repeat" for kind in KINDS))

    def working_bytes(self, length: int) -> int:
        indexes = (self.near_buckets + self.far_buckets) * _BUCKET_BYTES
        return indexes + 4**self.order * _CONTEXT_BYTES + _SCRATCH_BYTES

    def encode(self, residues: Bytes, tracks: Tracks, progress: Progress) -> bytes:
        from hpcfcm.codecs.dna.seed.coder import encode
        from hpcfcm.codecs.dna.seed.search import find_repeats

        return encode(self, residues, find_repeats(self, residues), tracks, progress)

    def decode(
        self, stream: bytes, length: int, residues: Bytes, tracks: Tracks, progress: Progress
    ) -> None:
        from hpcfcm.codecs.dna.seed.coder import decode

        self.check_length(length)
        decode(self, stream, length, residues, tracks, progress)
