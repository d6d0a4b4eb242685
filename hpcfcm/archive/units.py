"""A unit as it is stored, and how its segments make frames, digests and pieces."""

import hashlib
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from blake3 import blake3

from hpcfcm.alphabet import Alphabet
from hpcfcm.archive.parity.checking import remedy
from hpcfcm.archive.schema import DIGEST_BYTES
from hpcfcm.arrays import Array, Bytes, edges_of, sums_between
from hpcfcm.codecs.units import CONTINUES, NEW_RECORD, NEW_SAMPLE, Size
from hpcfcm.errors import RESTORE, ArchiveError
from hpcfcm.names import some_of
from hpcfcm.text import encode_name

PAYLOADS = ("layout", "stream")


class Payload(NamedTuple):
    start: int
    size: int
    crc32: int


@dataclass(frozen=True)
class StoredUnit:
    """All that a worker needs to find, decode and check a unit."""

    archive: Path
    index: int
    format_version: int
    alphabet: Alphabet | None  # None for companions
    codec: dict[str, Any] | None
    segments: Array
    names: list[str]  # of each segment's file
    by_sample: Array  # for each segment, whether its file's records are samples
    frame_edges: Array  # into `segments`
    digests: Array  # a row for each frame
    layout: Payload = Payload(0, 0, 0)
    stream: Payload = Payload(0, 0, 0)
    identity: tuple[int, int] = (0, 0)  # of the archive's file
    parent: "StoredUnit | None" = None  # its coder starts where that unit's ended
    has_children: bool = False

    def total(self, column: str) -> int:
        return int(self.segments[column].sum())

    @property
    def size(self) -> Size:
        return Size(self.total("positions"), self.total("residues"))

    @property
    def largest_frame(self) -> int:
        """In bytes."""
        return int(sums_between(self.segments["size"], self.frame_edges).max(initial=0))

    @property
    def lineage(self) -> tuple[int, ...]:
        """The indices of its ancestors, the eldest first, and its own."""
        return (*(self.parent.lineage if self.parent else ()), self.index)

    @property
    def work(self) -> int:
        """What progress counts."""
        return self.total("residues" if self.alphabet else "size")

    def __str__(self) -> str:
        return f"{self.archive}: unit {self.index} of {some_of(list(dict.fromkeys(self.names)))}"

    def damaged(self, cause: object) -> ArchiveError:
        advice = remedy(self.archive) if any(self.identity) else RESTORE
        return ArchiveError(f"{self} is damaged ({cause}); {advice}")


def segment_hasher(format_version: int) -> Any:
    """BLAKE3 keeps pace with `pan`, where SHA-256 would be its largest cost."""
    return hashlib.sha256() if format_version == 1 else blake3()


def segment_digest(data: Bytes) -> bytes:
    return blake3(data.data).digest()


def frame_digest(
    offsets: Sequence[int], digests: Iterable[bytes], names: Iterable[str] | None = None
) -> bytes:
    """Ties the digest of each segment to its place in its file, and in format 2 to its name."""
    frame = blake3()
    for name, offset, digest in zip(names or [""] * len(offsets), offsets, digests, strict=True):
        frame.update(encode_name(name) + struct.pack("<xQ", offset) + digest)
    return frame.digest()[:DIGEST_BYTES]


def follows_on(segments: Array) -> Array:
    """For each segment, whether it starts in its file where the one before it ends."""
    before, after = segments[:-1], segments[1:]
    joined = (after["file"] == before["file"]) & (
        after["offset"] == before["offset"] + before["size"]
    )
    return np.concatenate(([False], joined))[: len(segments)]


def piece_lengths(segments: Array, header_lengths: Array) -> Array:
    """Each segment's lead, and then what follows each of its headers."""
    return np.insert(header_lengths, edges_of(segments["headers"])[:-1], segments["lead"])


def piece_edges(segments: Array) -> Array:
    """For each segment, its first piece, which is its lead."""
    return edges_of(segments["headers"] + 1)


def piece_begins(segments: Array, by_sample: Array) -> Bytes:
    counts = segments["headers"] + 1
    begins = np.repeat(np.where(by_sample, NEW_SAMPLE, NEW_RECORD), counts).astype(np.uint8)
    leads = piece_edges(segments)[:-1]
    begins[leads[follows_on(segments) | (segments["lead"] == 0)]] = CONTINUES
    begins[leads[np.diff(segments["file"], prepend=-1) != 0]] = NEW_SAMPLE
    return begins
