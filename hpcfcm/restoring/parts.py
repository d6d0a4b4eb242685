"""The two kinds of part that are asked of a unit: a segment's bytes, and a stretch of letters."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.records import Records
from hpcfcm.arrays import Array, sums_between
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.fasta.regions import Region
from hpcfcm.progress import Advance
from hpcfcm.restoring.decoder import UnitDecoder
from hpcfcm.restoring.ordering import Decoded, Part

_MOST_SPELLINGS = 4  # of one frame; spelling it so often takes as long as shelving it


def segment_parts(reader: Reader, segments: Array) -> list[Part]:
    units = reader.segment_units[segments]
    own = segments - reader.unit_edges[units]
    columns = (units, own, own + 1, reader.segments["size"][segments])
    return list(map(Part, *(column.tolist() for column in columns)))


def read_segments(decoder: UnitDecoder, parts: Sequence[Part], advance: Advance) -> Decoded:
    unit = decoder.unit
    if unit.format_version == 1:
        yield parts[0], (data.data for _, data in decoder.segments(None, advance))
        return
    frames = unit.frame_edges.searchsorted([part.start for part in parts], "right") - 1
    decoder.prepare(int(frames.max()) + 1, advance=advance)
    turns = frames
    if decoder.revisits:
        # A frame is spelled again for each of its large parts, and once for all its small ones.
        frame_bytes = sums_between(unit.segments["size"], unit.frame_edges)[frames]
        is_large = np.array([part.size for part in parts]) * _MOST_SPELLINGS >= frame_bytes
        visits = np.where(is_large, -1 - np.arange(len(parts)), frames)
        _, firsts, inverse = np.unique(visits, return_index=True, return_inverse=True)
        turns = firsts[inverse]
    order, seen = turns.argsort(kind="stable").tolist(), set()
    for frame, indices in groupby(order, frames.tolist().__getitem__):
        own = [parts[index] for index in indices]
        wanted = sorted(part.start for part in own)
        found = dict(decoder.segments(wanted, ignore_progress if frame in seen else advance))
        seen.add(frame)
        yield from ((part, [found[part.start].data]) for part in own)


def letter_parts(records: Records, region: Region) -> list[Part]:
    return [
        Part(unit, start, stop, stop - start) for unit, start, stop in records.stretches(region)
    ]


def read_letters(decoder: UnitDecoder, parts: Sequence[Part], advance: Advance) -> Decoded:
    decoder.prepare(decoder.frames_to(max(part.stop for part in parts)), advance=advance)
    for part in sorted(parts):
        advance(0)
        yield part, (letters.data for letters in decoder.letters(part.start, part.stop))
