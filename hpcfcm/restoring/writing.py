"""What a worker does to restore files: it writes segments, then finishes and indexes files."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from pathlib import Path
from typing import Any, NamedTuple

import xxhash

from hpcfcm.archive.units import StoredUnit
from hpcfcm.errors import ArchiveError, HpcfcmError
from hpcfcm.files import drop_cache
from hpcfcm.machine import available_cpus
from hpcfcm.progress import Advance
from hpcfcm.restoring.compressed import compressed_pieces
from hpcfcm.restoring.decoder import UnitDecoder
from hpcfcm.restoring.rebuilding import RebuildTask, Waiting
from hpcfcm.restoring.recipes import Recipe
from hpcfcm.restoring.targets import Target
from hpcfcm.sources.compressing import ending, write_gzi

_COPY_BYTES = 1 << 22


class Placed(NamedTuple):
    """How a unit's share of a file is written."""

    target: Target
    is_whole: bool  # the worker has all of it, and gives it its name
    recipe: Recipe

    @property
    def is_piecewise(self) -> bool:
        """Unless it is whole, each segment is then compressed into a file of its own."""
        return bool(self.recipe.compression and not self.recipe.steps)


class WriteTask(NamedTuple):
    unit: StoredUnit
    segments: list[int]
    files: dict[int, Placed]
    threads: int
    waiting: Waiting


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


class FinishTask(NamedTuple):
    """A file whose segments several units have written."""

    placed: Placed
    offsets: list[int]
    threads: int


def segment_file(target: Target, offset: int) -> str:
    return f"{target.partial}-{offset}"


def write_unit(task: WriteTask, advance: Advance) -> Written:
    done: list[int] = []
    shared: list[Stretch] = []
    owners, offsets = task.unit.segments["file"], task.unit.segments["offset"].tolist()
    wanted, threads = task.segments, min(task.threads, available_cpus())
    try:
        parts = task.waiting.copy(UnitDecoder.read(task.unit).segments(wanted, advance))
        for file, own in _by_file(task.unit, owners[wanted].tolist(), parts):
            if file not in task.files:
                deque(own, 0)
                continue
            target, is_whole, recipe = placed = task.files[file]
            if is_whole:
                _write(target, None, recipe.apply((data.data for _, data in own), threads))
                target.publish()
            elif recipe.compression and placed.is_piecewise:
                for segment, same in groupby(own, key=lambda part: part[0]):
                    path, chunks = segment_file(target, offsets[segment]), (d.data for _, d in same)
                    _write(target, path, compressed_pieces(recipe.compression, chunks, threads))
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


def finish_file(task: FinishTask, advance: Advance) -> ArchiveError | None:
    target, _, recipe = task.placed
    try:
        if recipe.compression and task.placed.is_piecewise:
            pieces = (_consumed(segment_file(target, at), 0, advance) for at in task.offsets)
            _write(target, None, chain(*pieces, [ending(recipe.compression)]))
        elif recipe.steps:
            os.rename(target.partial, stored := segment_file(target, 0))
            chunks = _consumed(stored, recipe.start, advance)
            _write(target, None, recipe.apply(chunks, min(task.threads, available_cpus())))
    except ArchiveError as error:
        return ArchiveError(str(error))
    target.publish()
    return None


def write_rebuilt(
    task: tuple[RebuildTask, dict[int, Placed]], advance: Advance
) -> dict[int, ArchiveError | None]:
    def write(file: int, chunks: Iterator[bytes]) -> None:
        target, _, recipe = task[1][file]
        _write(target, None, recipe.apply(chunks))
        target.publish()

    return task[0].each_file(write, advance)


def _consumed(path: str, start: int, advance: Advance) -> Iterator[bytes]:
    with open(path, "rb") as file:
        file.seek(start)
        while chunk := file.read(_COPY_BYTES):
            advance(0)
            yield chunk
    os.unlink(path)


def _write(target: Target, path: str | None, chunks: Iterable[Any]) -> None:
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
        drop_cache(file.fileno())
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
