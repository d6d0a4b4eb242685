"""What a worker does to restore files: it writes a unit's segments, and indexes what is whole."""

import os
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xxhash

from hpcfcm.archive.units import StoredUnit
from hpcfcm.errors import ArchiveError, HpcfcmError
from hpcfcm.machine import available_cpus
from hpcfcm.progress import Advance
from hpcfcm.restoring.decoder import UnitDecoder
from hpcfcm.restoring.targets import Target


class Placed(NamedTuple):
    """How a unit's share of a file is written."""

    target: Target
    is_whole: bool  # the worker has all of it, and gives it its name
    compression: str | None  # unless it is whole, each segment then goes to a file of its own


class WriteTask(NamedTuple):
    unit: StoredUnit
    files: dict[int, Placed]
    threads: int


class Stretch(NamedTuple):
    """Bytes that were written into a file that other units write to as well."""

    target: Target
    offset: int
    size: int
    digest: bytes


class Written(NamedTuple):
    files: list[int]  # those whose share is written
    shared: list[Stretch]
    damage: ArchiveError | None


def segment_file(target: Target, offset: int) -> str:
    return f"{target.partial}-{offset}"


def write_unit(task: WriteTask, advance: Advance) -> Written:
    done: list[int] = []
    shared: list[Stretch] = []
    owners, offsets = task.unit.segments["file"], task.unit.segments["offset"].tolist()
    wanted = np.flatnonzero(np.isin(owners, list(task.files))).tolist()
    try:
        parts = UnitDecoder.read(task.unit).segments(wanted, advance)
        for file, own in _by_file(task.unit, owners[wanted].tolist(), parts):
            target, is_whole, compression = task.files[file]
            if is_whole:
                chunks = (data.data for _, data in own)
                _write(target, None, chunks, compression, task.threads)
                target.publish()
            elif compression:
                for segment, same in groupby(own, key=lambda part: part[0]):
                    path, chunks = segment_file(target, offsets[segment]), (d.data for _, d in same)
                    _write(target, path, chunks, compression, task.threads)
            else:
                shared += _write_in_place(target, own, offsets)
            done.append(file)
    except ArchiveError as error:
        return Written(done, shared, ArchiveError(str(error)))
    return Written(done, shared, None)


def _by_file(
    unit: StoredUnit, owners: list[int], parts: Iterator[Any]
) -> Iterator[tuple[int, Iterator[Any]]]:
    """Never looks ahead, so damage to the next file cannot cost this one."""
    for file, segments in groupby(owners):
        yield file, parts if unit.format_version == 1 else (next(parts) for _ in segments)


def _write(
    target: Target, path: str | None, chunks: Iterator[Any], compression: str | None, threads: int
) -> None:
    if compression:
        from hpcfcm.restoring.compressed import compressed, compressed_pieces

        compress = compressed_pieces if path else compressed
        chunks = compress(compression, chunks, min(threads, available_cpus()))
    with target.writing(path) as out:
        for chunk in chunks:
            out.write(chunk)


def _write_in_place(target: Target, parts: Iterator[Any], offsets: list[int]) -> list[Stretch]:
    stretches, current = [], None
    with target.writing() as out:
        for segment, data in parts:
            if segment != current:
                current = segment
                out.seek(offsets[segment])
            stretches.append(Stretch(target, out.tell(), len(data), xxhash.xxh3_128_digest(data)))
            out.write(data.data)
    return stretches


def reread(stretch: Stretch, _advance: Advance) -> None:
    """NFS may lose bytes where two hosts write to the same page, so look at what arrived."""
    with open(stretch.target.partial, "rb") as file:
        found = os.pread(file.fileno(), stretch.size, stretch.offset)
    if xxhash.xxh3_128_digest(found) != stretch.digest:
        raise HpcfcmError(
            f"{stretch.target.path}: does not hold what several hosts wrote to it; "
            "extract on one host"
        )


class IndexTask(NamedTuple):
    fasta: str
    fai: Target
    gzi: Target | None


def write_indexes(task: IndexTask, _advance: Advance) -> HpcfcmError | None:
    from hpcfcm.fasta.index import fai_text
    from hpcfcm.sources.compressing import write_gzi
    from hpcfcm.sources.compression import open_decompressed

    try:
        with open_decompressed(Path(task.fasta)) as stream:
            text = fai_text(stream, task.fasta)
    except HpcfcmError as error:
        return error
    with task.fai.writing() as out:
        out.write(text)
    task.fai.publish()
    if task.gzi:
        with task.gzi.writing() as out:
            write_gzi(Path(task.fasta), out)
        task.gzi.publish()
    return None
