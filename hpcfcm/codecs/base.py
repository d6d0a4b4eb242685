"""What every codec takes, gives and promises. Importing this must not load kernels."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np

from hpcfcm.alphabet import Alphabet
from hpcfcm.arrays import Bytes

MAX_UNIT_RESIDUES = 2_000_000_000  # so that a position and its strand fit 32 bits
MAX_TABLE_BYTES = 1 << 35
# No option makes `configure` ask for more; the most is 20 hashed orders, at 154 bytes a residue.
_MOST_FIXED_BYTES = 1 << 26
_MOST_BYTES_PER_RESIDUE = 256
STEPS_PER_BIT = 16  # a profile holds a residue's cost in these steps
NO_VALUE = 255  # in either track, a position that the codec did not code

Progress = Callable[[int], None]  # told how many more residues are done


@dataclass(frozen=True)
class CodecOptions:
    """What the user asked for. None leaves the choice to the codec."""

    codec: str = "fcm"
    memory: int = 1 << 30
    level: int | None = None
    orders: tuple[int, ...] | Literal["best"] | None = None
    alpha: tuple[float, ...] | None = None
    block: int | None = None
    inverted_repeats: bool | None = None
    seed_length: int | None = None
    equation: int | None = None


@dataclass(frozen=True)
class Tracks:
    """Arrays that a codec fills as it codes, alike when encoding and decoding."""

    profile: Bytes  # a cost for each residue; empty when nobody wants it
    models: Bytes  # an index into `model_names` for each block

    @classmethod
    def allocate(cls, residues: int, block: int, *, with_profile: bool) -> Self:
        profile = np.zeros(residues if with_profile else 0, np.uint8)
        return cls(profile, np.zeros(-(-residues // block), np.uint8))


@dataclass(frozen=True)
class Codec(ABC):
    """A codec with every parameter fixed for one unit.

    A subclass's fields are ints, bools or tuples of ints. An archive stores them all, so
    decoding depends on no default and no machine. Any change to a stream is a new `version`.
    """

    name: ClassVar[str]
    version: ClassVar[int]
    alphabet: ClassVar[Alphabet]
    accepts: ClassVar[frozenset[str]]  # the optional fields of CodecOptions that it reads

    block: int  # residues for each entry of the model track

    @classmethod
    @abstractmethod
    def configure(cls, options: CodecOptions, length: int) -> Self:
        """Fix the parameters for `length` residues, or raise UsageError."""

    @abstractmethod
    def check(self) -> None:
        """Raise ValueError unless the kernels, which check no bounds, are safe with these."""

    def check_length(self, length: int) -> None:
        """Raise ValueError if the tables are larger than any that a unit this short is given."""
        most = _MOST_FIXED_BYTES + _MOST_BYTES_PER_RESIDUE * length
        require(self.working_bytes(length) <= most, "the tables are too large for the unit")

    @property
    @abstractmethod
    def model_names(self) -> tuple[str, ...]:
        """What each value of the model track means, such as "order 12"."""

    @abstractmethod
    def working_bytes(self, length: int) -> int:
        """The memory that coding needs beside the residues, the tracks and the stream."""

    def fit(self, residues: Bytes, progress: Progress) -> Self:
        """Settle any parameter that depends on the residues themselves."""
        return self

    @abstractmethod
    def encode(self, residues: Bytes, tracks: Tracks, progress: Progress) -> bytes:
        """Return the stream of one or more residues, and fill the tracks."""

    @abstractmethod
    def decode(
        self, stream: bytes, length: int, residues: Bytes, tracks: Tracks, progress: Progress
    ) -> None:
        """Fill `residues` with the start of a stream of `length`, and the tracks likewise.

        `residues` ends on a block boundary or at `length`. A stream of arbitrary bytes may give
        arbitrary residues of the alphabet or raise ValueError, but never crashes or hangs.
        """


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def ignore_progress(_residues: int) -> None:
    pass


def spans(length: int, block: int, size: int, progress: Progress) -> Iterator[tuple[int, int]]:
    """Cut work into whole blocks of about `size` residues, and report each span once done.

    Signals wait for jitted code, so a span should take well under a second.
    """
    step = max(1, size // block) * block
    for start in range(0, length, step):
        stop = min(start + step, length)
        yield start, stop
        progress(stop - start)
