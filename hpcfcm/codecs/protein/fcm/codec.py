"""Competing finite-context models (Pinho et al. 2011) on amino acids."""

from dataclasses import dataclass

from hpcfcm.alphabet import PROTEIN
from hpcfcm.arrays import Bytes
from hpcfcm.codecs.base import Progress, Tracks, require
from hpcfcm.codecs.competing import CompetingCodec
from hpcfcm.codecs.protein.fcm.sizes import ROW_CELLS, SLOT_BYTES
from hpcfcm.codecs.protein.substitution import LETTERS

MAX_DIRECT = 3  # direct tables total 354 kB at most, and do not count against --memory
_CELL_BYTES = 2
_SCRATCH_BYTES = 28  # for each model and residue of a block: an interval, a place and a tag
_SLOTS_PER_CONTEXT = 2
_MAX_SLOTS = 1 << 32  # a slot is picked by 32 bits of hash
# By order, the last for all higher ones. Measured on four proteomes.
_ALPHAS = (1.0, 1.0, 4.0, 4.0, 0.5, 0.05, 0.01)


@dataclass(frozen=True)
class ProteinFcm(CompetingCodec):
    version = 1
    alphabet = PROTEIN
    accepts = frozenset({"orders", "alpha", "block"})
    default_orders = (0, 1, 2, 3, 5, 7)
    candidate_orders = tuple(range(9))
    max_order = 12  # a context of five bits a residue fits 64 bits

    @classmethod
    def default_alpha(cls, order: int) -> float:
        return _ALPHAS[min(order, len(_ALPHAS) - 1)]

    @classmethod
    def size_tables(cls, orders: tuple[int, ...], length: int, memory: int) -> tuple[int, ...]:
        """Share `memory` evenly among the hashed orders; what one leaves goes to the rest."""
        sizes = [0 for order in orders if order <= MAX_DIRECT]
        for order in orders[len(sizes) :]:
            share = memory // (len(orders) - len(sizes)) // SLOT_BYTES
            wanted = _SLOTS_PER_CONTEXT * min(length, LETTERS**order)
            sizes.append(max(min(wanted, share), 1) * SLOT_BYTES)
            memory -= sizes[-1]
        return tuple(sizes)

    def check(self) -> None:
        super().check()
        for order, size in zip(self.orders, self.hash_bytes, strict=True):
            require((size == 0) == (order <= MAX_DIRECT), "a table is of the wrong kind")
            require(size % SLOT_BYTES == 0, "a table is not whole slots")
            require(size // SLOT_BYTES <= _MAX_SLOTS, "a table is too large")

    def working_bytes(self, length: int) -> int:
        tables = [
            size or LETTERS**order * ROW_CELLS * _CELL_BYTES
            for order, size in zip(self.orders, self.hash_bytes, strict=True)
        ]
        scratch = _SCRATCH_BYTES * self.block * len(self.orders) + self.choice_bytes
        return scratch + (max(tables) if self.undecided else sum(tables))

    def encode(self, residues: Bytes, tracks: Tracks, progress: Progress) -> bytes:
        from hpcfcm.codecs.protein.fcm.coder import encode

        return encode(self, residues, tracks, progress)

    def decode(
        self, stream: bytes, length: int, residues: Bytes, tracks: Tracks, progress: Progress
    ) -> None:
        from hpcfcm.codecs.protein.fcm.coder import decode

        self.check_length(length)
        decode(self, stream, residues, tracks, progress)
