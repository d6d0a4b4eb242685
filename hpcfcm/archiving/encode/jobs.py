"""Encoding each job's unit into its part."""

import time
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from isal.isal_zlib import crc32

from hpcfcm.archive.chunks import deflate
from hpcfcm.archive.units import StoredUnit
from hpcfcm.archiving.encode.encoder import Coded, CompanionEncoder, SequenceEncoder, codec_for
from hpcfcm.archiving.encode.entries import Entries
from hpcfcm.archiving.encode.parts import PartFacts, PartWriter, finished_part
from hpcfcm.archiving.encode.tracks import TrackPacker
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.plan import Job
from hpcfcm.archiving.scan.segments import is_as_scanned
from hpcfcm.arrays import Array, Bytes, edges_of, sums_between
from hpcfcm.errors import ArchiveError, HpcfcmError, InputError, explain
from hpcfcm.fasta.records import record_names
from hpcfcm.files import new_file
from hpcfcm.progress import Advance
from hpcfcm.restoring.decoder import UnitDecoder, memory_to_code
from hpcfcm.runners.runner import Reporter, Runner, Work
from hpcfcm.sources.extents import ExtentReader
from hpcfcm.text import encode_name


@dataclass(frozen=True)
class Encoded:
    reused: bool = False
    refusal: tuple[int, str] | None = None  # under --keep-going, a file that could not be read


class _Unreadable(Exception):
    """Its arguments are the file's number and the error."""


def encode_jobs(
    jobs: Sequence[Job], options: Options, parts: Path, runner: Runner, reporter: Reporter
) -> list[Encoded]:
    memory = 0
    for alphabet in {job.alphabet for job in jobs}:
        largest = max((job for job in jobs if job.alphabet == alphabet), key=lambda job: job.work)
        counts = largest.total("positions"), largest.total("residues")
        if (codec := codec_for(options, alphabet, *counts)) or not alphabet:
            memory = max(memory, memory_to_code(codec, *counts))
    work = Work(partial(_run_job, options, parts), jobs, [job.weight for job in jobs], memory)
    with reporter.progress("encoding", sum(job.work for job in jobs)) as advance:
        return runner.run(work, advance)


def _run_job(options: Options, parts: Path, job: Job, advance: Advance) -> Encoded:
    try:
        _check_originals(job)
        if finished_part(parts, job.key, options.verify):
            advance(job.work)
            return Encoded(reused=True)
        with (
            new_file(parts / job.key, force=True, durable=False) as partial_part,
            partial_part.open("wb") as file,
        ):
            _write_part(job, options, PartWriter(file), advance)
    except _Unreadable as failure:
        number, error = failure.args
        if not options.keep_going:
            raise error from None
        return Encoded(refusal=(number, str(error)))
    return Encoded()


def _check_originals(job: Job) -> None:
    numbers = job.segments["file"].tolist()
    for original, number in {
        f.original: n for f, n in zip(job.files, numbers, strict=True)
    }.items():
        try:
            original.check_unchanged()
        except InputError as error:
            raise _Unreadable(number, error) from None


def _write_part(job: Job, options: Options, part: PartWriter, advance: Advance) -> None:
    def stay_responsive(_amount: int) -> None:
        advance(0)

    began, unit = time.perf_counter(), job.stored_unit()
    coded = _encode(job, unit, options, advance)
    unit = replace(unit, codec=coded.description)
    layout, stream = coded.layout, coded.stream
    part.add("layout", layout)
    part.add("stream", stream)
    part.end_chapter()
    figures = coded.figures
    totals: Counter[str] = Counter()
    if options.profile_bin and job.alphabet:
        decoder = coded.tracked(unit, stay_responsive)
        figures |= _add_tracks(part, job, decoder, figures["length"], options.profile_bin, totals)
        part.add("names", _record_names(decoder))
        del decoder
    for name, values in figures.items():
        part.add(name, deflate(values.astype("<i8").reshape(-1)))
    part.end_chapter()
    models = list(coded.codec.model_names) if coded.codec else []
    del coded
    if options.verify:
        _check_decodes(unit, layout, stream, stay_responsive)
    facts = PartFacts(
        key=job.key,
        codec=unit.codec,
        layout=(len(layout), crc32(layout)),
        stream=(len(stream), crc32(stream)),
        models=models,
        totals=dict(totals),
        seconds=time.perf_counter() - began,
        verified=options.verify,
    )
    part.finish(facts)


def _encode(job: Job, unit: StoredUnit, options: Options, advance: Advance) -> Coded:
    room = int(sums_between(unit.segments["size"], unit.frame_edges).max())
    encoder: CompanionEncoder | SequenceEncoder
    if job.alphabet is None:
        encoder = CompanionEncoder(unit.segments, options)
    else:
        encoder = SequenceEncoder(unit.segments, unit.by_sample, job.alphabet, options, room)
    buffer = np.empty(room, np.uint8)
    with ExtentReader() as reader:
        for first, last in pairwise(job.frame_edges.tolist()):
            data = _read_frame(job, slice(first, last), reader, buffer)
            encoder.add(job.segments[first:last], data, advance)
    return encoder.finish(bool(options.profile_bin), advance)


def _read_frame(job: Job, rows: slice, reader: ExtentReader, buffer: Bytes) -> Bytes:
    """Fails unless the bytes are those that were scanned."""
    at, view = 0, buffer.data
    listed = job.segments[rows][["file", "offset", "size", "xxh3"]].tolist()
    for file, (number, offset, size, digest) in zip(job.files[rows], listed, strict=True):
        own = view[at : (at := at + size)]
        try:
            is_intact = reader.fill(own, file.extents, offset) and is_as_scanned(own, digest)
        except OSError as error:
            raise _Unreadable(number, InputError(f"{explain(error)}; run or plan again")) from None
        if not is_intact:
            raise _Unreadable(number, file.original.changed())
    return buffer[:at]


def _add_tracks(
    part: PartWriter,
    job: Job,
    decoder: UnitDecoder,
    lengths: Array,
    bin_size: int,
    totals: Counter[str],
) -> dict[str, Array]:
    """Write each passage's chapters. Return how many bins and runs each entry has."""
    bins, runs = [], []
    edges = edges_of(lengths)
    for first, end, into in Entries(job.segments).passages():
        own = edges[first : end + 1]
        packer = TrackPacker(part, own - own[0], into if own[1] > own[0] else 0, bin_size)
        span = int(own[0]), int(own[-1])
        packer.pack(zip(decoder.track("steps", *span), decoder.track("models", *span), strict=True))
        totals.update(packer.totals)
        bins.append(packer.bins)
        runs.append(packer.runs)
    return {"bins": np.concatenate(bins), "runs": np.concatenate(runs)}


def _record_names(decoder: UnitDecoder) -> bytes:
    names = [name for texts in decoder.frames.layout.headers() for name in record_names(*texts)]
    return encode_name("".join(f"{name}\n" for name in names))


def _check_decodes(unit: StoredUnit, layout: bytes, stream: bytes, advance: Advance) -> None:
    """Decode as `extract` would, and compare with the digests that the scan took."""
    try:
        deque(UnitDecoder(unit, layout, stream).segments(None, advance), 0)
    except ArchiveError as error:
        raise HpcfcmError(
            f"{unit.names[0]}: unit {unit.index} did not decode to its own bytes, so nothing was "
            "archived; check this machine's memory, or report it as a bug"
        ) from error
