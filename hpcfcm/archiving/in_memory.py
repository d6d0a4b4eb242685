"""Bytes in memory as one unit of one file."""

import io
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hpcfcm.archive.in_memory import NAME
from hpcfcm.archive.schema import MAX_SEGMENT_BYTES
from hpcfcm.archive.units import StoredUnit
from hpcfcm.archiving.encode.encoder import Coded, SequenceEncoder
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.plan import Job
from hpcfcm.archiving.scan.blocks import BlockScanner, block_numbers
from hpcfcm.archiving.scan.inputs import Input, Original
from hpcfcm.archiving.scan.segments import frame_edges
from hpcfcm.arrays import edges_of
from hpcfcm.codecs.base import MAX_UNIT_RESIDUES, ignore_progress
from hpcfcm.codecs.units import Finished
from hpcfcm.errors import UsageError
from hpcfcm.sources import sniff
from hpcfcm.sources.extents import Extent, ExtentReader
from hpcfcm.sources.source import Form


def encode_bytes(data: bytes, options: Options, *, with_profile: bool) -> tuple[StoredUnit, Coded]:
    alphabet = options.alphabet_for(sniff.guess_alphabet(data[: sniff.HEAD_BYTES]), "the sequence")
    whole, form = Extent("", 0, len(data)), Form(True, alphabet=alphabet)
    file = Input(NAME, "", NAME, whole, Original(""), form=form, extents=[whole])
    (reader := ExtentReader()).hold(whole.path, io.BytesIO(data))
    scanner = BlockScanner(reader)
    scanner.scan(0, file, block_numbers(file), ignore_progress)
    segments = scanner.finish().rows
    if segments["residues"].sum() > MAX_UNIT_RESIDUES:
        raise UsageError(f"the sequence has over {MAX_UNIT_RESIDUES:,} residues; use an archive")
    files = [file] * len(segments)
    by_sample, frames = np.zeros(len(segments), bool), frame_edges(segments, MAX_SEGMENT_BYTES)
    unit = Job("", 0, alphabet, segments, files, by_sample, frames).stored_unit()
    if not data:
        return unit, Coded(b"", Finished(None, b"", {}))
    buffer, edges = np.empty(unit.largest_frame, np.uint8), edges_of(segments["size"])
    encoder = SequenceEncoder(unit, options)
    for first, last in pairwise(frames.tolist()):
        reader.fill((own := buffer[: edges[last] - edges[first]]).data, file.extents, edges[first])
        encoder.add(segments[first:last], own, ignore_progress)
    coded = encoder.finish(with_profile, ignore_progress)
    return replace(unit, codec=coded.description), coded
