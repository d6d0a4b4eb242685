"""Encoding each job's unit into its part."""

import time
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from isal.isal_zlib import crc32

from hpcfcm.archive.chunks import deflate
from hpcfcm.archive.units import StoredUnit
from hpcfcm.archiving.encode.coding import Start, Unreadable, code_job
from hpcfcm.archiving.encode.entries import Entries
from hpcfcm.archiving.encode.parts import PartFacts, PartWriter, finished_part
from hpcfcm.archiving.encode.tracks import TrackPacker
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.plan import Job
from hpcfcm.archiving.scan.originals import first_changed
from hpcfcm.arrays import Array, edges_of
from hpcfcm.codecs import companions, registry
from hpcfcm.codecs.units import Size
from hpcfcm.errors import ArchiveError, HpcfcmError
from hpcfcm.fasta.records import record_names
from hpcfcm.files import new_file
from hpcfcm.progress import Advance
from hpcfcm.restoring.decoder import UnitDecoder
from hpcfcm.restoring.endings import forget_endings, run_by_family
from hpcfcm.runners.runner import Reporter, Runner, Work
from hpcfcm.text import encode_name


@dataclass(frozen=True)
class Encoded:
    reused: bool = False
    refusal: tuple[int, str] | None = None  # under --keep-going, a file that could not be read


def encode_jobs(
    jobs: Sequence[Job], options: Options, parts: Path, runner: Runner, reporter: Reporter
) -> list[Encoded]:
    memory = 0
    for alphabet in {job.alphabet for job in jobs}:
        largest = max((job for job in jobs if job.alphabet == alphabet), key=lambda job: job.work)
        size = Size(largest.total("positions"), largest.total("residues"))
        codec = registry.configure_unit(options.codec, alphabet, size) if alphabet else None
        memory = max(memory, codec.memory if codec else companions.WORKING_BYTES)
    work = Work(partial(_run_job, options, parts), jobs, [job.weight for job in jobs], memory)
    with reporter.progress("encoding", sum(job.work for job in jobs)) as advance:
        try:
            return run_by_family(runner, work, list(map(_lineage, jobs)), advance)
        finally:
            forget_endings()  # a job's start refers to this plan, and to an archive as it is now


def _lineage(unit: Job | StoredUnit | None) -> tuple[str, ...]:
    if unit is None:
        return ()
    return (*_lineage(unit.parent), unit.key if isinstance(unit, Job) else str(unit.index))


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
    except Unreadable as failure:
        number, error = failure.args
        if not options.keep_going:
            raise error from None
        return Encoded(refusal=(number, str(error)))
    return Encoded()


def _check_originals(job: Job) -> None:
    files = dict(zip(job.segments["file"].tolist(), job.files, strict=True))
    if (number := first_changed(files, job.segments)) is not None:
        raise Unreadable(number, files[number].original.changed())


def _write_part(job: Job, options: Options, part: PartWriter, advance: Advance) -> None:
    def stay_responsive(_amount: int) -> None:
        advance(0)

    began, will_decode = time.perf_counter(), options.verify or options.profile_bin
    coded, start = code_job(job, options, advance, keep=job.heirs > 0 and not will_decode)
    unit = replace(job.stored_unit(), codec=coded.description)
    layout, stream = coded.layout, coded.stream
    part.add("layout", layout)
    part.add("stream", stream)
    part.end_chapter()
    figures = coded.done.figures
    totals: Counter[str] = Counter()
    if options.profile_bin and job.alphabet:
        decoder = coded.tracked(unit, stay_responsive, start.open_decoder())
        figures |= _add_tracks(part, job, decoder, figures["length"], options.profile_bin, totals)
        part.add("names", _record_names(decoder))
        del decoder
    for name, values in figures.items():
        part.add(name, deflate(values.astype("<i8").reshape(-1)))
    part.end_chapter()
    models = list(coded.done.codec.model_names) if coded.done.codec else []
    fingerprints = start.fingerprints | {job.key: coded.done.fingerprint}
    del coded
    if options.verify:
        _check_decodes(unit, layout, stream, start, stay_responsive)
    facts = PartFacts(
        key=job.key,
        codec=unit.codec,
        layout=(len(layout), crc32(layout)),
        stream=(len(stream), crc32(stream)),
        models=models,
        totals=dict(totals),
        seconds=time.perf_counter() - began,
        verified=options.verify,
        fingerprints=fingerprints,
    )
    part.finish(facts)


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


def _check_decodes(
    unit: StoredUnit, layout: bytes, stream: bytes, start: Start, advance: Advance
) -> None:
    """Decode as `extract` would, and compare with the digests that the scan took."""
    try:
        deque(UnitDecoder(unit, layout, stream, start.open_decoder()).segments(None, advance), 0)
    except ArchiveError as error:
        raise HpcfcmError(
            f"{unit.names[0]}: unit {unit.index} did not decode to its own bytes, so nothing was "
            "archived; check this machine's memory, or report it as a bug"
        ) from error
