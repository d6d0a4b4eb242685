"""The CP codec for protein (Nevill-Manning and Witten 1999)."""

from dataclasses import dataclass, replace
from typing import Self

from hpcfcm.alphabet import PROTEIN
from hpcfcm.arrays import Bytes
from hpcfcm.codecs.base import CodecOptions, Progress, Tracks, require
from hpcfcm.codecs.protein.cp.parameters import MAX_ORDER, CpParameters
from hpcfcm.errors import UsageError

EQUATIONS = (1, 2)
_BLOCK = 1 << 12  # there is one model, so a block is only where decoding can stop
_WORKING_BYTES = 3 << 19  # two tables of 20**4 words, and some small ones


@dataclass(frozen=True)
class Cp(CpParameters):
    name = "cp"
    version = 1
    alphabet = PROTEIN
    accepts = frozenset({"orders", "equation"})

    @classmethod
    def configure(cls, options: CodecOptions, length: int) -> Self:
        undecided = options.orders == "best"
        orders = options.orders if isinstance(options.orders, tuple) else (MAX_ORDER,)
        equation = EQUATIONS[0] if options.equation is None else options.equation
        if len(orders) != 1 or not 0 <= orders[0] <= MAX_ORDER:
            raise UsageError(f"--orders takes one order from 0 to {MAX_ORDER}, or best, for cp")
        if equation not in EQUATIONS:
            raise UsageError("--equation is 1 (counts) or 2 (proportions)")
        return cls(block=_BLOCK, order=orders[0], equation=equation, undecided=undecided)

    def check(self) -> None:
        require(self.block == _BLOCK, "block size out of range")
        require(0 <= self.order <= MAX_ORDER, "order out of range")
        require(self.equation in EQUATIONS, "no such equation")
        require(not self.undecided, "no order was chosen")

    @property
    def model_names(self) -> tuple[str, ...]:
        return (f"order {self.order}",)

    def working_bytes(self, length: int) -> int:
        return _WORKING_BYTES

    def fit(self, residues: Bytes, progress: Progress) -> Self:
        if not self.undecided:
            return self
        tracks = Tracks.allocate(len(residues), self.block, with_profile=False)
        codecs = [replace(self, order=order, undecided=False) for order in range(MAX_ORDER + 1)]
        return min(codecs, key=lambda codec: len(codec.encode(residues, tracks, progress)))

    def encode(self, residues: Bytes, tracks: Tracks, progress: Progress) -> bytes:
        from hpcfcm.codecs.protein.cp.coder import encode

        return encode(self, residues, tracks, progress)

    def decode(
        self, stream: bytes, length: int, residues: Bytes, tracks: Tracks, progress: Progress
    ) -> None:
        from hpcfcm.codecs.protein.cp.coder import decode

        decode(self, stream, residues, tracks, progress)
