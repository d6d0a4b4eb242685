"""Encoding one unit into its part."""

import hashlib
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from isal.isal_zlib import crc32

from hpcfcm.alphabet import ALPHABETS
from hpcfcm.archive.chunks import deflate
from hpcfcm.archive.schema import UnitEntry
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.parts import PartFacts, PartWriter, finished_part
from hpcfcm.archiving.plan import Job
from hpcfcm.archiving.unit_tracks import TrackPacker, count_blocks, share_bits
from hpcfcm.arrays import Bytes
from hpcfcm.codecs import registry
from hpcfcm.codecs.base import Codec, Tracks
from hpcfcm.errors import HpcfcmError, InputError, explain
from hpcfcm.fasta.layout import FRAME_BYTES, OpenFrame, Parted, part_unit, read_frames
from hpcfcm.fasta.scan import MAX_NAME_BYTES
from hpcfcm.files import new_file
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import BYTES_PER_RESIDUE, Reporter, Runner, Work


@dataclass(frozen=True)
class Encoded:
    reused: bool = False
    refusal: InputError | None = None  # under --keep-going, why the input could not be read


def encode_jobs(
    jobs: Sequence[Job], options: Options, parts: Path, runner: Runner, reporter: Reporter
) -> list[Encoded]:
    memory = 0
    for alphabet in {job.file.alphabet for job in jobs}:
        longest = max(job.unit.residues for job in jobs if job.file.alphabet == alphabet)
        codec = registry.configure(options.codec, ALPHABETS[alphabet], max(longest, 1))
        memory = max(memory, codec.working_bytes(longest) + BYTES_PER_RESIDUE * longest)
    weights = [job.unit.weight for job in jobs]
    with reporter.progress("encoding", sum(job.unit.residues for job in jobs)) as advance:
        return runner.run(Work(partial(_run_job, options, parts), jobs, weights, memory), advance)


def _run_job(options: Options, parts: Path, job: Job, advance: Advance) -> Encoded:
    try:
        job.file.check_unchanged()
        if _is_done(job, options, parts):
            advance(job.unit.residues)
            return Encoded(reused=True)
        with (
            new_file(parts / job.key, force=True, durable=False) as partial_part,
            partial_part.open("wb") as file,
        ):
            _encode(job, options, PartWriter(file), advance)
    except InputError as error:
        if not options.keep_going:
            raise
        return Encoded(refusal=error)
    return Encoded()


def _is_done(job: Job, options: Options, parts: Path) -> bool:
    part = finished_part(parts, job.key, options.verify)
    if part is None:
        return False
    # The key holds only a CRC of the bytes, which is too little to stake a genome on.
    source = _UnitBytes(job)
    for _ in source.blocks():
        pass
    return source.sha256.hexdigest() == part.facts.entry.sha256


class _UnitBytes:
    """Reads a unit, and raises InputError unless its bytes are those that were planned."""

    def __init__(self, job: Job) -> None:
        self._job, self.sha256 = job, hashlib.sha256()

    def blocks(self) -> Iterator[tuple[bytearray, int]]:
        file, unit, _ = self._job
        crc = unit.start_crc
        buffer = bytearray(min(FRAME_BYTES, unit.stop - unit.start) + MAX_NAME_BYTES)
        try:
            with open(file.path, "rb") as source:
                for start in range(unit.start, unit.stop, FRAME_BYTES):
                    size = min(FRAME_BYTES, unit.stop - start)
                    if unit.stop - start < len(buffer):
                        buffer = buffer[: unit.stop - start]
                    source.seek(start, os.SEEK_SET)
                    if source.readinto(buffer) < len(buffer):
                        raise file.changed()
                    self.sha256.update(memoryview(buffer)[:size])
                    crc = crc32(memoryview(buffer)[:size], crc)
                    yield buffer, size
        except OSError as error:
            raise InputError(f"{explain(error)}; run or plan again") from error
        if crc != unit.stop_crc:
            raise file.changed()


def _encode(job: Job, options: Options, part: PartWriter, advance: Advance) -> None:
    began = time.perf_counter()
    file, unit, key = job
    alphabet, source = ALPHABETS[file.alphabet], _UnitBytes(job)
    try:
        parted = part_unit(source.blocks(), alphabet, file.title_bytes - unit.start, unit.residues)
    except ValueError as error:
        raise file.changed() from error
    digest = source.sha256.hexdigest()

    def stay_responsive(_residues: int) -> None:
        advance(0)

    codec = registry.configure(options.codec, alphabet, max(unit.residues, 1))
    codec = codec.fit(parted.residues, stay_responsive) if unit.residues else codec
    several_records = np.count_nonzero(np.diff(parted.residue_edges)) > 1
    with_profile = bool(options.profile_bin or several_records)
    tracks = Tracks.allocate(unit.residues, codec.block, with_profile=with_profile)
    stream = codec.encode(parted.residues, tracks, advance) if unit.residues else b""
    part.add("stream", stream)
    part.add("layout", parted.layout)
    models = list(codec.model_names) if unit.residues else []
    counts, totals = _add_tables(part, job, options, parted, tracks, codec, len(stream))
    del tracks
    if options.verify and not _decodes(codec, stream, parted, digest, stay_responsive):
        raise HpcfcmError(
            f"{file.origin}: bytes {unit.start} to {unit.stop} did not decode to themselves, so "
            "nothing was archived; check this machine's memory, or report it as a bug"
        )
    description = registry.describe(codec) if unit.residues else None
    entry = UnitEntry.of(unit.stop - unit.start, digest, parted, stream, description)
    seconds = time.perf_counter() - began
    part.finish(PartFacts(key, entry, models, counts, totals, seconds, options.verify))


def _add_tables(
    part: PartWriter,
    job: Job,
    options: Options,
    parted: Parted,
    tracks: Tracks,
    codec: Codec,
    stream_bytes: int,
) -> tuple[dict[str, int], dict[str, int]]:
    """Add the tracks and a row for each piece; return PartFacts' `counts` and `totals`."""
    lengths, edges = np.diff(parted.position_edges), parted.residue_edges
    models = len(codec.model_names) if job.unit.residues else 0
    columns = {
        "length": lengths,
        "uncoded": lengths - np.diff(edges),
        "bits": share_bits(tracks.profile, edges, stream_bytes),
    }
    counts, totals = {}, {}
    if options.profile_bin:
        first_position = job.unit.first_position
        packer = TrackPacker(part, parted.position_edges, first_position, options.profile_bin)
        packer.pack(parted, tracks, codec.block)
        columns |= {"bins": packer.bins, "runs": packer.runs}
        counts, totals = (
            {name: int(columns[name].sum()) for name in ("bins", "runs")},
            packer.totals,
        )
    for name, column in columns.items():
        part.add(name, deflate(column.astype("<i8")))
    blocks = count_blocks(tracks.models, edges, codec.block, models)
    part.add("model_blocks", deflate(blocks.reshape(-1)))
    part.add("names", parted.names)
    return counts, totals


def _decodes(codec: Codec, stream: bytes, parted: Parted, digest: str, advance: Advance) -> bool:
    """Decode as `extract` would, from the codec's description and over the residues."""
    residues: Bytes = parted.residues
    if len(residues):
        residues[:] = 0
        tracks = Tracks.allocate(len(residues), codec.block, with_profile=False)
        restored = registry.restore(registry.describe(codec))
        restored.decode(stream, len(residues), residues, tracks, advance)
    sha256 = hashlib.sha256()
    for frame in read_frames(parted.layout):
        sha256.update(OpenFrame(frame).original(residues, codec.alphabet).data)
    return sha256.hexdigest() == digest
