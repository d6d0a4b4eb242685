"""The mixing codec for protein."""

from dataclasses import dataclass
from typing import Self

from hpcfcm.alphabet import PROTEIN
from hpcfcm.arrays import Bytes
from hpcfcm.codecs.base import CodecOptions, Progress, Tracks, require
from hpcfcm.codecs.protein.mix.parameters import (
    BLOCK,
    MAX_WINDOW,
    MODEL_NAMES,
    ProteinMixParameters,
)
from hpcfcm.errors import UsageError

LEVELS = (1, 2, 3)
DEFAULT_LEVEL = 2
_BYTES_PER_RESIDUE = 28  # the model's tables; the search's are smaller, and gone by then
_FIXED_BYTES = 3 << 18
_MIN_MEMORY = 1 << 20


@dataclass(frozen=True)
class ProteinMix(ProteinMixParameters):
    name = "mix"
    version = 1
    alphabet = PROTEIN
    accepts = frozenset({"level"})

    @classmethod
    def configure(cls, options: CodecOptions, length: int) -> Self:
        level = DEFAULT_LEVEL if options.level is None else options.level
        if level not in LEVELS:
            raise UsageError("--level is 1, 2 or 3")
        if options.memory < _MIN_MEMORY:
            raise UsageError("--memory is too small for mix on protein; give it 1M or more")
        blocks = max(-(-length // BLOCK), 1)
        affordable = min((options.memory - _FIXED_BYTES) // _BYTES_PER_RESIDUE, MAX_WINDOW)
        windows = -(-blocks // (affordable // BLOCK))
        return cls(block=BLOCK, level=level, window=-(-blocks // windows) * BLOCK)

    def check(self) -> None:
        require(self.block == BLOCK, "block size out of range")
        require(self.level in LEVELS, "level out of range")
        require(0 < self.window <= MAX_WINDOW, "window out of range")
        require(self.window % BLOCK == 0, "the window is not whole blocks")

    @property
    def model_names(self) -> tuple[str, ...]:
        return MODEL_NAMES

    def working_bytes(self, length: int) -> int:
        return _FIXED_BYTES + _BYTES_PER_RESIDUE * min(length, self.window)

    def encode(self, residues: Bytes, tracks: Tracks, progress: Progress) -> bytes:
        from hpcfcm.codecs.protein.mix.coder import encode

        return encode(self, residues, tracks, progress)

    def decode(
        self, stream: bytes, length: int, residues: Bytes, tracks: Tracks, progress: Progress
    ) -> None:
        from hpcfcm.codecs.protein.mix.coder import decode

        decode(self, stream, length, residues, tracks, progress)
