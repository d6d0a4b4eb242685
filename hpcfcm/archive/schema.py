"""The names and constants of the archive format. docs/format.md specifies it."""

from dataclasses import dataclass

import numpy as np

from hpcfcm.alphabet import DNA, PROTEIN
from hpcfcm.arrays import Array
from hpcfcm.codecs.base import NO_VALUE

FORMAT = "hpcfcm"
FORMAT_VERSION = 3
# HDF5 1.10 is the oldest whose every structure has a checksum, so damage cannot mislead it.
HDF5_VERSIONS = ("v110", "v110")

MAX_FILES = MAX_UNITS = 5_000_000
MAX_RECORDS = 1_000_000_000
# Records in memory at once: those with tracks or a row in the accounts, and those looked among.
MAX_HELD_RECORDS = 20_000_000
MAX_SEGMENT_BYTES, MAX_FRAME_BYTES = 1 << 22, 1 << 23
MAX_FRAME_SEGMENTS = 1 << 12
MAX_BIN = 10_000_000  # so that a bin's sum fits 32 bits
DIGEST_BYTES = 16
CHUNK = 1 << 16  # elements in a chunk of any track
NO_CODEC = NO_MODE = NO_PARENT = -1
MAX_ANCESTORS = 16  # of a unit

# What the numbers in a row stand for. A file's kind is that of its records.
KINDS = (DNA, PROTEIN, None)  # text has no alphabet
COMPANION = KINDS.index(None)
ENCODINGS = (None, "utf-16-le", "utf-16-be")
COMPRESSIONS = (None, "gzip", "bzip2", "xz", "zstd")
# A file's rows in the accounts: full ones for its records, costs for its records, or one cost.
BY_RECORD, BY_SAMPLE, AS_WHOLE = range(3)


def row_type(*names: str) -> np.dtype:
    return np.dtype([(name, "<i8") for name in names])


FOLDER = row_type("timed", "mtime", "mode")
# The bytes of a file with `link` set are the target of a symbolic link.
FILE = row_type("timed", "mtime", "mode", "kind", "encoding", "compression", "accounting", "link")
UNIT = row_type(
    "frames", "codec", "stream_bytes", "layout_bytes", "stream_crc32", "layout_crc32", "parent"
)
# `lead` counts the positions before the first header.
SEGMENT = row_type("file", "offset", "size", "kind", "positions", "residues", "headers", "lead")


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


def order_of(model: str, default: int) -> int:
    """The number in a name like "order 12"."""
    kind, _, number = model.partition(" ")
    return int(number) if kind == "order" and number.isdecimal() else default
