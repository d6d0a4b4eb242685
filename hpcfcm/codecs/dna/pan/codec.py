"""The codec for collections. docs/codec-pan.md describes it. Importing this loads no kernel."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

from hpcfcm.alphabet import DNA, Alphabet
from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import CodecOptions, Progress, require
from hpcfcm.codecs.dna.pan import parameters as limits
from hpcfcm.codecs.dna.pan.parameters import (
    CONTINUES,
    NEW_RECORD,
    NEW_SAMPLE,
    PACKED_LEVEL,
    Parameters,
)
from hpcfcm.errors import UsageError

if TYPE_CHECKING:
    from hpcfcm.codecs.dna.pan.decoder import Decoder
    from hpcfcm.codecs.dna.pan.encoder import Encoder
    from hpcfcm.codecs.dna.pan.tables import Ending

__all__ = ["CONTINUES", "NEW_RECORD", "NEW_SAMPLE", "Pan"]

DEFAULT_LEVEL = 2
_LEVELS = {
    1: {"experts": 3, "vetted": 4, "solo": 1, "step_bits": 21},
    2: {"experts": 6, "vetted": 10, "solo": 2, "step_bits": limits.MAX_STEP_BITS},
    3: {"experts": 16, "vetted": 256, "solo": 0, "step_bits": limits.MAX_STEP_BITS},
}
_MAX_SOLO = 1024
_MIN_PLACE_BITS = 8
# Every child copies the table of places, so past this size it grows only for very long units.
_USUAL_PLACE_BITS = 18
_LETTERS_PER_PLACE, _LETTERS_PER_FURTHER_PLACE = 64, 1024
_MOST_BYTES_PER_LETTER = 512  # if every letter took all the new edges that it can
_MIX_TABLES = 16 << 20  # those of `mix` that do not grow with the pool


@dataclass(frozen=True)
class Pan(Parameters):
    """The codec with every parameter fixed for one unit, which is a row of pieces."""

    name: ClassVar[str] = "pan"
    version: ClassVar[int] = 2
    alphabet: ClassVar[Alphabet] = DNA
    accepts: ClassVar[frozenset[str]] = frozenset({"level"})

    @classmethod
    def configure(cls, options: CodecOptions, length: int) -> Self:
        """Fix the parameters for `length` letters, or raise UsageError."""
        level = DEFAULT_LEVEL if options.level is None else options.level
        if level not in _LEVELS:
            raise UsageError(f"--level runs from {min(_LEVELS)} to {max(_LEVELS)}")
        if options.memory < limits.MIN_MEMORY:
            raise UsageError("--codec pan needs a --memory of at least 1M")
        memory = min(options.memory, limits.MAX_MEMORY)
        wanted = max((length // _LETTERS_PER_PLACE).bit_length(), _MIN_PLACE_BITS)
        further = 0 if level == PACKED_LEVEL else length // _LETTERS_PER_FURTHER_PLACE
        wanted = min(wanted, max(_USUAL_PLACE_BITS, further.bit_length()))
        place_bits = min(wanted, _most_place_bits(memory))
        return cls(level=level, memory=memory, place_bits=place_bits, **_LEVELS[level])

    def check(self) -> None:
        """Raise ValueError unless the kernels, which check no bounds, are safe with these."""
        require(all(type(value) is int for value in vars(self).values()), "not a whole number")
        require(self.level in _LEVELS, "level out of range")
        require(limits.MIN_MEMORY <= self.memory <= limits.MAX_MEMORY, "memory out of range")
        require(1 <= self.experts <= limits.MAX_EXPERTS, "number of experts out of range")
        require(1 <= self.vetted <= limits.MAX_VISITS, "number of vetted visits out of range")
        require(0 <= self.solo <= _MAX_SOLO, "calm for going solo out of range")
        require(
            _MIN_PLACE_BITS <= self.place_bits <= _most_place_bits(self.memory),
            "table of places out of range",
        )
        require(
            limits.MIN_STEP_BITS <= self.step_bits <= limits.MAX_STEP_BITS,
            "length of an era out of range",
        )

    @property
    def model_names(self) -> tuple[str, ...]:
        return ("new", "copied")

    def working_bytes(self, length: int) -> int:
        """The most that coding touches beside the letters, the stream and the piece arrays."""
        return min(self.memory, self.fixed_bytes + _MIX_TABLES + length * _MOST_BYTES_PER_LETTER)

    def following(self, parent: "Ending | None") -> Self:
        """A child's table of places is no smaller than its parent's."""
        theirs = parent.tables.parameters.place_bits if parent and parent.tables else 0
        place_bits = min(max(self.place_bits, theirs), _most_place_bits(self.memory))
        return replace(self, place_bits=place_bits)

    def encoder(
        self,
        length: int,
        parent: "Ending | None" = None,
        *,
        heirs: int = 0,
        replaying: bool = False,
    ) -> "Encoder":
        from hpcfcm.codecs.dna.pan.encoder import Encoder

        return Encoder(self, length, parent, heirs=heirs, replaying=replaying)

    def decoder(
        self,
        stream: bytes,
        lengths: Array,
        begins: Bytes,
        progress: Progress,
        parent: "Ending | None" = None,
    ) -> "Decoder":
        from hpcfcm.codecs.dna.pan.decoder import Decoder

        return Decoder(self, stream, lengths, begins, progress, parent)


class PanVersion1(Pan):
    """It has no parent, but may be one."""

    version = 1


def _most_place_bits(memory: int) -> int:
    fitting = memory // (limits.PLACES_SHARE * (limits.SLOT_BYTES + limits.GUIDE_BYTES))
    return min(fitting.bit_length() - 1, limits.MAX_PLACE_BITS)
