"""The names and constants of the archive format. docs/format.md specifies it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from isal.isal_zlib import crc32

from hpcfcm.alphabet import Alphabet
from hpcfcm.arrays import Array
from hpcfcm.codecs.base import NO_VALUE
from hpcfcm.errors import RESTORE, ArchiveError

if TYPE_CHECKING:
    from hpcfcm.fasta.layout import Parted

FORMAT = "hpcfcm"
FORMAT_VERSION = 1
# HDF5 1.10 is the oldest whose every structure has a checksum, so damage cannot mislead it.
HDF5_VERSIONS = ("v110", "v110")

MAX_UNITS = 1_000_000
MAX_BIN = 10_000_000  # so that a bin's sum fits 32 bits
NO_CODEC = -1  # for a unit with no residues
CHUNK = 1 << 16  # elements in a chunk of any track


@dataclass(frozen=True)
class Track:
    """A long chunked dataset. Where two units meet, their values less `fill` add up."""

    path: str
    dtype: str
    fill: int = 0

    def empty_chunk(self) -> Array:
        return np.full(CHUNK, self.fill, self.dtype)


PROFILE_STEPS = Track("profile/steps", "u1", NO_VALUE)
PROFILE_SUMS = Track("profile/sums", "<u4")
PROFILE_COUNTS = Track("profile/counts", "<u4")
RUN_LENGTHS = Track("model_track/lengths", "<u4")
RUN_MODELS = Track("model_track/models", "u1", NO_VALUE)


def profile_tracks(profile_bin: int) -> tuple[Track, ...]:
    """A bin of 1 is the per-base profile, and 0 is none."""
    return {0: (), 1: (PROFILE_STEPS,)}.get(profile_bin, (PROFILE_SUMS, PROFILE_COUNTS))


def all_tracks(profile_bin: int) -> tuple[Track, ...]:
    return (*profile_tracks(profile_bin), RUN_LENGTHS, RUN_MODELS) if profile_bin else ()


@dataclass(frozen=True)
class FileEntry:
    """A file owns the next `units` units and the next `records` records."""

    name: str
    alphabet: str
    encoding: str | None
    compression: str | None
    units: int
    records: int


@dataclass(frozen=True)
class UnitEntry:
    """A row of the `units` table, with its codec's description in place of the index."""

    size: int
    positions: int
    residues: int
    stream_bytes: int
    layout_bytes: int
    stream_crc32: int
    layout_crc32: int
    sha256: str
    codec: dict[str, Any] | None

    @classmethod
    def of(
        cls, size: int, sha256: str, parted: "Parted", stream: bytes, codec: dict[str, Any] | None
    ) -> Self:
        return cls(
            size=size,
            positions=int(parted.position_edges[-1]),
            residues=len(parted.residues),
            stream_bytes=len(stream),
            layout_bytes=len(parted.layout),
            stream_crc32=crc32(stream),
            layout_crc32=crc32(parted.layout),
            sha256=sha256,
            codec=codec,
        )


@dataclass(frozen=True)
class StoredUnit:
    """All that a worker needs to find, decode and check a unit."""

    archive: Path
    index: int
    file: str
    alphabet: Alphabet
    entry: UnitEntry
    stream_start: int
    layout_start: int

    def __str__(self) -> str:
        return f"{self.archive}: unit {self.index} of {self.file}"

    def damaged(self, cause: object) -> ArchiveError:
        return ArchiveError(f"{self} is damaged ({cause}); {RESTORE}")


UNIT_NUMBERS = (
    *("size", "positions", "residues"),
    *("stream_bytes", "layout_bytes", "stream_crc32", "layout_crc32"),
)


def order_of(model: str, default: int) -> int:
    """The number in a name like "order 12"."""
    kind, _, number = model.partition(" ")
    return int(number) if kind == "order" and number.isdecimal() else default
