"""Files' bytes one after another, as `extract --stdout` prints them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import zstandard

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.units import StoredUnit
from hpcfcm.errors import RESTORE, ArchiveError
from hpcfcm.machine import available_cpus
from hpcfcm.progress import Advance
from hpcfcm.restoring.decoder import UnitDecoder
from hpcfcm.restoring.ordering import in_asked_order
from hpcfcm.restoring.unit_work import for_each_unit
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.sources.source import transcode

# Original bytes that workers decode at once. They wait in the first process at a third the size.
_WINDOW_BYTES_A_WORKER, _MAX_WINDOW_BYTES = 1 << 26, 1 << 29
_TRANSIT_LEVEL = 1
_LINE_ENDS = (b"\n", b"\r", b"")


class _Wanted(NamedTuple):
    unit: StoredUnit
    segments: list[int]

    @property
    def size(self) -> int:
        return int(self.unit.segments["size"][self.segments].sum())


def extract_to_stream(
    reader: Reader,
    files: Sequence[int],
    out: BinaryIO,
    runner: Runner,
    reporter: Reporter,
    compression: str | None = None,
) -> None:
    chunks = _joined(reader, files, runner, reporter)
    if compression:
        from hpcfcm.restoring.compressed import compressed

        chunks = compressed(compression, chunks, min(runner.capacity, available_cpus()))
    for chunk in chunks:
        out.write(chunk)


def file_contents(
    reader: Reader, files: Sequence[int], runner: Runner, reporter: Reporter
) -> Iterator[Iterator[Any]]:
    """The checked bytes of each file. Each must be used up before the next is taken."""
    segments = reader.placement.segments_of(np.array(files, np.int64))
    units = reader.segment_units[segments]
    asked = list(zip(units.tolist(), (segments - reader.unit_edges[units]).tolist(), strict=True))
    by_unit = defaultdict(list)
    for unit, segment in asked:
        by_unit[unit].append(segment)
    tasks = [_Wanted(reader.unit(unit), sorted(own)) for unit, own in by_unit.items()]
    counts = np.diff(reader.placement.file_edges)
    with reporter.progress("extracting", sum(task.unit.work for task in tasks)) as advance:
        ordered = in_asked_order(asked, _decoded(reader, tasks, runner, advance))
        for file in files:
            chunks = (chunk for _ in range(counts[file]) for chunk in next(ordered))
            yield as_encoded(reader, file, chunks)


def as_encoded(reader: Reader, file: int, chunks: Iterable[Any]) -> Iterator[Any]:
    """UTF-16 text is stored as UTF-8."""
    encoding = reader.encoding(file)
    try:
        yield from transcode(map(bytes, chunks), "utf-8", encoding) if encoding else chunks
    except UnicodeError as error:
        raise ArchiveError(
            f"{reader.path}: {reader.names[file]} is not the text that its row says; {RESTORE}"
        ) from error


def _joined(
    reader: Reader, files: Sequence[int], runner: Runner, reporter: Reporter
) -> Iterator[Any]:
    unended: str | None = None
    for file, chunks in zip(files, file_contents(reader, files, runner, reporter), strict=True):
        last = b""
        for chunk in filter(len, chunks):
            if unended:
                reporter.warn(
                    f"{unended} has no final newline, so {reader.names[file]} starts on its last "
                    "line; extract into a folder to keep them apart"
                )
            unended, last = None, bytes(chunk[-2:])
            yield chunk
        if (last.strip(b"\0") if reader.encoding(file) else last)[-1:] not in _LINE_ENDS:
            unended = reader.names[file]


def _decoded(
    reader: Reader, tasks: Sequence[_Wanted], runner: Runner, advance: Advance
) -> Iterator[tuple[tuple[int, int], Iterable[Any]]]:
    for window in _windows(tasks, runner.capacity):
        if len(window) == 1:
            unit, wanted = window[0]
            parts = UnitDecoder.read(unit, reader.store).segments(wanted, advance)
            if unit.format_version == 1:
                yield (unit.index, 0), (data.data for _, data in parts)
            else:
                yield from (((unit.index, segment), [data.data]) for segment, data in parts)
            continue
        for task, outcome in zip(
            window, for_each_unit(_carry, window, runner, advance), strict=True
        ):
            if isinstance(outcome, ArchiveError):
                raise outcome
            for segment, own in groupby(outcome, key=lambda part: part[0]):
                yield (task.unit.index, segment), (zstandard.decompress(data) for _, data in own)


def _windows(tasks: Sequence[_Wanted], workers: int) -> Iterator[list[_Wanted]]:
    """A unit too large to carry gets a window of its own, and the first process decodes it."""
    limit = min(workers * _WINDOW_BYTES_A_WORKER, _MAX_WINDOW_BYTES) if workers > 1 else 0
    window: list[_Wanted] = []
    size = 0
    for task in tasks:
        if window and (size >= limit or task.size > _MAX_WINDOW_BYTES):
            yield window
            window, size = [], 0
        window.append(task)
        size += task.size
    if window:
        yield window


def _carry(task: _Wanted, advance: Advance) -> list[tuple[int, bytes]]:
    """Checked bytes, lightly compressed for the way to the first process."""
    compressor = zstandard.ZstdCompressor(_TRANSIT_LEVEL)
    parts = UnitDecoder.read(task.unit).segments(task.segments, advance)
    return [(segment, compressor.compress(data.data)) for segment, data in parts]
