"""Bytes in memory as one unit of one file."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hpcfcm.archive.in_memory import NAME
from hpcfcm.archive.schema import MAX_SEGMENT_BYTES
from hpcfcm.archive.units import StoredUnit
from hpcfcm.archiving.encode.encoder import Coded, SequenceEncoder
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.plan import Job, PlannedFile
from hpcfcm.archiving.scan.blocks import BlockScanner, Plain
from hpcfcm.archiving.scan.listing import Origin
from hpcfcm.archiving.scan.segments import frame_edges
from hpcfcm.arrays import edges_of
from hpcfcm.codecs.base import MAX_UNIT_RESIDUES, ignore_progress
from hpcfcm.errors import UsageError
from hpcfcm.sources import sniff
from hpcfcm.sources.extents import Extent, ExtentReader


class _MemoryReader(ExtentReader):
    def __init__(self, data: bytes) -> None:
        super().__init__()
        self._data = memoryview(data)

    def fill(self, buffer: memoryview, extents: Sequence[Extent], start: int) -> bool:
        buffer[:] = self._data[start : start + len(buffer)]
        return True


def encode_bytes(data: bytes, options: Options, *, with_profile: bool) -> tuple[StoredUnit, Coded]:
    alphabet = options.alphabet_for(sniff.guess_alphabet(data[: sniff.HEAD_BYTES]), "the sequence")
    plain = Plain([Extent("", 0, len(data))], Origin("", ()), alphabet, 0)
    scanner = BlockScanner(reader := _MemoryReader(data))
    scanner.scan(0, plain, plain.blocks, ignore_progress)
    segments = scanner.finish().blocks
    if segments["residues"].sum() > MAX_UNIT_RESIDUES:
        raise UsageError(f"the sequence has over {MAX_UNIT_RESIDUES:,} residues; use an archive")
    files = [PlannedFile(NAME, "", plain.origin, plain.extents)] * len(segments)
    by_sample, frames = np.zeros(len(segments), bool), frame_edges(segments, MAX_SEGMENT_BYTES)
    unit = Job("", 0, alphabet, segments, files, by_sample, frames).stored_unit()
    if not data:
        return unit, Coded(None, b"", b"", {})
    buffer, edges = (
        np.empty(min(len(data), MAX_SEGMENT_BYTES), np.uint8),
        edges_of(segments["size"]),
    )
    encoder = SequenceEncoder(unit.segments, by_sample, alphabet, options, len(buffer))
    for first, last in pairwise(frames.tolist()):
        reader.fill((own := buffer[: edges[last] - edges[first]]).data, plain.extents, edges[first])
        encoder.add(segments[first:last], own, ignore_progress)
    coded = encoder.finish(with_profile, ignore_progress)
    return replace(unit, codec=coded.description), coded
